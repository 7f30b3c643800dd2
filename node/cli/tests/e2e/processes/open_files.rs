//! A miner under a low limit on open files.

use crate::support::*;
use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};
use std::{net::TcpStream, time::Duration};

/// Stores a file of which each of the five miners holds a fragment, and stops the first miner.
fn network_with_a_file() -> Testnet {
    let network = Testnet::start(5);
    let file = network.file("file", &random_bytes(1, 16_000));
    network.run("//Alice", &["put", &file, "--parity", "1", "--wait", "active"]).succeeded();
    network.see_proofs(&network.miners[0], 1);
    network.miners[0].stop();
    network
}

fn start_first_miner(network: &Testnet) -> Running {
    let dir = network.miners[0].dir.to_str().unwrap();
    Running::start(&["miner", "run", "--json", "-d", dir, "--rpc", network.rpc()], &[])
}

fn set_limit(process: &Running, limit: Rlimit) {
    prlimit(Pid::from_raw(process.pid() as i32), Resource::Nofile, limit).unwrap();
}

#[test]
fn a_miner_that_can_open_no_file_loses_neither_a_fragment_nor_a_disk() {
    let network = network_with_a_file();
    let mut process = start_first_miner(&network);
    process.http();
    let usual = getrlimit(Resource::Nofile);
    set_limit(&process, Rlimit { current: Some(0), maximum: usual.maximum });
    // A second failure to heal would be a loss.
    eventually("it had put a check off twice", || process.stderr().matches("will check").count() >= 2);
    set_limit(&process, usual);

    network.see_proofs(&network.miners[0], 1);
    let log = process.stderr();
    assert!(log.contains("Too many open files"), "{log}");
    assert!(
        ["cannot heal", "reported the loss", "no disk works"].iter().all(|line| !log.contains(line)),
        "{log}"
    );
}

#[test]
fn more_http_connections_than_open_files_leave_enough_for_proofs() {
    const LIMIT: u64 = 256;
    let network = network_with_a_file();
    // The node answers nothing meanwhile, so the limit is in force before the miner serves.
    let mut process = network.with_consensus(|_| {
        let process = start_first_miner(&network);
        set_limit(&process, Rlimit { current: Some(LIMIT), maximum: Some(LIMIT) });
        process
    });
    let address = process.http().url.trim_start_matches("http://").parse().unwrap();
    // A connection times out once the system's backlog is full.
    let connect = |_| TcpStream::connect_timeout(&address, Duration::from_secs(2)).ok();
    let _connections: Vec<_> = (0..2 * LIMIT).map_while(connect).collect();
    network.see_proofs(&network.miners[0], 2);
    assert!(!process.stderr().contains("Too many open files"), "{}", process.stderr());
}
