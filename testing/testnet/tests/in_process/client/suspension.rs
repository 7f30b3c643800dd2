//! A client that is stopped in the middle of its transfers, as when its machine sleeps.

use super::{
    reading::read,
    support::{assert_reads, put_with},
};
use futures::{FutureExt, future::BoxFuture};
use holdfast_client::{Client, Event, Sharing};
use holdfast_testnet::*;
use holdfast_transfer::{AddressPolicy, BoxedStream, Connect, Dialer, Peer, TransferError};
use parking_lot::Mutex;
use std::{
    sync::{Arc, Once},
    time::Duration,
};

/// Longer than the pause that a client takes for a suspension.
const SUSPENSION: Duration = Duration::from_secs(6);

/// Blocks the client's thread once, and then times out the transfers that had begun.
struct Suspending {
    inner: Dialer,
    suspension: Once,
}

impl Connect for Suspending {
    fn open<'a>(&'a self, peer: &'a Peer) -> BoxFuture<'a, Result<BoxedStream, TransferError>> {
        let open = async move {
            if self.suspension.is_completed() {
                return self.inner.open(peer).await;
            }
            // So that the other transfers begin too.
            tokio::task::yield_now().await;
            self.suspension.call_once(|| std::thread::sleep(SUSPENSION));
            Err(TransferError::Stalled)
        };
        open.boxed()
    }
}

/// Also returns the faults that the client reports.
fn suspended_client(network: &Testnet) -> (Client, Arc<Mutex<Vec<String>>>) {
    let _runtime = network.runtime.enter();
    let inner = Dialer::new(AddressPolicy::AllowPrivate).unwrap();
    let dialer = Dialer::with_connector(Suspending { inner, suspension: Once::new() });
    let faults = Arc::new(Mutex::new(Vec::new()));
    let seen = faults.clone();
    let observer = Arc::new(move |event: Event| {
        if let Event::MinerFault { fault, .. } = event {
            seen.lock().push(fault);
        }
    });
    (Client::with_dialer(network.client.chain().clone(), dialer).with_observer(observer), faults)
}

#[test]
fn a_suspended_read_goes_on_and_blames_no_miner() {
    let (network, file) = (Testnet::start(5), Piece::random(1, 1_016));
    network.put("//Alice", &file, 1);
    let (client, faults) = suspended_client(&network);
    assert_eq!(network.runtime.block_on(read(&client, &file, None)).unwrap(), file.bytes);
    assert_eq!(*faults.lock(), Vec::<String>::new());
}

#[test]
fn a_suspended_put_goes_on_and_blames_no_miner_for_the_stall() {
    let (network, file) = (Testnet::start(5), Piece::random(1, 1_016));
    let (client, faults) = suspended_client(&network);
    put_with(&network, &client, "//Alice", &file, Sharing::Shared).0.unwrap();
    assert!(!faults.lock().contains(&TransferError::Stalled.to_string()));
    assert_reads(&network, &file);
}
