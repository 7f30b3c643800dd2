//! What a network refuses. Each refusal names its cause, and leaves no lock and no fragment.

use crate::support::*;
use holdfast_chain::{AccountId, ChainError};
use holdfast_primitives::{PieceId, views::FileProgress};
use holdfast_transfer::{AddressPolicy, Dialer, Peer, Refusal, TransferError};
use std::{fs::File, os::unix::fs::FileExt};

#[test]
fn a_put_needs_funds_space_and_miners() {
    let network = Testnet::start(5);
    let path = network.file("file", &random_bytes(1, 1_000));
    network.run("//Nobody", &["put", &path]).fails_with("no funds");
    network.run("//Nobody", &["space", "buy", "1", "--days", "1"]).fails_with("too little funds");
    network.run("//Ferdie", &["put", &path]).fails_with("has no space");

    network.run("//Ferdie", &["space", "buy", "1", "--days", "1"]).succeeded();
    let large = network.path("large");
    File::create(&large).unwrap().set_len(600 << 20).unwrap();
    network.run("//Ferdie", &["put", &large]).fails_with("not enough space");
    for flags in [&[][..], &["--dry-run"]] {
        let put = network.run("//Ferdie", &[&["put", &path], flags].concat());
        put.fails_with("the file needs 8 with room for it, and there are 5");
    }
    network.run("//Ferdie", &["put", &path, "--name", ""]).fails_with("a file name has 1 to 1024 bytes");
    network.ask(&["send", &path]).fails_with("declare it first");
    network.assert_nothing_is_left("//Ferdie");

    let stored = network.run("//Ferdie", &["put", &path, "--parity", "1"]).json();
    network.run("//Bob", &["rm", text(&stored["cid"])]).fails_with("does not own");
}

#[test]
fn the_chain_checks_a_declaration_and_a_miner_its_fragments() {
    let network = Testnet::start(8);
    let bytes = random_bytes(1, 1_016);
    let path = network.file("file", &bytes);
    let sound = network.manifest(&path);
    let refusal = |signer, manifest| match network.declare(signer, "//Alice", manifest) {
        Err(ChainError::Rejected(rejection)) => rejection.name,
        other => panic!("{other:?}"),
    };
    let (mut wrong_fragment, mut wrong_file) = (sound.clone(), sound.clone());
    wrong_fragment.segments[0].fragment_list.swap(0, 1);
    wrong_file.file.root[0] ^= 1;
    assert_eq!(refusal("//Alice", &wrong_fragment), "FileBank.SegmentDoesNotFold");
    assert_eq!(refusal("//Alice", &wrong_file), "FileBank.FileDoesNotFold");
    assert_eq!(refusal("//Bob", &sound), "FileBank.NotYourDeclaration");
    assert!(matches!(network.declare("//Nobody", "//Nobody", &sound), Err(ChainError::NoFunds(_))));
    network.assert_nothing_is_left("//Alice");

    network.declare("//Alice", "//Alice", &sound).unwrap();
    let chain = network.chain();
    network.runtime.block_on(async {
        let best = chain.heads().best;
        let Some(FileProgress::<AccountId>::Transfer(deal)) =
            chain.at(best).file_progress(&sound.file, &sound.deal_hash).await.unwrap()
        else {
            panic!("the deal is open");
        };
        let (_, contact) = chain.at(best).miner(&deal.assignments[0].miner).await.unwrap().unwrap();
        let (peer, dialer) =
            (Peer::try_from(&contact).unwrap(), Dialer::new(AddressPolicy::AllowPrivate).unwrap());
        let pushes = [
            (0, &bytes[1..255], Refusal::WrongBytes),
            (0, &bytes[..253], Refusal::TooShort),
            (0, &bytes[..255], Refusal::TooLong),
            (1, &bytes[254..508], Refusal::NotAssigned),
        ];
        for (place, sent, expected) in pushes {
            let piece = PieceId { root: sound.segments[0].fragment_list[place], raw_size: 254 };
            let outcome = dialer.push(&peer, piece, best.number, sent).await;
            assert!(
                matches!(outcome, Err(TransferError::Refused(found)) if found == expected),
                "{outcome:?}"
            );
        }
    });
    assert_eq!(network.fragment_files().len(), 0);

    // The deal is none the worse for it, and anyone may deliver it.
    let sent = network.ask(&["send", &path]).json();
    assert_eq!(sent["sentBytes"], 8 * 254);
    network.assert_reads(text(&sent["cid"]), &bytes);
}

#[test]
fn a_file_that_changes_during_put_is_withdrawn() {
    let network = Testnet::start(8);
    let path = network.file("file", &random_bytes(1, 2 * SEGMENT + 1_000));

    // While the miners sleep, `put` cannot get as far as the third segment.
    network.miners.iter().for_each(TestMiner::pause);
    let put = network.spawn("//Alice", &["put", &path]);
    eventually("the file was declared", || put.stderr().contains("state: Transfer"));
    // The size and the time stay as they were, so only the hash can tell.
    let file = File::options().write(true).open(&path).unwrap();
    let modified = file.metadata().unwrap().modified().unwrap();
    file.write_all_at(b"changed", 2 * SEGMENT as u64).unwrap();
    file.set_modified(modified).unwrap();
    network.miners.iter().for_each(TestMiner::resume);

    put.finish().fails_with("changed while it was being read");
    network.assert_nothing_is_left("//Alice");
}
