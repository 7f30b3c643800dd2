//! Clients and miners that have only version 1, on libp2p's standard stack of TLS and Yamux.

use crate::{
    exchanges::{Link, assert_catches_lies, random_bytes},
    memory_backend::MemoryBackend,
    queues::fetch_all,
    sessions::push_all,
};
use futures::{FutureExt, StreamExt, future::BoxFuture, future::poll_fn};
use holdfast_encoding::{SPAN, piece_of};
use holdfast_transfer::{
    AddressPolicy, BoxedStream, Connect, Dialer, FetchQueue, Keypair, Peer, PeerId, PushOutcome,
    RequestHandler, TransferError,
};
use libp2p::{
    Transport,
    core::{
        Endpoint,
        muxing::{StreamMuxerBox, StreamMuxerExt},
        transport::{Boxed, DialOpts, ListenerId, PortUse},
        upgrade,
    },
    tcp, tls, yamux,
};
use multistream_select::{Version, dialer_select_proto, listener_select_proto};
use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

const FIRST_VERSION: &str = "/holdfast/transfer/1";

fn standard_stack(key: &Keypair) -> Boxed<(PeerId, StreamMuxerBox)> {
    tcp::tokio::Transport::new(tcp::Config::new().nodelay(true))
        .upgrade(upgrade::Version::V1)
        .authenticate(tls::Config::new(key).unwrap())
        .multiplex(yamux::Config::default())
        .boxed()
}

/// It makes a connection for each stream.
struct OldClient;

impl Connect for OldClient {
    fn open<'a>(&'a self, peer: &'a Peer) -> BoxFuture<'a, Result<BoxedStream, TransferError>> {
        let options = DialOpts { role: Endpoint::Dialer, port_use: PortUse::New };
        let dial = standard_stack(&Keypair::generate_ed25519()).dial(peer.addresses[0].clone(), options);
        let open = async move {
            let (id, mut muxer) = dial.unwrap().await?;
            assert_eq!(id, peer.id);
            let stream = poll_fn(|cx| muxer.poll_outbound_unpin(cx)).await?;
            tokio::spawn(poll_fn(move |cx| muxer.poll_inbound_unpin(cx)));
            let (_, stream) = dialer_select_proto(stream, [FIRST_VERSION], Version::V1).await.unwrap();
            Ok(Box::new(stream) as BoxedStream)
        };
        open.boxed()
    }
}

/// Also returns its count of connections.
async fn old_miner() -> (Peer, Arc<AtomicUsize>) {
    let (key, connections) = (Keypair::generate_ed25519(), Arc::new(AtomicUsize::new(0)));
    let (mut transport, handler) =
        (standard_stack(&key), RequestHandler::new(Arc::new(MemoryBackend::default())));
    transport.listen_on(ListenerId::next(), "/ip4/127.0.0.1/tcp/0".parse().unwrap()).unwrap();
    let address = transport.select_next_some().await.into_new_address().unwrap();
    let count = connections.clone();
    tokio::spawn(async move {
        while let Some((upgrade, _)) = transport.select_next_some().await.into_incoming() {
            count.fetch_add(1, SeqCst);
            let (mut muxer, handler) = (upgrade.await.unwrap().1, handler.clone());
            tokio::spawn(async move {
                while let Ok(stream) = poll_fn(|cx| muxer.poll_inbound_unpin(cx)).await {
                    let opening = listener_select_proto(stream, [FIRST_VERSION])
                        .map(|agreed| Some(Box::new(agreed.ok()?.1) as BoxedStream));
                    tokio::spawn(handler.handle_stream([127, 0, 0, 1].into(), opening).unwrap());
                }
            });
        }
    });
    (Peer { id: key.public().to_peer_id(), addresses: vec![address] }, connections)
}

async fn assert_stores_and_serves(link: &Link) {
    use PushOutcome::{AlreadyHeld, Sent};
    let pieces = [100, 40 * SPAN, 40 * SPAN, 9 * SPAN].map(random_bytes);
    let (outcomes, ended) = push_all(link, &pieces).await;
    ended.unwrap();
    assert_eq!(outcomes, [Sent, Sent, AlreadyHeld, Sent]);
    assert!(link.fetch(piece_of(&pieces[1]), 0..40).await.unwrap() == pieces[1]);
    assert!(link.fetch(piece_of(&pieces[3]), 8..9).await.unwrap() == pieces[3][8 * SPAN..]);

    let long = random_bytes(200 * SPAN);
    link.push(&long).await.unwrap();
    assert!(fetch_all(&FetchQueue::new(&link.dialer), link, piece_of(&long)).await.unwrap() == long);
}

#[tokio::test]
async fn an_old_client_works_with_a_new_miner() {
    let backend = MemoryBackend::default();
    let link = Link { dialer: Dialer::with_connector(OldClient), peer: Link::to(&backend).await.peer };
    assert_stores_and_serves(&link).await;
    assert_catches_lies(&link, &backend).await;
}

#[tokio::test]
async fn a_new_client_works_with_an_old_miner_on_one_connection() {
    let (peer, connections) = old_miner().await;
    assert_stores_and_serves(&Link { dialer: Dialer::new(AddressPolicy::AllowPrivate).unwrap(), peer }).await;
    assert_eq!(connections.load(SeqCst), 1);
}
