//! `holdfast dev` itself: its processes, its data, and its health when the node stops.

use crate::support::*;
use rustix::process::{Pid, test_kill_process};
use std::{collections::BTreeSet, fs};

fn living_miners(network: &DevNetwork) -> usize {
    let pids = list(&network.info["miners"])
        .iter()
        .map(|miner| Pid::from_raw(miner["pid"].as_i64().unwrap() as i32));
    pids.filter(|pid| test_kill_process(pid.unwrap()).is_ok()).count()
}

#[test]
fn the_whole_network_restarts_with_its_data() {
    let mut network = DevNetwork::start(8);
    let put = |network: &DevNetwork, bytes: &[u8], until| {
        network.run("//Alice", &["put", &network.file("file", bytes), "--wait", until]).json()["cid"].clone()
    };
    let (first, second) = (random_bytes(1, 3_000_000), random_bytes(2, 5_000));
    let first_cid = put(&network, &first, "active");
    let (accounts, status) = (network.accounts(), network.file_status(text(&first_cid)));
    holdfast(&["dev", "--random-ports", "-d", &network.path("network")])
        .fails_with("another network is running");

    assert_eq!(living_miners(&network), 8);
    let stopped = network.stop(Signal::INT);
    assert_eq!((stopped.code, stopped.stderr.as_str()), (Some(0), ""));
    assert_eq!(living_miners(&network), 0);
    network.launch(&[]);
    assert_eq!((network.accounts(), network.file_status(text(&first_cid))), (accounts, status));
    network.assert_reads(text(&first_cid), &first);
    let config = fs::read_to_string(network.path("network/miners/0/config.toml")).unwrap();
    assert!(config.contains(network.rpc()), "{config}");

    // What `put` has acknowledged also survives a crash of every process right afterwards.
    let second_cid = put(&network, &second, "calculate");
    network.accounts().iter().for_each(|miner| network.signal_miner(miner, Signal::KILL));
    assert_eq!(network.stop(Signal::KILL).code, None);
    network.launch(&[]);
    eventually("the second file turned Active", || {
        network.file_status(text(&second_cid))["state"] == "Active"
    });
    network.assert_reads(text(&first_cid), &first);
    network.assert_reads(text(&second_cid), &second);
    assert_eq!(network.fragment_files().len(), 16);
}

#[test]
fn the_same_put_restores_a_file_after_a_restart_without_five_of_its_holders_directories() {
    let mut network = DevNetwork::start(8);
    let bytes = random_bytes(1, 100_000);
    let (cid, _) = network.store(&bytes);
    network.stop(Signal::TERM).succeeded();
    (3..8).for_each(|index| fs::remove_dir_all(network.path(&format!("network/miners/{index}"))).unwrap());
    network.launch(&[]);
    assert_eq!(network.accounts().len(), 8);
    eventually("the five had reported their losses", || network.file_status(&cid)["lossesTolerated"] == -1);
    network.ask(&["get", &cid, "-o", &network.path("copy")]).fails_with("3 could be fetched");

    network.run("//Alice", &["put", &network.path("file"), "--wait", "active"]).succeeded();
    network.assert_reads(&cid, &bytes);
    eventually("the file was whole", || network.file_status(&cid)["lossesTolerated"] == 4);
}

#[test]
fn health_follows_the_node_and_the_alert_rules_use_metrics_that_exist() {
    let mut network = DevNetwork::start(1);
    let servers =
        [&network.info["miners"][0], &network.info["gateway"]].map(|role| Http::at(text(&role["http"])));
    let mut metrics = String::new();
    for server in &servers {
        eventually("it was healthy", || server.get("/health").status == 200);
        metrics += &String::from_utf8(server.get("/metrics").body).unwrap();
    }
    let names = |text: &str| -> BTreeSet<String> {
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        words.filter(|word| word.starts_with("holdfast_")).map(String::from).collect()
    };
    let used = names(include_str!("../../../../../packaging/prometheus/alerts.yml"));
    assert!(used.len() > 5 && used.is_subset(&names(&metrics)), "{:?}", used.difference(&names(&metrics)));

    let mut gateway =
        Running::start(&["gateway", "--json", "--listen", "127.0.0.1:0", "--rpc", network.rpc()], &[]);
    let server = gateway.http();
    assert_eq!(server.health()["status"], "ok");
    network.stop(Signal::TERM);
    eventually("it missed its node", || server.get("/health").status == 503);
    assert_eq!(server.health()["checks"]["node"], "failing");
}
