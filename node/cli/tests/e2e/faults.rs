//! Uploads among miners that are dead or full.

use crate::support::*;
use tempfile::TempDir;

#[test]
fn an_upload_goes_round_a_dead_miner() {
    let network = Network::start(9);
    let dead = &network.accounts()[3];
    network.signal_miner(dead, Signal::KILL);

    // The chain draws 8 of the 9, so one upload in nine never meets the dead miner.
    let went_round = (0..12).any(|seed| {
        let bytes = random_bytes(seed, 1_016);
        let put = network.run("//Alice", &["put", &network.file("file", &bytes)]);
        let stored = put.json();
        let status = network.status(text(&stored["cid"]));
        assert!(!holders(&status).contains(dead));
        assert!(list(&status["segments"][0]["fragments"]).iter().all(|fragment| fragment["avail"] == true));
        // Finished work stays, so nothing was sent twice.
        assert_eq!(stored["sentBytes"], 8 * 254);
        network.assert_reads(text(&stored["cid"]), &bytes);
        put.stderr.contains(dead) && put.stderr.contains("reassignment 1 of 5")
    });
    assert!(went_round);
}

#[test]
fn a_deal_fails_after_five_reassignments_names_its_miners_and_frees_everything() {
    let dir = TempDir::new().unwrap();
    let first = dir.path().join("network/miners/0");
    let init = ["miner", "init", "--key", "//Miner//0", "--capacity", "1GiB", "--keep-free", "1000PB"];
    holdfast(&[&init[..], &["--listen", "/ip4/127.0.0.1/tcp/0", "-d", first.to_str().unwrap()]].concat())
        .succeeded();
    let network = Network::start_in(dir, 8);
    let [full, dead, ..] = &network.accounts()[..] else { panic!("there are eight miners") };
    network.signal_miner(dead, Signal::KILL);

    let put = network.spawn("//Alice", &["put", &network.file("file", &random_bytes(1, 1_016))]);
    eventually("the six sound miners had their fragments", || network.fragment_files().len() == 6);
    assert_eq!(network.space("//Alice"), (0, 8 * 254));

    let put = put.finish();
    put.fails_with("the deal failed after 5 reassignments");
    put.fails_with(&format!("miner {full}: refused: its disk is full"));
    put.fails_with(&format!("miner {dead}: unreachable"));
    assert!(put.stderr.contains("reassignment 5 of 5"));
    network.assert_nothing_is_left("//Alice");
}
