//! Real miners and users among peers that lie, trickle, hang and flood.

use crate::support::*;
use futures::{AsyncReadExt, future::join_all};
use holdfast_chain::{Call, Depth, Key};
use holdfast_encoding::{Commp, Tags};
use holdfast_miner::Directory;
use holdfast_primitives::{PieceId, UserBrief};
use holdfast_transfer::{AddressPolicy, Admission, Dialer, Peer, Refusal, Server, Shelf, Sink, Source};
use std::{fs, sync::Arc, time::Duration};
use tokio::{
    io::{AsyncReadExt as _, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

#[derive(Clone, Copy, PartialEq)]
enum Vice {
    Lies,
    Trickles,
    Hangs,
}

/// Has one fragment.
#[derive(Clone)]
struct Double(Arc<(Vec<u8>, Tags, Vice)>);

impl Shelf for Double {
    type Sink = Self;
    type Source = Self;

    async fn admit(&self, _: PieceId, _: u32) -> Result<Admission<Self>, Refusal> {
        std::future::pending().await
    }

    fn open(&self, _: &PieceId) -> Result<Self, Refusal> {
        Ok(self.clone())
    }

    fn doubt(&self, _: PieceId) {}
}

impl Sink for Double {
    fn write(&mut self, _: &[u8]) -> Result<(), Refusal> {
        unreachable!("it admits nothing")
    }

    fn commit(self) -> Result<(), Refusal> {
        unreachable!("it admits nothing")
    }
}

impl Source for Double {
    fn tags(&self) -> &Tags {
        &self.0.1
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Refusal> {
        buffer.copy_from_slice(&self.0.0[offset as usize..][..buffer.len()]);
        buffer[0] ^= u8::from(self.0.2 == Vice::Lies);
        Ok(())
    }
}

fn port_of(address: &impl ToString) -> u16 {
    address.to_string().rsplit('/').next().unwrap().parse().unwrap()
}

fn peer_of(network: &Network, account: &str) -> Peer {
    let chain = network.chain();
    let found = network.runtime.block_on(chain.miner(chain.heads().best, &account.parse().unwrap()));
    Peer::try_from(&found.unwrap().unwrap().1).unwrap()
}

/// Kills the holder of this place, and answers under its name.
fn impersonate(network: &Network, status: &Value, place: usize, vice: Vice) {
    let (account, bytes) = (&holders(status)[place], fs::read(network.fragment_file(status, place)).unwrap());
    let (key, port) = (
        Directory::open(network.dir_of(account).as_ref()).unwrap().peer_key,
        port_of(&peer_of(network, account).addresses[0]),
    );
    network.signal_miner(account, Signal::KILL);
    let (mut commp, mut listener) = (Commp::new(), None);
    commp.update(&bytes);
    eventually("its port was free", || {
        listener = network.runtime.block_on(TcpListener::bind(("127.0.0.1", port))).ok();
        listener.is_some()
    });
    let server =
        network.runtime.block_on(Server::bind(&key, &"/ip4/127.0.0.1/tcp/0".parse().unwrap())).unwrap();
    network.runtime.spawn(relay(listener.unwrap(), port_of(server.address()), vice));
    network.runtime.spawn(server.serve(Arc::new(Double(Arc::new((bytes, commp.finish().tags, vice))))));
}

/// It misbehaves only once the handshake and the first of the reply have passed.
async fn relay(listener: TcpListener, port: u16, vice: Vice) {
    loop {
        let (mut asks, mut answers) = listener.accept().await.unwrap().0.into_split();
        let (mut from, mut to) = TcpStream::connect(("127.0.0.1", port)).await.unwrap().into_split();
        tokio::spawn(async move { tokio::io::copy(&mut asks, &mut to).await });
        tokio::spawn(async move {
            let sound = if vice == Vice::Lies { u64::MAX } else { 20_000 };
            tokio::io::copy(&mut (&mut from).take(sound), &mut answers).await?;
            loop {
                tokio::time::sleep(Duration::from_millis(if vice == Vice::Hangs { 3_600_000 } else { 200 }))
                    .await;
                if tokio::io::copy(&mut (&mut from).take(100), &mut answers).await? == 0 {
                    return std::io::Result::Ok(answers.shutdown().await);
                }
            }
        });
    }
}

#[test]
fn a_file_is_read_and_healed_round_miners_that_lie_trickle_and_hang() {
    let network = Network::start(8);
    let bytes = random_bytes(1, 2_000_000);
    let status = network.status(&network.store(&bytes).0);
    let (cid, rotten) = (text(&status["cid"]), network.fragment_file(&status, 3));
    let sound = fs::read(&rotten).unwrap();
    for (place, vice) in [Vice::Lies, Vice::Trickles, Vice::Hangs].into_iter().enumerate() {
        impersonate(&network, &status, place, vice);
    }
    fs::write(&rotten, vec![0; sound.len()]).unwrap();
    let get = holdfast(&["get", cid, "-o", "-", "--rpc", network.rpc()]);
    assert!(get.succeeded() == bytes);
    assert!(
        get.stderr.contains(&format!("{}: it sent bytes that do not match", holders(&status)[0])),
        "{}",
        get.stderr
    );
    eventually("the honest miner had healed", || fs::read(&rotten).is_ok_and(|found| found == sound));
}

#[test]
fn uploads_and_proofs_go_on_under_unsent_declarations_and_silent_streams() {
    const UNSENT: u64 = 200;
    let network = Network::start(8);
    network.store(&random_bytes(0, 100_000));
    let (chain, key) = (network.chain(), Key::from_suri("//Bob").unwrap());
    let brief = UserBrief { user: key.account(), file_name: b"never".into(), bucket_name: b"sent".into() };
    let manifests =
        (1..=UNSENT).map(|seed| network.manifest(&network.file("unsent", &random_bytes(seed, 600))));
    let calls = manifests.map(|unsent| Call::upload_declaration(&unsent.file, &unsent.segments, &brief));
    let declared =
        network.runtime.block_on(join_all(calls.map(|call| chain.submit(&key, call, Depth::Best))));
    assert!(declared.iter().all(Result::is_ok));

    let dialer = Dialer::new(AddressPolicy::AllowPrivate).unwrap();
    for peer in network.accounts().iter().map(|account| peer_of(&network, account)) {
        for (dialer, peer) in std::iter::repeat_n((dialer.clone(), peer), 200) {
            network.runtime.spawn(async move {
                while let Ok(mut stream) = dialer.open(&peer).await {
                    let _ = stream.read(&mut [0]).await;
                }
            });
        }
    }
    let proven = || {
        list(&network.ask(&["miners"]).json())
            .iter()
            .map(|miner| miner["provenPeriods"].as_u64())
            .min()
            .unwrap()
    };
    let (wanted, mut seeds) = (proven().map(|periods| periods + 2), UNSENT + 1..);
    eventually("every miner had proven two more periods", || {
        let files = [(); 3].map(|()| random_bytes(seeds.next().unwrap(), 1_000_000));
        let puts = [0, 1, 2]
            .map(|at| network.spawn("//Alice", &["put", &network.file(&format!("file{at}"), &files[at])]));
        puts.into_iter()
            .zip(&files)
            .for_each(|(put, bytes)| network.assert_reads(text(&put.finish().json()["cid"]), bytes));
        proven() >= wanted
    });
    let miners = network.ask(&["miners"]).json();
    assert!(list(&miners).iter().all(|miner| miner["faults"] == 0), "{miners}");
}
