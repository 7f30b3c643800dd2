//! Many requests on one connection.

use crate::{
    exchanges::{Link, random_bytes},
    memory_backend::{MemoryBackend, StoredPiece},
    relay::{Relay, relayed},
};
use holdfast_encoding::{SPAN, piece_of};
use holdfast_transfer::{PushOutcome, PushSource, Refusal, TransferError};
use std::sync::{Arc, atomic::Ordering::SeqCst};

struct InParts<'a>(&'a [Vec<u8>]);

impl PushSource for InParts<'_> {
    async fn read(&mut self, index: usize, offset: u64) -> &[u8] {
        let rest = &self.0[index][offset as usize..];
        &rest[..rest.len().min(50_000)]
    }
}

/// Returns the confirmations, and how the push ended.
pub async fn push_all(link: &Link, pieces: &[Vec<u8>]) -> (Vec<PushOutcome>, Result<(), TransferError>) {
    let (ids, mut outcomes) = (Vec::from_iter(pieces.iter().map(|bytes| piece_of(bytes))), Vec::new());
    let ended = link
        .dialer
        .push_all(&link.peer, &ids, 0, &mut InParts(pieces), |outcome| outcomes.push(outcome))
        .await;
    (outcomes, ended)
}

#[tokio::test]
async fn pushes_fetches_and_refusals_share_one_connection_and_no_large_piece_travels_twice() {
    let (backend, relay) = (MemoryBackend::default(), Arc::new(Relay::default()));
    let link = relayed(&Link::to(&backend).await, &relay).await;
    let mut pieces: Vec<_> = (0..30).map(|number| random_bytes(100_000 + number)).collect();
    pieces.extend([random_bytes(100_020), random_bytes(9), random_bytes(10)]);
    let is_held = |index: usize| index % 3 == 1;
    for (_, bytes) in pieces.iter().enumerate().filter(|(index, _)| is_held(*index)) {
        backend.pieces.lock().unwrap().insert(piece_of(bytes), StoredPiece::of(bytes));
    }

    let (outcomes, ended) = push_all(&link, &pieces).await;
    ended.unwrap();
    let expected =
        |index| if is_held(index) || index == 30 { PushOutcome::AlreadyHeld } else { PushOutcome::Sent };
    assert_eq!(outcomes, Vec::from_iter((0..33).map(expected)));
    assert!((2_000_000..2_050_000).contains(&relay.bytes_to_miner.load(SeqCst)));

    let missing = link.fetch(piece_of(b"missing"), 0..1).await;
    assert!(matches!(missing, Err(TransferError::Refused(Refusal::NotHeld))));
    for bytes in &pieces {
        assert!(link.fetch(piece_of(bytes), 0..bytes.len().div_ceil(SPAN) as u64).await.unwrap() == *bytes);
    }
    assert_eq!(relay.connections.load(SeqCst), 1);
}

#[tokio::test]
async fn the_pieces_before_a_refusal_are_confirmed_and_none_after_it() {
    let link = Link::to(&MemoryBackend { room: Some(200_000), ..MemoryBackend::default() }).await;
    let (outcomes, ended) = push_all(&link, &[150_000, 7, 3_000_000, 8].map(random_bytes)).await;
    assert!(matches!(ended, Err(TransferError::Refused(Refusal::DiskFull))), "{ended:?}");
    assert_eq!(outcomes, [PushOutcome::Sent; 2]);
}

#[tokio::test]
async fn wrong_bytes_of_any_length_are_refused_and_the_next_push_works() {
    let backend = MemoryBackend::default();
    let (link, bytes) = (Link::to(&backend).await, random_bytes(100_000));
    for wrong in [vec![1; 100_000], random_bytes(99_999), random_bytes(100_001)] {
        let outcome = link.dialer.push(&link.peer, piece_of(&bytes), 0, &wrong).await;
        assert!(matches!(outcome, Err(TransferError::Refused(Refusal::WrongBytes))), "{outcome:?}");
    }
    assert!(backend.pieces.lock().unwrap().is_empty());
    assert_eq!(link.push(&bytes).await.unwrap(), PushOutcome::Sent);
}

#[tokio::test]
async fn any_number_of_fetches_at_once_take_eight_sessions_and_one_shared_connection() {
    let relay = Arc::new(Relay::default());
    let (link, bytes) =
        (relayed(&Link::to(&MemoryBackend::default()).await, &relay).await, random_bytes(SPAN));
    link.push(&bytes).await.unwrap();
    let fetches = (0..40).map(|_| link.fetch(piece_of(&bytes), 0..1));
    assert!(futures::future::try_join_all(fetches).await.unwrap().iter().all(|fetched| *fetched == bytes));
    assert_eq!(relay.connections.load(SeqCst), 9);
}

#[tokio::test]
async fn a_push_goes_on_where_a_broken_connection_left_it() {
    let (backend, relay) = (MemoryBackend::default(), Arc::new(Relay::default()));
    let link = relayed(&Link::to(&backend).await, &relay).await;
    relay.break_after_bytes.store(450_000, SeqCst);
    let (outcomes, ended) =
        push_all(&link, &Vec::from_iter((0..10).map(|n| random_bytes(100_000 + n)))).await;
    ended.unwrap();
    assert_eq!((outcomes.len(), backend.pieces.lock().unwrap().len()), (10, 10));
    assert!(relay.connections.load(SeqCst) >= 3);
}
