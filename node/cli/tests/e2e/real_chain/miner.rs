//! Miners that are started by hand, beside those of a development network.

use crate::support::*;

#[test]
fn a_miner_works_with_an_embedded_node_and_against_an_rpc_address() {
    let network = DevNetwork::start(3);
    let (embedded_dir, remote_dir) = (network.path("embedded"), network.path("remote"));
    let accounts =
        [init_miner(&embedded_dir, &["--key", "//Dave"]), init_miner(&remote_dir, &["--key", "//Eve"])];
    let node_flags = [
        "--chain",
        "dev",
        "--port",
        "0",
        "--no-prometheus",
        "--state-pruning",
        "16",
        "--bootnodes",
        text(&network.info["bootNode"]),
    ];
    let run_embedded =
        [&["miner", "run", "--json", "-d", &embedded_dir, "--embedded-node", "--"][..], &node_flags].concat();
    let mut embedded = Running::start(&run_embedded, &[]);
    let mut remote =
        Running::start(&["miner", "run", "--json", "-d", &remote_dir, "--rpc", network.rpc()], &[]);
    let own_rpc = embedded.announcement()["rpc"].clone();
    assert_ne!(own_rpc, network.rpc());
    assert_eq!(remote.announcement()["rpc"], network.rpc());
    holdfast(&["miner", "run", "-d", &remote_dir, "--rpc", network.rpc()]).fails_with("already open");

    // Five miners, five fragments: both must receive and report.
    let bytes = random_bytes(1, 1_016);
    let (chain, sleeper) = (network.chain(), &network.accounts()[0]);
    network.signal_miner(sleeper, Signal::STOP);
    let flags = ["--parity", "1", "--wait", "active", "--rpc", text(&own_rpc)];
    let put = network.spawn("//Alice", &[&["put", &network.file("file", &bytes)], &flags[..]].concat());
    // The upload outlasts the node's memory of the block that declared it.
    eventually("the file was declared", || put.stderr().contains("state: Transfer"));
    let pruned = chain.heads().best.number + 18;
    eventually("that block was pruned", || chain.heads().finalized.number > pruned);
    network.signal_miner(sleeper, Signal::CONT);
    let stored = put.finish().json();
    let miners = network.ask(&["miners"]).json();
    for account in accounts.iter().map(|made| &made["account"]) {
        let miner = list(&miners).iter().find(|miner| miner["account"] == *account).unwrap();
        assert_eq!((&miner["capacityBytes"], &miner["usedBytes"]), (&json!(2u64 << 30), &json!(254)));
        assert_eq!(miner["collateral"], "20000000000000");
    }

    // With one of the others dead, both must serve. The restart moves one to another port.
    embedded.stop(Signal::TERM).succeeded();
    let mut embedded = Running::start(&run_embedded, &[]);
    embedded.announcement();
    network.signal_miner(&network.accounts()[0], Signal::KILL);
    network.assert_reads(text(&stored["cid"]), &bytes);

    let held =
        || [&embedded_dir, &remote_dir].map(|dir| files_under(format!("{dir}/store/pieces").as_ref()).len());
    assert_eq!(held(), [1, 1]);
    network.run("//Alice", &["rm", text(&stored["cid"])]).succeeded();
    eventually("both deleted their fragments", || held() == [0, 0]);

    let poor_dir = network.path("poor");
    init_miner(&poor_dir, &[]);
    holdfast(&["miner", "run", "-d", &poor_dir, "--rpc", network.rpc()]).fails_with("too little funds");
}
