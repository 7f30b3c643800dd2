//! Pushes and fetches over real connections on loopback.

use crate::memory_backend::{MemoryBackend, StoredPiece};
use holdfast_encoding::{SPAN, piece_of};
use holdfast_primitives::PieceId;
use holdfast_transfer::{AddressPolicy, Dialer, Keypair, Peer, PushOutcome, Refusal, Server, TransferError};
use rand::{RngCore, SeedableRng, rngs::StdRng};
use std::{ops::Range, sync::Arc};

pub fn random_bytes(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    StdRng::seed_from_u64(len as u64).fill_bytes(&mut bytes);
    bytes
}

pub struct Link {
    pub dialer: Dialer,
    pub peer: Peer,
}

impl Link {
    pub async fn to(backend: &MemoryBackend) -> Self {
        let key = Keypair::generate_ed25519();
        let server = Server::bind(&key, &"/ip4/127.0.0.1/tcp/0".parse().unwrap()).await.unwrap();
        let peer = Peer { id: key.public().to_peer_id(), addresses: vec![server.address().clone()] };
        tokio::spawn(server.serve(Arc::new(backend.clone())));
        Self { dialer: Dialer::new(AddressPolicy::AllowPrivate).unwrap(), peer }
    }

    pub async fn push(&self, bytes: &[u8]) -> Result<PushOutcome, TransferError> {
        self.dialer.push(&self.peer, piece_of(bytes), 0, bytes).await
    }

    pub async fn fetch(&self, piece: PieceId, spans: Range<u64>) -> Result<Vec<u8>, TransferError> {
        self.dialer.fetch(&self.peer, piece, spans, &0.into(), vec![7; 2 * SPAN + 5]).await
    }
}

#[tokio::test]
async fn a_piece_is_sent_once_and_any_of_its_spans_come_back() {
    let link = Link::to(&MemoryBackend::default()).await;
    let bytes = random_bytes(100 * SPAN + 5);
    let piece = piece_of(&bytes);
    assert!(matches!(link.fetch(piece, 0..1).await, Err(TransferError::Refused(Refusal::NotHeld))));
    assert_eq!(link.push(&bytes).await.unwrap(), PushOutcome::Sent);
    assert_eq!(link.push(&bytes).await.unwrap(), PushOutcome::AlreadyHeld);

    assert!(link.fetch(piece, 0..101).await.unwrap() == bytes);
    assert!(link.fetch(piece, 31..33).await.unwrap() == bytes[31 * SPAN..33 * SPAN]);
    assert_eq!(link.fetch(piece, 100..101).await.unwrap(), bytes[100 * SPAN..]);
    for outside in [100..102, 5..5, 0..u64::MAX] {
        assert!(matches!(link.fetch(piece, outside).await, Err(TransferError::Refused(Refusal::BadRange))));
    }
}

#[tokio::test]
async fn a_piece_can_be_sent_before_the_last_is_acknowledged() {
    let backend = MemoryBackend::default();
    let link = Link::to(&backend).await;
    let (first, second) = (random_bytes(40 * SPAN), random_bytes(41 * SPAN));
    let start =
        async |bytes: &[u8]| link.dialer.start_push(&link.peer, piece_of(bytes), 0, bytes).await.unwrap();
    let pushes = [start(&first).await, start(&second).await];
    for pushing in pushes {
        assert!(!pushing.was_held());
        assert_eq!(pushing.finish().await.unwrap(), PushOutcome::Sent);
    }
    assert!(start(&first).await.was_held());
    assert_eq!(backend.pieces.lock().unwrap().len(), 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn many_pushes_at_once_all_arrive() {
    let backend = MemoryBackend::default();
    let link = Link::to(&backend).await;
    let pieces: Vec<Vec<u8>> = (1_000..1_064).map(random_bytes).collect();
    futures::future::try_join_all(pieces.iter().map(|bytes| link.push(bytes))).await.unwrap();
    assert_eq!(backend.pieces.lock().unwrap().len(), 64);
}

#[tokio::test]
async fn a_refusal_halfway_reaches_a_sender_that_is_still_writing() {
    let backend = MemoryBackend { room: Some(100_000), ..MemoryBackend::default() };
    let link = Link::to(&backend).await;
    let outcome = link.push(&random_bytes(8_000_000)).await;
    assert!(matches!(outcome, Err(TransferError::Refused(Refusal::DiskFull))), "{outcome:?}");
    assert_eq!(link.push(&random_bytes(100_000)).await.unwrap(), PushOutcome::Sent);
}

#[tokio::test]
async fn a_reader_catches_wrong_bytes_wrong_tags_and_a_stream_cut_short() {
    let backend = MemoryBackend::default();
    let link = Link::to(&backend).await;
    assert_catches_lies(&link, &backend).await;
}

pub async fn assert_catches_lies(link: &Link, backend: &MemoryBackend) {
    let bytes = random_bytes(3 * SPAN);
    let (piece, sound) = (piece_of(&bytes), StoredPiece::of(&bytes));
    let mut flipped = bytes.clone();
    flipped[SPAN] ^= 1;
    let serve = |held: StoredPiece| backend.pieces.lock().unwrap().insert(piece, held);

    serve(StoredPiece { bytes: flipped.clone(), ..sound.clone() });
    assert!(matches!(link.fetch(piece, 0..3).await, Err(TransferError::Corrupt)));
    assert!(link.fetch(piece, 2..3).await.unwrap() == bytes[2 * SPAN..]);
    assert_eq!(*backend.doubted.lock().unwrap(), [piece]);
    serve(StoredPiece::of(&flipped));
    assert!(matches!(link.fetch(piece, 0..3).await, Err(TransferError::Corrupt)));
    serve(StoredPiece { bytes: Vec::new(), ..sound });
    assert!(matches!(link.fetch(piece, 0..3).await, Err(TransferError::Broken(_))));
}

#[tokio::test]
async fn a_loopback_miner_is_not_dialled_without_permission_even_by_name() {
    let backend = MemoryBackend::default();
    let mut link = Link::to(&backend).await;
    let by_name =
        link.peer.addresses[0].to_string().replace("/ip4/127.0.0.1", "/dns4/localhost").parse().unwrap();
    let allowed = std::mem::replace(&mut link.dialer, Dialer::new(AddressPolicy::PublicOnly).unwrap());
    for address in [link.peer.addresses[0].clone(), by_name] {
        link.peer.addresses = vec![address];
        let error = link.push(b"bytes").await.unwrap_err();
        assert!(error.to_string().contains("is private"), "{error}");
    }
    assert!(backend.pieces.lock().unwrap().is_empty());

    link.dialer = allowed;
    assert_eq!(link.push(b"bytes").await.unwrap(), PushOutcome::Sent);
}

#[tokio::test]
async fn another_peer_at_the_address_gets_nothing() {
    let mut link = Link::to(&MemoryBackend::default()).await;
    link.peer.id = Keypair::generate_ed25519().public().to_peer_id();
    let outcome = link.push(b"bytes").await;
    assert!(matches!(outcome, Err(TransferError::Unreachable(_))), "{outcome:?}");
}

#[tokio::test]
async fn a_port_in_use_is_not_shared() {
    let link = Link::to(&MemoryBackend::default()).await;
    let error = Server::bind(&Keypair::generate_ed25519(), &link.peer.addresses[0]).await.err().unwrap();
    assert!(error.to_string().contains("in use"), "{error}");
}
