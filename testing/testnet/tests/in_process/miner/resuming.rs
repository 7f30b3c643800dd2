//! Miners that come back after their termination.

use super::*;
use holdfast_primitives::views::MinerState;
use holdfast_runtime::FileBank;

#[test]
fn a_terminated_miner_resumes_with_a_proof_and_rejoins_only_without_its_disk() {
    // Each holds a fragment, so none is repaired by another. Three of ten are no general outage.
    let network = Testnet::start(10);
    let [intact, hot, wiped] = [0, 1, 2].map(|index| &network.miners[index]);
    let hot_key = give_hot_key(hot);
    let piece = Piece::random(1, 1_016);
    network.put("//Alice", &piece, 6);
    wait_until_active(&network, &piece.id);
    let bank_set = |miner: &TestMiner| {
        network.read_state(|| FileBank::miner_sets(miner.account.0.into(), None)).first().copied()
    };
    let absent = [intact, hot, wiped];
    let (sets, all_are) =
        (absent.map(bank_set), |state| absent.iter().all(|miner| network.miner_info(miner).state == state));
    intact.pause();
    [hot, wiped].iter().for_each(|miner| miner.stop());
    absent.iter().for_each(|miner| network.stop_waiting_for(miner));
    fs::remove_file(hot.dir.join("account.key")).unwrap();
    fs::remove_dir_all(wiped.dir.join("store")).unwrap();
    Directory::open(&wiped.dir).unwrap().remove_disk(&wiped.dir.join("store"), true).unwrap();
    // With no room, it cannot heal from its peers either.
    wiped.configure(&["keep_free = \"1000 PB\""]);
    eventually("the three were terminated", || all_are(MinerState::Terminated));
    let sent = || [intact.account, hot.account, hot_key].map(|signer| transactions_of(&network, &signer));
    let before = sent();

    [intact, hot].iter().for_each(|miner| network.wait_for(miner));
    intact.resume();
    [hot, wiped].iter().for_each(|miner| miner.start());
    eventually("the three were Active", || all_are(MinerState::Active));
    assert_eq!([intact, hot].map(bank_set), sets[..2]);
    assert_ne!(bank_set(wiped), sets[2]);
    let log = log_of(wiped);
    assert!(log.contains("cannot resume") && !log.contains("two periods"), "{log}");
    eventually("only the wiped miner's order was left", || {
        let status = network.status(&piece.id);
        status.segment_list[0].fragment_list.iter().all(|fragment| {
            let is_held = fragment.miner != wiped.account;
            fragment.avail == is_held && fragment.repair.is_none() == is_held
        })
    });
    assert_eq!(sent(), before, "neither rejoined, nor reported its own fragment");
}
