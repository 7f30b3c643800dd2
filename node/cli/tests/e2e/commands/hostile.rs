//! Real miners and users among peers that lie, trickle and hang.

use crate::support::*;
use holdfast_encoding::{Commp, Tags};
use holdfast_miner::Directory;
use holdfast_primitives::PieceId;
use holdfast_transfer::{Admission, FetchSource, PieceBackend, PushSink, Refusal, Server};
use std::{fs, sync::Arc, time::Duration};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    Lies,
    Trickles,
    Hangs,
}

/// Has one fragment.
#[derive(Clone)]
struct Impostor(Arc<(Vec<u8>, Tags, Fault)>);

impl PieceBackend for Impostor {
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

impl PushSink for Impostor {
    fn write(&mut self, _: &[u8]) -> Result<(), Refusal> {
        unreachable!("it admits nothing")
    }

    fn commit(self) -> Result<(), Refusal> {
        unreachable!("it admits nothing")
    }
}

impl FetchSource for Impostor {
    fn tags(&self) -> &Tags {
        &self.0.1
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Refusal> {
        buffer.copy_from_slice(&self.0.0[offset as usize..][..buffer.len()]);
        buffer[0] ^= u8::from(self.0.2 == Fault::Lies);
        Ok(())
    }
}

fn port_of(address: &impl ToString) -> u16 {
    address.to_string().rsplit('/').next().unwrap().parse().unwrap()
}

/// Kills the holder of this place, and answers under its name.
fn impersonate(network: &Testnet, status: &Value, place: usize, fault: Fault) {
    let (account, bytes) = (&holders(status)[place], fs::read(network.fragment_file(status, place)).unwrap());
    let (key, port) = (
        Directory::open(network.dir_of(account).as_ref()).unwrap().peer_key,
        port_of(&network.peer_of(account).addresses[0]),
    );
    network.miner(account).stop();
    let (mut commp, mut listener) = (Commp::new(), None);
    commp.update(&bytes);
    eventually("its port was free", || {
        listener = network.runtime.block_on(TcpListener::bind(("127.0.0.1", port))).ok();
        listener.is_some()
    });
    let server =
        network.runtime.block_on(Server::bind(&key, &"/ip4/127.0.0.1/tcp/0".parse().unwrap())).unwrap();
    network.runtime.spawn(relay(listener.unwrap(), port_of(server.address()), fault));
    network.runtime.spawn(server.serve(Arc::new(Impostor(Arc::new((bytes, commp.finish().tags, fault))))));
}

/// It misbehaves only once the handshake and the first of the reply have passed.
async fn relay(listener: TcpListener, port: u16, fault: Fault) {
    loop {
        let (mut asks, mut answers) = listener.accept().await.unwrap().0.into_split();
        let (mut from, mut to) = TcpStream::connect(("127.0.0.1", port)).await.unwrap().into_split();
        tokio::spawn(async move { tokio::io::copy(&mut asks, &mut to).await });
        tokio::spawn(async move {
            let sound = if fault == Fault::Lies { u64::MAX } else { 20_000 };
            tokio::io::copy(&mut (&mut from).take(sound), &mut answers).await?;
            loop {
                tokio::time::sleep(Duration::from_millis(if fault == Fault::Hangs {
                    3_600_000
                } else {
                    200
                }))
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
    let network = Testnet::start(8);
    let bytes = random_bytes(1, 2_000_000);
    let status = network.file_status(&network.store(&bytes).0);
    let (cid, rotten) = (text(&status["cid"]), network.fragment_file(&status, 3));
    let sound = fs::read(&rotten).unwrap();
    for (place, fault) in [Fault::Lies, Fault::Trickles, Fault::Hangs].into_iter().enumerate() {
        impersonate(&network, &status, place, fault);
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
