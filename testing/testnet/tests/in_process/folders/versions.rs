//! Names and versions of ordinary files.

use super::support::*;
use holdfast_client::{FolderError, NameFilter, PutOptions, Sharing};
use holdfast_testnet::*;

#[test]
fn the_last_put_under_a_name_is_its_newest_version_wherever_its_bytes_were_before() {
    let network = Testnet::start(5);
    let [a, b, theirs] = [1, 2, 3].map(|seed| Piece::random(seed, 2_000));
    let try_put = |file: &Piece, name: &str, bucket: &str| {
        let options = PutOptions { parity: 1, bucket_name: bucket.into(), ..PutOptions::named(name) };
        network.wait(network.client.put_version(&key(ALICE), network.source(file), &options, Sharing::Shared))
    };
    let put = |file, name| try_put(file, name, "default").unwrap();
    network.put("//Bob", &theirs, 1);
    for file in [&a, &b, &b] {
        put(file, "results.csv");
    }
    assert_eq!((network.versions_of("results.csv"), network.files_of(ALICE).len()), (vec![b.id, a.id], 2));
    assert_eq!(put(&a, "results.csv").sent_bytes, 0);
    assert_eq!(network.versions_of("results.csv"), [a.id, b.id]);
    put(&theirs, "results.csv");
    put(&b, "other");
    assert_eq!(network.versions_of("results.csv"), [theirs.id, a.id, b.id]);
    assert_eq!(network.versions_of("other"), [b.id]);

    // The second name keeps its file, and so its first name too.
    assert_eq!(Vec::from_iter(network.prune(1, None).removed.iter().map(|it| it.id)), [a.id]);
    assert_eq!(network.versions_of("results.csv"), [theirs.id, b.id]);
    let mut filter = NameFilter::default();
    filter.prefix = "oth".into();
    assert_eq!(network.listing(&filter, None).versions.len(), 1);

    for file in [&b, &theirs] {
        network.remove_version(&file.id);
    }
    assert_eq!(network.files_of(ALICE), []);
    assert!(matches!(try_put(&a, "pack", "holdfast/pack"), Err(FolderError::ReservedBucket(_))));
}

#[test]
fn a_file_that_returns_twice_or_is_refilled_is_the_newest_each_time() {
    let network = Testnet::start(5);
    let [a, b] = [1, 2].map(|seed| Piece::random(seed, 4_000));
    let put = |file: &Piece| {
        let (key, options) = (key(ALICE), options("name").put);
        let stored =
            network.wait(network.client.put_version(&key, network.source(file), &options, Sharing::Shared));
        assert_eq!(network.versions_of("name")[0], file.id);
        stored.unwrap().sent_bytes
    };
    assert_eq!([&a, &b, &a].map(put), [5_080, 5_080, 0]);
    network.prune(1, None);
    put(&b);
    assert_eq!(put(&a), 0);

    // The newest version cannot be read, though the chain does not know it yet. So the one before it stays.
    let lose = |file: &Piece| {
        for (place, miner) in network.holders(&file.id)[..2].iter().enumerate() {
            let fragment = Piece::of(file.bytes[place * 1_016..][..1_016].into());
            std::fs::remove_file(miner.file_of(&fragment)).unwrap();
        }
    };
    lose(&a);
    assert_eq!(network.prune(1, None).removed.len(), 0);
    put(&b);
    assert!(put(&a) > 0);
}
