//! Uploads among miners that are dead or full.

use crate::support::*;

#[test]
fn an_upload_goes_round_a_dead_miner() {
    let network = Testnet::start(9);
    let dead = &network.accounts()[3];
    let miner = network.miner(dead);

    // The chain draws 8 of the 9, so one upload in nine never meets the dead miner.
    let went_round = (0..12).any(|seed| {
        let bytes = random_bytes(seed, 1_016);
        eventually("it could be drawn", || network.miner_info(miner).is_in_good_standing());
        miner.stop();
        let put = network.spawn("//Alice", &["put", &network.file("file", &bytes)]);
        eventually("the file was declared", || put.stderr().contains("state: "));
        network.stop_waiting_for(miner);
        let put = put.finish();
        let stored = put.json();
        let status = network.file_status(text(&stored["cid"]));
        assert!(!holders(&status).contains(dead));
        assert!(list(&status["segments"][0]["fragments"]).iter().all(|fragment| fragment["avail"] == true));
        // Finished work stays, so nothing was sent twice.
        assert_eq!(stored["sentBytes"], 8 * 254);
        network.assert_reads(text(&stored["cid"]), &bytes);
        network.wait_for(miner);
        miner.start();
        put.stderr.contains(dead) && put.stderr.contains("reassignment 1 of 5")
    });
    assert!(went_round);
}

#[test]
fn a_deal_fails_after_five_reassignments_names_its_miners_and_frees_everything() {
    let network = Testnet::start(8);
    let [full, dead, ..] = &network.miners[..] else { panic!("there are eight miners") };
    full.restart_with(&["keep_free = \"1000 PB\""]);
    dead.stop();

    let put = network.spawn("//Alice", &["put", &network.file("file", &random_bytes(1, 1_016))]);
    eventually("the six sound miners had their fragments", || network.fragment_files().len() == 6);
    assert_eq!(network.space("//Alice"), (0, 8 * 254));

    [full, dead].into_iter().for_each(|miner| network.stop_waiting_for(miner));
    let put = put.finish();
    put.fails_with("the deal failed after 5 reassignments");
    put.fails_with(&format!("miner {}: refused: its disk is full", full.account));
    put.fails_with(&format!("miner {}: unreachable", dead.account));
    assert!(put.stderr.contains("reassignment 5 of 5"));
    network.assert_nothing_is_left("//Alice");
}
