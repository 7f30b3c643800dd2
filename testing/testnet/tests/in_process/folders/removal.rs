//! Removing versions, and rewriting packs. The simulation has the crashes and the races.

use super::support::*;
use holdfast_chain::{Call, ChainError, Confirmation};
use holdfast_client::{FolderError, NameFilter};
use holdfast_primitives::views::FileState;
use holdfast_testnet::*;
use std::fs;

#[test]
fn removing_a_version_frees_what_no_other_needs_without_the_encryption_key() {
    let network = Testnet::start(5);
    let (top, identity) = (network.new_path(), network.identity("key"));
    let options = options("work").encrypted(identity.clone());
    write_member(&top, "kept", &random_bytes(1, 100_000));
    let (first, before) = (network.put_folder(&top, &options), snapshot(&top));
    write_member(&top, "added", &random_bytes(2, 100_000));
    let second = network.put_folder(&top, &options);

    let pack = network.open(&first.id, None).packs()[0];
    assert!(matches!(
        network.wait(network.client.remove_version(&key(ALICE), &pack)),
        Err(FolderError::PackInUse(_))
    ));
    assert_eq!(network.remove_version(&second.id), second.added_bytes);
    assert_eq!(network.restored(&first.id, Some(&identity)), before);

    // As an older program would, which knows nothing of packs.
    network.remove(ALICE, &first.id);
    let unused = network.listing(&NameFilter::default(), None).unused_bytes;
    assert!(unused > 100_000 && network.prune(0, None).freed_bytes == unused);
    assert_eq!(network.files_of(ALICE), []);
}

#[test]
fn prune_rewrites_a_mostly_dead_pack_and_every_cid_stays() {
    let network = Testnet::start(5);
    let (top, identity) = (network.new_path(), network.identity("key"));
    let (options, key) = (options("work").encrypted(identity.clone()), Some(&identity));
    (0..40).for_each(|number| drop(write_member(&top, number.to_string(), &random_bytes(number, 100_000))));
    network.put_folder(&top, &options);
    let keep_every = |step: u64| {
        (0..40)
            .filter(|number| number % step != 0)
            .for_each(|it| drop(fs::remove_file(top.join(it.to_string()))))
    };
    keep_every(4);
    let (second, expected) = (network.put_folder(&top, &options), snapshot(&top));
    let opened_before = network.open(&second.id, key);
    network.wait(opened_before.restore(b"4", &network.new_path(), false)).unwrap();

    assert_eq!(network.prune(1, None).freed_bytes, 0, "without the key, it knows neither names nor chunks");
    let (used, pruned) = (network.space_used(), network.prune(1, key));
    assert_eq!(
        (pruned.removed.len(), pruned.repacked, pruned.freed_bytes),
        (1, 1, used - network.space_used())
    );
    assert!(network.space_used() < 1_400_000, "{}", network.space_used());
    assert_eq!(network.restored(&second.id, key), expected);
    eventually("the miners deleted the pack", || {
        network.miners[0]
            .piece_files()
            .iter()
            .all(|path| fs::metadata(path).map_or(0, |it| it.len()) < 500_000)
    });
    let copy = network.new_path();
    network.wait(opened_before.restore(&[], &copy, false)).unwrap();
    assert_eq!(snapshot(&copy), expected);

    // A repack is built on, and rewritten in its turn.
    keep_every(20);
    let third = network.put_folder(&top, &options);
    assert!(third.sent_bytes < 10_000 && network.prune(1, key).repacked == 1);
    assert_eq!((network.prune(1, key).freed_bytes, network.restored(&third.id, key)), (0, snapshot(&top)));
    let status = network.wait(network.open(&third.id, None).status()).unwrap();
    assert!(status.state > FileState::Transfer && status.losses_tolerated == Some(1));
    network.remove_version(&third.id);
    assert_eq!(network.files_of(ALICE), []);
}

#[test]
fn a_version_that_lacks_a_pack_says_so_and_does_not_count_as_kept() {
    let network = Testnet::start(5);
    let top = network.new_path();
    write_member(&top, "file", b"first");
    let first = network.put_folder(&top, &options("work"));
    write_member(&top, "file", b"second");
    let second = network.open(&network.put_folder(&top, &options("work")).id, None);
    network.remove(ALICE, second.packs().iter().min_by_key(|pack| pack.raw_size).unwrap());

    let status = network.wait(second.status()).unwrap();
    assert_eq!((status.state, status.losses_tolerated), (FileState::Transfer, Some(-4)));
    assert!(matches!(
        network.wait(second.restore(&[], &network.new_path(), false)),
        Err(FolderError::MissingPack(_))
    ));
    network.prune(1, None);
    assert_eq!((network.versions_of("work"), network.space_used()), (vec![first.id], first.charged_bytes));
}

#[test]
fn a_call_that_must_directly_follow_a_block_loses_to_any_transaction_since() {
    let network = Testnet::start(0);
    let (chain, alice, bob) = (network.client.chain(), key(ALICE), key("//Bob").account());
    let pay_after = |block| {
        let mut submission = chain.submission(&alice, Call::transfer(&bob, 1)).directly_after(block);
        network.wait(submission.wait(Confirmation::Final))
    };
    let (seen, funds) = (chain.heads().best, network.wait(chain.best().free_balance(&bob)).unwrap());
    let paid_in = pay_after(seen).unwrap();
    assert!(matches!(pay_after(seen), Err(ChainError::NonceContention(_))));
    pay_after(paid_in).unwrap();
    assert_eq!(network.wait(chain.best().free_balance(&bob)).unwrap(), funds + 2);
}
