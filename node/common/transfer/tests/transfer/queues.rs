//! Long fetches, which go in chunks over a few sessions.

use crate::{
    exchanges::{Link, random_bytes},
    memory_backend::{MemoryBackend, StoredPiece},
    relay::{Relay, relayed},
};
use futures::{FutureExt, future::join_all};
use holdfast_encoding::{SPAN, Tags, piece_of};
use holdfast_primitives::PieceId;
use holdfast_transfer::{FetchQueue, Refusal, TransferError};
use std::sync::{Arc, atomic::Ordering::SeqCst};

const LONG: usize = 300 * SPAN + 7;

/// A miner with a long piece of each of these lengths, behind a relay.
async fn miner_with<const N: usize>(lengths: [usize; N]) -> (Link, Arc<Relay>, MemoryBackend, [Vec<u8>; N]) {
    let (backend, relay, pieces) = (MemoryBackend::default(), Arc::default(), lengths.map(random_bytes));
    backend
        .pieces
        .lock()
        .unwrap()
        .extend(pieces.iter().map(|bytes| (piece_of(bytes), StoredPiece::of(bytes))));
    (relayed(&Link::to(&backend).await, &relay).await, relay, backend, pieces)
}

pub async fn fetch_all(queue: &FetchQueue, link: &Link, piece: PieceId) -> Result<Vec<u8>, TransferError> {
    queue.fetch(&link.peer, piece, 0..Tags::count(&piece) as u64, &Arc::default(), vec![7; SPAN]).await
}

#[tokio::test]
async fn any_number_of_long_fetches_share_three_sessions_and_a_refusal_fails_only_its_own() {
    let (link, relay, _, pieces) = miner_with([LONG, LONG + 1, LONG + 2, LONG + 3]).await;
    let (queue, mut ids) =
        (FetchQueue::new(&link.dialer), Vec::from_iter(pieces.iter().map(|bytes| piece_of(bytes))));
    ids.insert(1, piece_of(&vec![1; LONG]));
    let mut fetched = join_all(ids.iter().map(|piece| fetch_all(&queue, &link, *piece))).await;
    assert!(matches!(fetched.remove(1), Err(TransferError::Refused(Refusal::NotHeld))));
    assert!(fetched.into_iter().map(Result::unwrap).eq(pieces.iter().cloned()));

    let buffer = vec![7; LONG];
    let address = buffer.as_ptr();
    let middle = queue.fetch(&link.peer, ids[0], 33..298, &Arc::default(), buffer).await.unwrap();
    assert!(middle == pieces[0][33 * SPAN..298 * SPAN] && middle.as_ptr() == address);
    assert_eq!(relay.connections.load(SeqCst), 3);
}

#[tokio::test]
async fn a_fetch_that_is_dropped_before_its_turn_takes_no_bytes() {
    let (link, _, _, [dropped, wanted]) = miner_with([LONG, LONG + 1]).await;
    let queue = FetchQueue::new(&link.dialer);
    assert!(fetch_all(&queue, &link, piece_of(&dropped)).now_or_never().is_none());
    assert!(fetch_all(&queue, &link, piece_of(&wanted)).await.unwrap() == wanted);
    assert!((LONG..LONG + SPAN).contains(&(queue.received_bytes() as usize)));
}

#[tokio::test]
async fn one_wrong_byte_in_any_chunk_fails_the_fetch_and_the_miner_is_told() {
    let (link, _, backend, [bytes]) = miner_with([LONG]).await;
    let (queue, piece) = (FetchQueue::new(&link.dialer), piece_of(&bytes));
    let flip = |offset: usize| backend.pieces.lock().unwrap().get_mut(&piece).unwrap().bytes[offset] ^= 1;
    for offset in [0, 64 * SPAN, LONG - 1] {
        flip(offset);
        assert!(matches!(fetch_all(&queue, &link, piece).await, Err(TransferError::Corrupt)));
        flip(offset);
    }
    assert!(backend.doubted.lock().unwrap().contains(&piece));
    assert!(fetch_all(&queue, &link, piece).await.unwrap() == bytes);
}

#[tokio::test]
async fn a_fetch_outlives_its_sessions() {
    let (link, relay, _, [bytes]) = miner_with([LONG]).await;
    relay.break_below.store(3, SeqCst);
    assert!(fetch_all(&FetchQueue::new(&link.dialer), &link, piece_of(&bytes)).await.unwrap() == bytes);
    assert!(relay.connections.load(SeqCst) > 3);
}
