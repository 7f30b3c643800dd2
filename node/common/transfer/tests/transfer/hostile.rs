//! Peers that take what they can and do no work. They come from 127.0.0.2, through a relay.

use crate::{
    exchanges::{Link, random_bytes},
    memory_backend::MemoryBackend,
    relay::{Relay, from_elsewhere, relayed, socket_of},
};
use codec::Encode;
use futures::{AsyncReadExt, AsyncWriteExt, StreamExt, stream::FuturesUnordered};
use holdfast_encoding::piece_of;
use holdfast_transfer::{BoxedStream, PushOutcome, Refusal, TransferError};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use std::{
    sync::{Arc, atomic::Ordering::SeqCst},
    time::Duration,
};
use tokio::{io::AsyncReadExt as _, time::timeout};

/// Returns the stream once the miner waits for the piece's bytes.
async fn begin_push(link: &Link) -> BoxedStream {
    let (mut stream, request) =
        (link.dialer.open(&link.peer).await.unwrap(), (0u8, piece_of(&[1; 9_000]), 0u32).encode());
    stream.write_all(&[&[request.len() as u8], &request[..]].concat()).await.unwrap();
    let mut reply = [9; 2];
    stream.read_exact(&mut reply).await.unwrap();
    assert_eq!(reply, [1, 0]);
    stream
}

/// Sends a byte a second. It ends only when the miner drops the stream.
async fn trickle(mut stream: BoxedStream) {
    while stream.write_all(&[255]).await.is_ok()
        && timeout(Duration::from_secs(1), stream.read(&mut [0])).await.is_err()
    {}
}

async fn assert_serves(link: &Link) {
    let bytes = random_bytes(50_000);
    assert_eq!(link.push(&bytes).await.unwrap(), PushOutcome::Sent);
    assert!(link.fetch(piece_of(&bytes), 0..4).await.unwrap() == bytes);
}

#[tokio::test]
async fn slow_pushes_that_trickle_take_every_transfer_from_their_own_address_alone_and_are_dropped() {
    let honest = Link::to(&MemoryBackend::default()).await;
    let (hostile, pushes) = (relayed(&honest, &Arc::default()).await, FuturesUnordered::new());
    for _ in 0..128 {
        pushes.push(tokio::spawn(trickle(begin_push(&hostile).await)));
    }
    assert!(matches!(hostile.push(b"more").await, Err(TransferError::Refused(Refusal::Busy))));
    assert_serves(&honest).await;
    assert_eq!(pushes.count().await, 128);
}

#[tokio::test]
async fn slow_streams_that_bring_no_request_are_limited_and_dropped_and_keep_no_one_else_out() {
    let honest = Link::to(&MemoryBackend::default()).await;
    let (hostile, streams) = (relayed(&honest, &Arc::default()).await, FuturesUnordered::new());
    while let Ok(mut stream) = hostile.dialer.open(&hostile.peer).await {
        streams.push(tokio::spawn(match streams.len() % 2 {
            0 => futures::future::Either::Left(trickle(stream)),
            _ => futures::future::Either::Right(async move { drop(stream.read(&mut [0]).await) }),
        }));
        assert!(streams.len() < 500, "the miner takes any number");
    }
    assert_serves(&honest).await;
    assert!(streams.count().await >= 256);
}

#[tokio::test]
async fn connections_that_say_nothing_keep_no_one_else_out() {
    let (mut connections, maximum) = (Vec::new(), getrlimit(Resource::Nofile).maximum);
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).unwrap();
    let honest = Link::to(&MemoryBackend::default()).await;
    for _ in 0..513 {
        connections.push(from_elsewhere(socket_of(&honest.peer)).await);
    }
    assert!(matches!(connections[512].read(&mut [0]).await, Ok(0) | Err(_)));
    assert!(connections[0].try_read(&mut [0]).is_err(), "it was closed only when all had timed out");
    assert_serves(&honest).await;
}

#[tokio::test]
async fn slow_a_connection_that_has_died_silently_is_replaced() {
    let (direct, relay) = (Link::to(&MemoryBackend::default()).await, Arc::new(Relay::default()));
    let link = relayed(&direct, &relay).await;
    link.push(b"first").await.unwrap();
    relay.silent_below.store(1, SeqCst);
    assert_serves(&link).await;
}
