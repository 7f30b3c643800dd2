//! Files that outlive their miners, and miners that outlive their disks.

use crate::support::*;
use holdfast_primitives::safeguards::Safeguard;
use std::fs;

#[test]
fn a_file_reads_from_rebuilt_fragments_alone() {
    let network = Testnet::start(12);
    let bytes = random_bytes(1, 3_000_000);
    let (cid, old) = network.store(&bytes);
    // Two data fragments and two of parity.
    old[2..6].iter().for_each(|miner| network.miner(miner).stop());
    old[2..6].iter().for_each(|miner| network.stop_waiting_for(network.miner(miner)));
    eventually("all four were repaired", || {
        let status = network.file_status(&cid);
        status["lossesTolerated"] == 4 && holders(&status).iter().all(|miner| !old[2..6].contains(miner))
    });
    old[..2].iter().chain(&old[6..]).for_each(|miner| network.miner(miner).stop());
    network.assert_reads(&cid, &bytes);
}

#[test]
fn an_outage_of_five_holders_is_no_loss_and_terminates_none() {
    survive_an_outage_of_five_holders(&Testnet::start(8), "Suspended");
}

#[test]
fn five_holders_that_are_terminated_for_good_rejoin_and_prove_each_fragment() {
    let network = Testnet::start(8);
    network.set_safeguards(&[Safeguard::MaxOutageBlocks(0), Safeguard::ResumeBlocks(0)]);
    survive_an_outage_of_five_holders(&network, "Terminated");
}

/// The outage lasts until their fragments have repair orders, by when the five are in the state `worst`.
fn survive_an_outage_of_five_holders(network: &Testnet, worst: &str) {
    let bytes = random_bytes(1, 100_000);
    let (cid, old) = network.store(&bytes);
    let all_are = |state: &str| old[..5].iter().all(|miner| network.miner_row(miner)["state"] == state);
    old[..5].iter().for_each(|miner| network.miner(miner).pause());
    old[..5].iter().for_each(|miner| network.stop_waiting_for(network.miner(miner)));
    eventually("their fragments had orders", || {
        let status = network.file_status(&cid);
        list(&status["segments"][0]["fragments"])[..5].iter().all(|fragment| fragment["repair"].is_object())
    });
    assert!(all_are(worst));
    assert_eq!(network.file_status(&cid)["lossesTolerated"], -1);

    old[..5].iter().for_each(|miner| network.wait_for(network.miner(miner)));
    old[..5].iter().for_each(|miner| network.miner(miner).resume());
    eventually("the file was whole", || {
        network.file_status(&cid)["lossesTolerated"] == 4 && all_are("Active")
    });
    assert_eq!(holders(&network.file_status(&cid)), old);
    network.assert_reads(&cid, &bytes);
    // A deal needs all eight.
    network.store(&random_bytes(2, 1_000));
}

#[test]
fn the_same_put_restores_a_file_that_five_running_holders_have_just_lost() {
    let network = Testnet::start(9);
    let bytes = random_bytes(1, 100_000);
    let (cid, old) = network.store(&bytes);
    let space = network.space("//Alice");
    // Paused, so that none heals from another before all are wiped.
    old.iter().for_each(|miner| network.miner(miner).pause());
    old[..5].iter().for_each(|miner| fs::remove_dir_all(format!("{}/store", network.dir_of(miner))).unwrap());
    old.iter().for_each(|miner| network.miner(miner).resume());
    assert_eq!(network.file_status(&cid)["lossesTolerated"], 4);

    let again = network.run("//Alice", &["put", &network.path("file")]).json();
    assert!(again["sentBytes"].as_u64().unwrap() > 0);
    network.assert_reads(&cid, &bytes);
    eventually("the file was whole", || network.file_status(&cid)["lossesTolerated"] == 4);
    assert_eq!(network.space("//Alice"), space);
}

#[test]
fn miners_heal_what_is_rotten_short_or_gone_before_it_costs_a_fault() {
    let network = Testnet::start(8);
    let (cid, old) = network.store(&random_bytes(1, 8_000_000));
    let status = network.file_status(&cid);
    let files = [0, 3, 5].map(|place| network.fragment_file(&status, place));
    let sound = files.clone().map(|file| fs::read(file).unwrap());
    let mut rotten = sound[0].clone();
    rotten[1_000_000] ^= 1;
    fs::write(&files[0], rotten).unwrap();
    fs::write(&files[1], b"short").unwrap();
    fs::remove_file(&files[2]).unwrap();
    fs::remove_dir_all(format!("{}/store/tags", network.dir_of(&old[1]))).unwrap();

    eventually("all three were healed", || {
        files.iter().zip(&sound).all(|(file, bytes)| fs::read(file).is_ok_and(|found| found == *bytes))
    });
    eventually("each had proven a period", || {
        old.iter().all(|miner| network.miner_row(miner)["provenPeriods"] != 0)
    });
    assert!(old.iter().all(|miner| network.miner_row(miner)["faults"] == 0));
    assert_eq!(holders(&network.file_status(&cid)), old);
}

#[test]
fn a_fragment_with_made_up_parity_is_not_rebuilt_and_its_file_still_reads() {
    let network = Testnet::start(9);
    let (bytes, junk) = (random_bytes(1, 1_016), random_bytes(2, 254));
    let mut manifest = network.manifest(&network.file("file", &bytes));
    let sound = std::mem::replace(
        &mut manifest.segments[0].fragment_list[7],
        holdfast_encoding::piece_of(&junk).root,
    );
    assert_ne!(sound, manifest.segments[0].fragment_list[7]);
    let mut fragments: Vec<Vec<u8>> = bytes.chunks(254).map(Vec::from).chain(vec![vec![0; 254]; 4]).collect();
    let (data, parity) = fragments.split_at_mut(4);
    let data = std::array::from_fn(|place| &data[place][..]);
    holdfast_encoding::encode_parity(data, &mut parity.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>())
        .unwrap();
    fragments[7] = junk;
    network.declare("//Alice", "//Alice", &manifest).unwrap();
    network.push_by_hand(&manifest, &fragments);

    let cid = holdfast_encoding::cid_v2(&manifest.file).to_string();
    eventually("the file was Active", || network.file_status(&cid)["state"] == "Active");
    let status = network.file_status(&cid);
    fs::remove_file(network.fragment_file(&status, 7)).unwrap();
    eventually("an assignee had run out of time", || {
        network.file_status(&cid)["segments"][0]["fragments"][7]["repair"]["failures"].as_u64() >= Some(1)
    });
    let left = network.ask(&["miner", "exit", "-d", &network.dir_of(&holders(&status)[7])]).json();
    assert_eq!((text(&left["state"]), &left["openOrders"]), ("Exited", &json!(1)));
    // Each miner finds out once that it cannot be rebuilt.
    for miner in network.accounts() {
        let log = fs::read_to_string(format!("{}/miner.log", network.dir_of(&miner))).unwrap();
        assert!(
            log.lines().filter(|line| line.contains("cannot repair") && line.contains("parity")).count() <= 1,
            "{log}"
        );
    }
    network.assert_reads(&cid, &bytes);
}
