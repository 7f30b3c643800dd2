//! Puts of a file that another account has declared too, with miners that report what they do not have.

use super::support::*;
use futures::future::{BoxFuture, try_join_all};
use holdfast_chain::{Balance, Call, Confirmation};
use holdfast_client::{Client, ClientError, Event, Manifest, Notice, PutOptions, Sharing};
use holdfast_primitives::{
    Geometry, PieceId, SegmentList,
    declaration::{MAX_REASSIGNMENTS, deal_hash, root_of_segments, segment_root},
    geometry::SEGMENT_HEIGHT,
    piece::height_for,
    views::{FileState, Purchase},
};
use holdfast_testnet::*;
use holdfast_transfer::{AddressPolicy, BoxedStream, Connect, Dialer, Peer, TransferError};
use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU8, Ordering::SeqCst},
};

/// Bob's twin of the file is in Calculate, and its miners have none of it.
fn plant_twin(network: &Testnet, shared: &Manifest) -> Manifest {
    let twin = twin_of(shared);
    declare(network, "//Bob", &twin);
    report_without_bytes(network, &twin);
    twin
}

#[track_caller]
fn assert_replaced(notices: &[Notice]) {
    assert!(matches!(notices, [Notice::StoringOwnCopy { .. }, Notice::ReleasingSharedCopy]), "{notices:?}");
}

#[test]
fn a_twin_whose_miners_report_first_with_no_bytes_does_not_cost_the_file() {
    let network = Testnet::start(9);
    let file = Piece::random(1, 300_000);
    let shared = manifest(&network, &file, 4);
    declare(&network, "//Alice", &shared);
    let twin = plant_twin(&network, &shared);

    let (alice, options) =
        (key("//Alice"), PutOptions { until: FileState::Active, ..PutOptions::named("file") });
    let stored =
        network.runtime.block_on(network.client.put(&alice, network.source(&file), &options)).unwrap();
    assert_eq!((stored.state, stored.sent_bytes), (FileState::Active, stored.charged_bytes));
    assert_eq!(owned(&network, "//Alice", &file.id), [shared.deal_hash]);

    network.remove("//Bob", &twin.file);
    let holders = network.holders(&file.id);
    let proven = network.miner_info(holders[0]).proven_periods;
    // By then a miner that the chain did not list would have deleted its fragment.
    eventually("two periods had passed", || network.miner_info(holders[0]).proven_periods >= proven + 2);
    for (miner, root) in holders.iter().zip(&shared.segments[0].fragment_list) {
        let raw_size = Geometry::of(file.id.raw_size).unwrap().fragment_size(0);
        assert!(miner.has(&Piece::named(PieceId { root: *root, raw_size })));
    }
    assert_reads(&network, &file);
}

#[test]
fn a_shared_copy_that_cannot_be_read_is_neither_acknowledged_nor_joined() {
    let network = Testnet::start(5);
    let file = Piece::random(1, SMALL);
    let shared = manifest(&network, &file, 1);
    declare(&network, "//Bob", &shared);
    report_without_bytes(&network, &shared);
    let sent = network.runtime.block_on(network.client.send(network.source(&file), 1, FileState::Calculate));
    assert!(matches!(sent, Err(ClientError::TooFewFragments { found: 0, .. })), "{sent:?}");

    let (stored, notices) = put(&network, "//Alice", &file, Sharing::Shared);
    assert!(matches!(notices[..], [Notice::StoringOwnCopy { .. }]), "{notices:?}");
    assert_eq!((stored.sent_bytes, taken_bytes(&network, "//Alice")), (CHARGE, CHARGE));
    assert_has_only_own_copy(&network, "//Alice", &shared);
    assert_reads(&network, &file);
}

