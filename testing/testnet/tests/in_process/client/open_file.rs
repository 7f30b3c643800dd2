//! Many reads through one handle.

use futures::future::try_join_all;
use holdfast_client::ClientError;
use holdfast_testnet::*;
use rand::{Rng, SeedableRng, rngs::StdRng};

#[test]
fn many_tasks_read_ranges_of_one_open_file_at_once() {
    let (network, file) = (Testnet::start(5), Piece::random(1, SEGMENT + 70_000));
    network.put("//Alice", &file, 1);
    let (open, mut random) =
        (network.runtime.block_on(network.client.open(&file.id)).unwrap(), StdRng::seed_from_u64(1));
    let mut ranges: Vec<_> =
        (0..60).map(|_| (random.gen_range(0..SEGMENT), random.gen_range(0..50_000))).collect();
    ranges.extend([(SEGMENT - 5, 10), (0, SEGMENT + 69_999)]);
    let reads = ranges.iter().map(|&(first, more)| {
        let open = open.clone();
        network.runtime.spawn(async move { open.read(first as u64..=(first + more) as u64).await.unwrap() })
    });
    for (bytes, (first, more)) in network.runtime.block_on(try_join_all(reads)).unwrap().iter().zip(&ranges) {
        assert!(*bytes == file.bytes[*first..=first + more], "{more} bytes after {first} differ");
    }
}

#[test]
fn an_open_file_learns_that_it_was_removed_and_follows_it_to_other_miners() {
    let (network, file) = (Testnet::start(6), Piece::random(1, 1_016));
    network.put("//Alice", &file, 1);
    let open = network.runtime.block_on(network.client.open(&file.id)).unwrap();
    let (watcher, read) = (network.runtime.block_on(network.client.open(&file.id)).unwrap(), || {
        network.runtime.block_on(open.read(0..=u64::MAX)).unwrap()
    });
    let unread = network.runtime.block_on(network.client.open(&file.id)).unwrap();
    assert_eq!(read(), file.bytes);
    network.runtime.block_on(watcher.check_listed()).unwrap();

    network.remove("//Alice", &file.id);
    assert!(matches!(network.runtime.block_on(watcher.check_listed()), Err(ClientError::Unknown(_))));
    eventually("the miners had deleted it", || {
        network.miners.iter().all(|miner| miner.piece_files().is_empty())
    });
    network.put("//Alice", &file, 2);
    assert_eq!(read(), file.bytes);
    assert_eq!(network.runtime.block_on(unread.read(0..=u64::MAX)).unwrap(), file.bytes);
}
