//! Own copies, and how they go with the shared copy of the same bytes.

use super::support::*;
use holdfast_client::{ClientError, Notice, Sharing};
use holdfast_primitives::views::FileState;
use holdfast_testnet::*;

#[test]
fn an_own_copy_shares_nothing_and_every_later_command_keeps_to_it() {
    let network = Testnet::start(5);
    let (client, file, alice) = (&network.client, Piece::random(1, SMALL), key("//Alice").account());
    let shared = manifest(&network, &file, 1);
    network.put("//Bob", &file, 1);
    let estimate = |sharing| {
        let (source, options) = (network.source(&file), options());
        network.runtime.block_on(client.estimate_with(&alice, source, &options, sharing)).unwrap()
    };
    assert!(estimate(Sharing::Shared).state.is_some() && estimate(Sharing::Own).state.is_none());

    let (stored, notices) = put(&network, "//Alice", &file, Sharing::Own);
    assert_eq!((stored.charged_bytes, notices), (CHARGE, vec![]));
    assert_has_only_own_copy(&network, "//Alice", &shared);
    for (user, is_own) in [("//Alice", true), ("//Bob", false)] {
        let status =
            network.runtime.block_on(client.copy_status(&file.id, Some(&key(user).account()))).unwrap();
        assert_eq!((status.is_own, status.copies, status.info.owner_count), (is_own, 2, 1));
        assert_eq!(owned(&network, user, &file.id), [status.deal_hash]);
    }

    let again = estimate(Sharing::Shared);
    assert_eq!((again.already_owned, again.fee, again.deposit), (true, 0, 0));
    assert_eq!(network.put("//Alice", &file, 1).sent_bytes, 0);
    assert_eq!(taken_bytes(&network, "//Alice"), CHARGE);

    network.remove("//Bob", &file.id);
    assert_reads(&network, &file);
    network.remove("//Alice", &file.id);
    assert_eq!(taken_bytes(&network, "//Alice"), 0);
    let gone = network.runtime.block_on(client.status(&file.id));
    assert!(matches!(gone, Err(ClientError::Unknown(_))), "{gone:?}");
}

#[test]
fn a_shared_copy_that_the_account_owns_is_resumed_and_replaced_only_on_request() {
    let network = Testnet::start(5);
    let file = Piece::random(1, SMALL);
    let shared = manifest(&network, &file, 1);
    declare_as(&network, "//Alice", &shared, "first name");

    let (resumed, notices) = put(&network, "//Alice", &file, Sharing::PreferOwn);
    assert_eq!((resumed.sent_bytes, notices), (CHARGE, vec![]));
    assert_eq!(owned(&network, "//Alice", &file.id), [shared.deal_hash]);

    assert_eq!(put(&network, "//Alice", &file, Sharing::Own).1, [Notice::ReleasingSharedCopy]);
    assert_has_only_own_copy(&network, "//Alice", &shared);
    assert_eq!(network.files_of("//Alice")[0].file_name, b"first name");
    assert_eq!(taken_bytes(&network, "//Alice"), CHARGE);
}

#[test]
fn the_next_put_finishes_an_interrupted_replacement_and_leaves_a_copy_of_another_name() {
    let network = Testnet::start(5);
    let file = Piece::random(1, SMALL);
    let shared = manifest(&network, &file, 1);
    for (user, name, copies) in [("//Alice", "file", 1), ("//Bob", "another", 2)] {
        declare_as(&network, user, &shared, name);
        declare(&network, user, &shared.own_copy(&key(user).account()));
        network.put(user, &file, 1);
        assert_eq!(taken_bytes(&network, user), copies * CHARGE);
    }
    assert_has_only_own_copy(&network, "//Alice", &shared);
}

#[test]
fn send_finds_the_own_copies_that_were_declared_by_hand() {
    let network = Testnet::start(5);
    let (client, file) = (&network.client, Piece::random(1, SMALL));
    let shared = manifest(&network, &file, 1);
    let own = |user| shared.own_copy(&key(user).account());
    let state = |user| network.files_of(user)[0].stat;
    let send_for = |user, parity| {
        let (owner, source) = (key(user).account(), network.source(&file));
        network.runtime.block_on(client.send_for(&owner, source, parity, FileState::Calculate))
    };
    for user in ["//Alice", "//Bob"] {
        declare(&network, user, &own(user));
    }
    for refused in [send_for("//Charlie", 1), send_for("//Alice", 2)] {
        assert!(matches!(refused, Err(ClientError::NotDeclared(_))), "{refused:?}");
    }
    send_for("//Alice", 1).unwrap();
    assert_ne!(state("//Alice"), FileState::Transfer);

    network.runtime.block_on(client.send(network.source(&file), 1, FileState::Calculate)).unwrap();
    assert_ne!(state("//Bob"), FileState::Transfer);
    assert_has_only_own_copy(&network, "//Bob", &shared);
}

#[test]
fn an_own_copy_that_is_lost_is_refilled_in_place() {
    let network = Testnet::start(6);
    let file = Piece::random(1, SMALL);
    put(&network, "//Alice", &file, Sharing::Own);
    eventually("the file was Active", || network.status(&file.id).stat == FileState::Active);
    lose(&network, &file);

    let (refilled, notices) = put(&network, "//Alice", &file, Sharing::Shared);
    assert!(refilled.sent_bytes > 0 && notices.is_empty(), "{refilled:?} {notices:?}");
    assert_reads(&network, &file);
    let source = network.source(&file);
    network.runtime.block_on(network.client.send(source, 1, FileState::Active)).unwrap();
    assert_eq!(network.status(&file.id).spare_fragments(), Some(1));
    assert_has_only_own_copy(&network, "//Alice", &manifest(&network, &file, 1));
    assert_eq!(taken_bytes(&network, "//Alice"), CHARGE);
}
