//! What commands say and do when finality stands still, or their node is not there.

use crate::support::*;
use tokio::{
    net::{TcpListener, TcpStream},
    task::{JoinHandle, JoinSet},
};

fn stall_finality(network: &Testnet) {
    network.with_consensus(|consensus| consensus.stalled_until = u32::MAX);
}

/// Makes the node answer on this port too, until the task is aborted.
fn forward(network: &Testnet, port: u16) -> JoinHandle<()> {
    let node = network.rpc.trim_start_matches("ws://").to_owned();
    let listener = network.runtime.block_on(TcpListener::bind(("127.0.0.1", port))).unwrap();
    network.runtime.spawn(async move {
        let mut connections = JoinSet::new();
        while let Ok((mut client, _)) = listener.accept().await {
            let mut node = TcpStream::connect(node.as_str()).await.unwrap();
            connections.spawn(async move { tokio::io::copy_bidirectional(&mut client, &mut node).await });
        }
    })
}

fn url_with_secrets(port: u16) -> String {
    format!("ws://me:hunter2@127.0.0.1:{port}/?key=hunter2")
}

#[test]
fn an_interrupted_transfer_names_its_transaction() {
    let network = Testnet::start(0);
    stall_finality(&network);
    let (chain, payee) = (network.chain(), key("//Payee").account());
    let transfer = network.spawn("//Alice", &["transfer", &payee.to_string(), "1"]);
    eventually("the money arrived", || {
        network.runtime.block_on(chain.best().free_balance(&payee)).unwrap() > 0
    });
    let run = transfer.stop(Signal::TERM);
    for part in ["interrupted\nTransaction 0x", "(Balances.transfer", "you may pay twice"] {
        run.fails_with(part);
    }
}

#[test]
fn a_put_that_loses_its_node_names_the_node_and_its_declaration() {
    let (network, port) = (Testnet::start(8), free_port());
    let node = forward(&network, port);
    stall_finality(&network);
    let file = network.file("file", &random_bytes(1, 1_000));
    let put = network.spawn("//Alice", &["put", &file, "--rpc", &url_with_secrets(port)]);
    eventually("the file was declared", || !network.files_of("//Alice").is_empty());
    // By then it has nothing to do but wait for a final block.
    let later = network.with_consensus(|consensus| consensus.blocks.best()) + 10;
    eventually("more blocks came", || network.with_consensus(|consensus| consensus.blocks.best()) > later);
    node.abort();

    let run = put.finish();
    run.fails_with(&format!("lost the connection to the node at ws://***@127.0.0.1:{port}"));
    run.fails_with("(FileBank.");
    assert!(!run.stderr.contains("hunter2"), "{}", run.stderr);
}

#[test]
fn a_miner_and_a_gateway_wait_for_their_node() {
    let (network, port) = (Testnet::start(0), free_port());
    let (dir, url) = (network.path("miner"), url_with_secrets(port));
    init_miner(&dir, &["--key", "//Dave", "--http", "127.0.0.1:0"]);
    let mut servers =
        [["miner", "run", "-d", dir.as_str()].as_slice(), &["gateway", "--listen", "127.0.0.1:0"]]
            .map(|command| Running::start(&[command, &["--json", "--rpc", &url]].concat(), &[]));
    for server in &servers {
        eventually("it said why it waits", || server.stderr().contains("waiting for the node to start"));
    }
    let _node = forward(&network, port);
    for server in &mut servers {
        let printed = server.announcement().to_string() + &server.stderr();
        assert!(!printed.contains("hunter2"), "{printed}");
    }
}

#[test]
fn network_show_warns_of_stuck_finality_and_has_the_fixed_timings() {
    let network = Testnet::start(0);
    let healthy = network.ask(&["network", "show"]);
    assert_eq!(healthy.stderr, "");
    let fixed = &healthy.json()["fixed"];
    assert_eq!(
        [&fixed["timings.block"], &fixed["timings.proving_period"], &fixed["limits.max_faults"]],
        ["100ms", "2s", "3"]
    );

    stall_finality(&network);
    let finalized = network.with_consensus(|consensus| {
        (0..27).for_each(|_| consensus.next_slot(0));
        consensus.blocks.finalized
    });
    let stuck = network.ask(&["network", "show"]);
    assert_eq!(stuck.json()["finalBlock"], finalized);
    assert!(stuck.stderr.contains(&format!("finality is stuck at block {finalized},")), "{}", stuck.stderr);
}

#[test]
fn an_upgrade_to_the_same_version_says_so() {
    Testnet::start(0).run("//Alice", &["network", "upgrade"]).fails_with("there is nothing to upgrade");
}
