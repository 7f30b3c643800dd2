//! `holdfast dev` itself: its processes and its data.

use crate::support::*;
use rustix::process::{Pid, test_kill_process};

fn living_miners(network: &Network) -> usize {
    let pids = list(&network.info["miners"])
        .iter()
        .map(|miner| Pid::from_raw(miner["pid"].as_i64().unwrap() as i32));
    pids.filter(|pid| test_kill_process(pid.unwrap()).is_ok()).count()
}

#[test]
fn the_whole_network_restarts_with_its_data() {
    let mut network = Network::start(8);
    let put = |network: &Network, bytes: &[u8], until| {
        network.run("//Alice", &["put", &network.file("file", bytes), "--wait", until]).json()["cid"].clone()
    };
    let (first, second) = (random_bytes(1, 3_000_000), random_bytes(2, 5_000));
    let first_cid = put(&network, &first, "active");
    let (accounts, status) = (network.accounts(), network.status(text(&first_cid)));
    holdfast(&["dev", "--random-ports", "-d", &network.path("network")])
        .fails_with("another network is running");

    assert_eq!(living_miners(&network), 8);
    let stopped = network.stop(Signal::INT);
    assert_eq!((stopped.code, stopped.stderr.as_str()), (Some(0), ""));
    assert_eq!(living_miners(&network), 0);
    network.launch(&[]);
    assert_eq!((network.accounts(), network.status(text(&first_cid))), (accounts, status));
    network.assert_reads(text(&first_cid), &first);
    let config = std::fs::read_to_string(network.path("network/miners/0/config.toml")).unwrap();
    assert!(config.contains(network.rpc()), "{config}");

    // What `put` has acknowledged also survives a crash of every process right afterwards.
    let second_cid = put(&network, &second, "calculate");
    network.accounts().iter().for_each(|miner| network.signal_miner(miner, Signal::KILL));
    assert_eq!(network.stop(Signal::KILL).code, None);
    network.launch(&[]);
    eventually("the second file turned Active", || network.status(text(&second_cid))["state"] == "Active");
    network.assert_reads(text(&first_cid), &first);
    network.assert_reads(text(&second_cid), &second);
    assert_eq!(network.fragment_files().len(), 16);
}