#[test]
fn a_file_that_gets_a_segment_without_bytes_is_replaced_and_charged_once() {
    let network = Testnet::start(5);
    let file = Piece::random(1, 1_000);
    let shared = manifest(&network, &file, 1);
    plant_twin(&network, &shared);

    let (stored, notices) = put(&network, "//Alice", &file, Sharing::Shared);
    assert_replaced(&notices);
    assert_eq!((stored.sent_bytes, taken_bytes(&network, "//Alice")), (CHARGE, CHARGE));
    assert_has_only_own_copy(&network, "//Alice", &shared);
}

#[test]
fn an_own_copy_takes_no_segment_from_a_twin_and_gains_no_owner() {
    let network = Testnet::start(5);
    let file = Piece::random(1, 1_000);
    let shared = manifest(&network, &file, 1);
    plant_twin(&network, &shared);

    let (stored, notices) = put(&network, "//Alice", &file, Sharing::Own);
    assert_eq!((stored.sent_bytes, notices), (CHARGE, vec![]));
    declare(&network, "//Bob", &shared);
    declare(&network, "//Charlie", &shared.own_copy(&key("//Charlie").account()));

    let alice = key("//Alice").account();
    let status = network.runtime.block_on(network.client.copy_status(&file.id, Some(&alice))).unwrap();
    assert_eq!((status.is_own, status.copies, status.info.owner_count), (true, 3, 1));
    assert_has_only_own_copy(&network, "//Alice", &shared);
    assert_reads(&network, &file);
}

/// A file of whole segments whose hashes are made up, with one parity fragment.
fn filler(template: &Manifest, segments: usize) -> Manifest {
    let fragment_list = vec![[1; 32]; 5];
    let segment = SegmentList { hash: segment_root(&fragment_list, SEGMENT_HEIGHT).unwrap(), fragment_list };
    let (mut filler, raw_size) = (template.clone(), (segments * SEGMENT) as u64);
    filler.segments = vec![segment; segments];
    let root = root_of_segments(&Geometry::of(raw_size).unwrap(), &filler.segments, height_for(raw_size));
    filler.file = PieceId { root: root.unwrap(), raw_size };
    filler.deal_hash = deal_hash(&filler.file, &filler.segments);
    filler
}

#[test]
fn space_that_fits_the_file_only_once_is_enough_to_replace_it() {
    let network = Testnet::start(5);
    let file = Piece::random(1, SEGMENT / 2 + 1_000);
    let shared = manifest(&network, &file, 1);
    // A GiB holds 25 such segments.
    network.submit("//Ferdie", Call::purchase(Purchase::Buy { gib: 1, days: 1 }, Balance::MAX));
    declare(&network, "//Ferdie", &filler(&shared, 24));
    plant_twin(&network, &shared);

    assert_replaced(&put(&network, "//Ferdie", &file, Sharing::Shared).1);
    assert_eq!(taken_bytes(&network, "//Ferdie"), 25 * shared.charged_bytes());
    assert_has_only_own_copy(&network, "//Ferdie", &shared);
}

/// Reaches no miner until it is opened.
struct Gate(Dialer, Arc<AtomicBool>);

impl Connect for Gate {
    fn open<'a>(&'a self, peer: &'a Peer) -> BoxFuture<'a, Result<BoxedStream, TransferError>> {
        if self.1.load(SeqCst) {
            return Box::pin(self.0.open(peer));
        }
        Box::pin(async { Err(TransferError::Unreachable("the gate is shut".into())) })
    }
}

