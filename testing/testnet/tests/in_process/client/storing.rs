//! Puts, and what they report on their way.

use super::support::{declare, manifest};
use holdfast_chain::Call;
use holdfast_client::{ClientError, Event, PutOptions};
use holdfast_primitives::{governance::Term, safeguards::Safeguard, views::FileState};
use holdfast_testnet::*;
use parking_lot::Mutex;
use std::{fs, sync::Arc};

#[test]
fn a_file_of_many_segments_leaves_one_fragment_of_each_with_every_miner() {
    let network = Testnet::start(8);
    let (file, events) = (Piece::random(1, 3 * SEGMENT + 1_000), Arc::new(Mutex::new(Vec::new())));
    let seen = events.clone();
    let client = network.client.with_observer(Arc::new(move |event| seen.lock().push(event)));
    let (alice, options) = (key("//Alice"), PutOptions::named("file"));
    let stored = network.runtime.block_on(client.put(&alice, network.source(&file), &options)).unwrap();

    let charge = 8 * (3 * FRAGMENT + 254);
    assert_eq!((stored.file, stored.sent_bytes, stored.charged_bytes), (file.id, charge, charge));
    assert!(network.miners.iter().all(|miner| miner.piece_files().len() == 4));
    let sent =
        |event: &Event| if let Event::Sending { done, total } = event { Some((*done, *total)) } else { None };
    let progress: Vec<_> = events.lock().iter().filter_map(sent).collect();
    assert!(progress.is_sorted() && progress.last() == Some(&(charge, charge)), "{progress:?}");

    // From parity alone, so every segment's must be right.
    network.holders(&file.id)[..4].iter().for_each(|miner| miner.stop());
    let copy = network.dir.path().join("copy");
    network.runtime.block_on(client.get_to_path(&file.id, None, &copy)).unwrap();
    assert!(fs::read(copy).unwrap() == file.bytes);
}

#[test]
fn a_miner_that_comes_back_gets_only_its_own_fragments() {
    let network = Testnet::start(5);
    let (file, absent) = (Piece::random(1, SEGMENT + 1_000), &network.miners[0]);
    absent.stop();
    let stored = std::thread::scope(|scope| {
        let put = scope.spawn(|| network.put("//Alice", &file, 1));
        let others = &network.miners[1..];
        eventually("the others had theirs", || others.iter().all(|miner| miner.piece_files().len() == 2));
        absent.start();
        put.join().unwrap()
    });
    assert_eq!((stored.sent_bytes, absent.piece_files().len()), (5 * (FRAGMENT + 254), 2));
}

#[test]
fn a_second_put_sends_nothing_and_only_an_owner_removes() {
    let network = Testnet::start(5);
    let file = Piece::random(1, 1_016);
    let sent = ["//Alice", "//Alice", "//Bob"].map(|user| network.put(user, &file, 1).sent_bytes);
    assert_eq!(sent, [5 * 254, 0, 0]);

    let refused = network.runtime.block_on(network.client.remove(&key("//Charlie"), &file.id));
    assert!(matches!(refused, Err(ClientError::NotOwner { .. })), "{refused:?}");
    network.remove("//Alice", &file.id);
    assert_eq!(network.status(&file.id).owner_count, 1);
    network.remove("//Bob", &file.id);
    let status = network.runtime.block_on(network.client.status(&file.id));
    assert!(matches!(status, Err(ClientError::Unknown(_))), "{status:?}");
}

#[test]
fn send_needs_a_declaration() {
    let network = Testnet::start(0);
    let source = network.source(&Piece::random(1, 1_016));
    let sent = network.runtime.block_on(network.client.send(source, 4, FileState::Calculate));
    assert!(matches!(sent, Err(ClientError::NotDeclared(_))), "{sent:?}");
}

#[test]
fn a_put_has_a_dead_miner_replaced_long_before_the_deadline() {
    let (network, file) = (Testnet::start(6), Piece::random(1, 300_000));
    network.sudo(Call::set_terms(&[Term::TransferBlocks(100_000)]));
    network.set_safeguards(&[Safeguard::StragglerBlocks(0)]);
    let shared = manifest(&network, &file, 1);
    declare(&network, "//Alice", &shared);
    let deal = || network.runtime.block_on(network.client.chain().best().deal_info(&shared.deal_hash));
    let dead = network.miner(&deal().unwrap().unwrap().assigned_miner[2].miner);
    dead.stop();

    let stored = network.put("//Alice", &file, 1);
    assert_eq!(stored.sent_bytes, stored.charged_bytes);
    assert!(network.holders(&file.id).iter().all(|holder| holder.account != dead.account));
}
