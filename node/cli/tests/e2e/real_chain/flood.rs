//! Miners and a node's pool under a flood, with deadlines in real time.

use crate::support::*;
use futures::{AsyncReadExt, future::join_all};
use holdfast_chain::{Call, Confirmation, Key};
use holdfast_primitives::UserBrief;
use holdfast_transfer::{AddressPolicy, Dialer};

#[test]
fn uploads_and_proofs_go_on_under_unsent_declarations_and_silent_streams() {
    const UNSENT: u64 = 200;
    let network = DevNetwork::start(8);
    network.store(&random_bytes(0, 100_000));
    let (chain, key) = (network.chain(), Key::from_suri("//Bob").unwrap());
    let brief = UserBrief { user: key.account(), file_name: b"never".into(), bucket_name: b"sent".into() };
    let manifests =
        (1..=UNSENT).map(|seed| network.manifest(&network.file("unsent", &random_bytes(seed, 600))));
    let calls = manifests.map(|unsent| Call::upload_declaration(&unsent.file, &unsent.segments, &brief));
    let declared =
        network.runtime.block_on(join_all(calls.map(|call| chain.submit(&key, call, Confirmation::Best))));
    assert!(declared.iter().all(Result::is_ok));

    let dialer = Dialer::new(AddressPolicy::AllowPrivate).unwrap();
    for peer in network.accounts().iter().map(|account| network.peer_of(account)) {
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