#[test]
fn a_joined_deal_that_fails_is_followed_by_an_own_copy() {
    let network = Testnet::start(5);
    let (chain, file) = (network.client.chain(), Piece::random(1, SMALL));
    let shared = manifest(&network, &file, 1);
    declare(&network, "//Bob", &shared);

    let (is_open, reassignments) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicU8::new(0)));
    let dialer = network.runtime.block_on(async { Dialer::new(AddressPolicy::AllowPrivate).unwrap() });
    let (gate, seen) = (Dialer::with_connector(Gate(dialer, is_open.clone())), reassignments.clone());
    let client = Client::with_dialer(chain.clone(), gate)
        .with_notices(move |notice| is_open.store(matches!(notice, Notice::StoringOwnCopy { .. }), SeqCst))
        .with_observer(Arc::new(move |event| {
            if let Event::Reassigned(count) = event {
                seen.store(count, SeqCst);
            }
        }));
    let pass_deadlines = |count| {
        network.runtime.block_on(async {
            let call = Call::new("FileBank", "deal_reassign_miner", shared.deal_hash);
            let (call, sudo) = (chain.as_root(&call).await.unwrap(), key("//Alice"));
            try_join_all((0..count).map(|_| chain.submit(&sudo, call.clone(), Confirmation::Best)))
                .await
                .unwrap();
        })
    };
    let stored = std::thread::scope(|scope| {
        let put = scope.spawn(|| {
            network.runtime.block_on(client.put(&key("//Charlie"), network.source(&file), &options()))
        });
        eventually("Charlie had joined", || !network.files_of("//Charlie").is_empty());
        pass_deadlines(1);
        pass_deadlines(MAX_REASSIGNMENTS - 1);
        eventually("the put had seen the last round", || reassignments.load(SeqCst) == MAX_REASSIGNMENTS);
        pass_deadlines(1);
        put.join().unwrap().unwrap()
    });
    assert_eq!((stored.sent_bytes, taken_bytes(&network, "//Charlie")), (CHARGE, CHARGE));
    assert_has_only_own_copy(&network, "//Charlie", &shared);
}

#[test]
fn a_new_own_copy_whose_miners_report_with_no_bytes_is_removed_and_drawn_again() {
    let network = Testnet::start(5);
    let (chain, file) = (network.client.chain(), Piece::random(1, SMALL));
    let shared = manifest(&network, &file, 1);
    let is_open = Arc::new(AtomicBool::new(false));
    let dialer = network.runtime.block_on(async { Dialer::new(AddressPolicy::AllowPrivate).unwrap() });
    let gate = Dialer::with_connector(Gate(dialer, is_open.clone()));
    let client = Client::with_dialer(chain.clone(), gate).with_notices(move |notice| {
        is_open.store(matches!(notice, Notice::RemovingUnreadableCopy { .. }), SeqCst);
    });
    let alice = key("//Alice");
    let stored = std::thread::scope(|scope| {
        let put = scope.spawn(|| {
            network.runtime.block_on(client.put_with(&alice, network.source(&file), &options(), Sharing::Own))
        });
        eventually("Alice had declared", || !network.files_of("//Alice").is_empty());
        report_without_bytes(&network, &shared.own_copy(&alice.account()));
        put.join().unwrap().unwrap()
    });
    assert_eq!((stored.sent_bytes, taken_bytes(&network, "//Alice")), (CHARGE, CHARGE));
    assert_eq!(network.status(&file.id).spare_fragments(), Some(1));
    assert_has_only_own_copy(&network, "//Alice", &shared);
}

#[test]
fn an_owner_whose_refill_is_blocked_by_one_without_bytes_gets_an_own_copy() {
    let network = Testnet::start(7);
    let file = Piece::random(1, SMALL);
    let shared = manifest(&network, &file, 1);
    network.put("//Alice", &file, 1);
    eventually("the file was Active", || network.status(&file.id).stat == FileState::Active);
    lose(&network, &file);
    eventually("the chain knew of the loss", || {
        network.runtime.block_on(network.client.check_readable(&file.id)).unwrap_err();
        network.status(&file.id).spare_fragments() == Some(-1)
    });
    declare(&network, "//Bob", &shared);
    report_without_bytes(&network, &shared);

    assert_replaced(&put(&network, "//Alice", &file, Sharing::Shared).1);
    assert_eq!(taken_bytes(&network, "//Alice"), CHARGE);
    assert_has_only_own_copy(&network, "//Alice", &shared);
    assert_reads(&network, &file);
}
