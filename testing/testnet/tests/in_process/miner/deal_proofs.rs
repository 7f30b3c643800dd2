//! The challenge that follows a miner's report of a deal.

use super::*;
use holdfast_chain::Call;
use holdfast_client::PutOptions;
use holdfast_primitives::{
    DealHash,
    safeguards::{DealChallenge, Safeguard},
};
use holdfast_runtime::{FileBank, Miners};

/// An upload to every miner of the network, which cannot reach Calculate until the test resumes the last miner.
struct HeldUpload<'a> {
    network: &'a Testnet,
    file: PieceId,
    deal: DealHash,
}

impl<'a> HeldUpload<'a> {
    /// Returns once all the other miners have reported.
    fn start(network: &'a Testnet) -> Self {
        let (last, others) = network.miners.split_last().unwrap();
        last.pause();
        let piece = Piece::random(1, 16_000);
        spawn_put(network, &piece);
        let task = |miner: &TestMiner| {
            network.read_state(|| FileBank::miner_tasks(miner.account.0.into(), None)).pop()
        };
        eventually("the others had reported", || {
            others.iter().all(|miner| task(miner).is_some_and(|task| task.reported))
        });
        Self { network, file: piece.id, deal: task(last).unwrap().deal_hash }
    }

    /// Returns once the stopped miner `absent` is challenged.
    fn release_until_challenged(&self, absent: &TestMiner) {
        self.network.miners.last().unwrap().resume();
        eventually("the challenge was open", || self.challenge_of(absent).is_some());
    }

    fn challenge_of(&self, miner: &TestMiner) -> Option<DealChallenge> {
        self.network.read_state(|| FileBank::deal_challenge(&miner.account.0.into(), self.deal))
    }

    fn assert_all_passed(&self) {
        wait_until_active(self.network, &self.file);
        assert_no_one_failed(self.network, &self.file);
    }
}

/// Every miner gets a fragment.
fn spawn_put(network: &Testnet, piece: &Piece) {
    let (client, source) = (network.client.clone(), network.source(piece));
    let options = PutOptions { parity: network.miners.len() as u8 - 4, ..PutOptions::named("file") };
    network.runtime.spawn(async move { client.put(&key("//Alice"), source, &options).await.map(drop) });
}

fn assert_no_one_failed(network: &Testnet, file: &PieceId) {
    let status = network.status(file);
    assert!(status.segment_list[0].fragment_list.iter().all(|held| held.avail && held.repair.is_none()));
    let full = network.runtime.block_on(network.client.chain().best().collateral_for(256 << 30)).unwrap();
    assert!(network.miners.iter().all(|miner| network.miner_info(miner).collateral == full));
}

#[test]
fn many_deals_are_proven_at_once_and_for_free_with_a_hot_key_too() {
    let network = Testnet::start(5);
    let signers = [give_hot_key(&network.miners[0]), network.miners[1].account];
    let funds = || signers.map(|signer| unearned_funds(&network, &signer));
    let before = funds();
    let pieces: Vec<_> = (0..12).map(|seed| Piece::random(seed, 1_016)).collect();
    pieces.iter().for_each(|piece| spawn_put(&network, piece));
    pieces.iter().for_each(|piece| wait_until_active(&network, &piece.id));
    pieces.iter().for_each(|piece| assert_no_one_failed(&network, &piece.id));
    for miner in &network.miners {
        eventually("it had logged each proof", || log_of(miner).matches("proved deal").count() == 12);
    }
    assert_eq!(funds(), before);
}

#[test]
fn a_miner_answers_after_a_restart_and_heals_a_fragment_that_rotted_since_its_report() {
    let network = Testnet::start(6);
    let upload = HeldUpload::start(&network);
    let (restarted, rotten) = (&network.miners[0], &network.miners[1]);
    let file = rotten.piece_files().remove(0);
    let sound = fs::read(&file).unwrap();
    fs::write(&file, random_bytes(2, sound.len())).unwrap();
    restarted.stop();
    upload.release_until_challenged(restarted);
    restarted.start();
    upload.assert_all_passed();
    assert!(fs::read(&file).unwrap() == sound);
}

#[test]
fn a_miner_that_cannot_heal_its_fragment_pays_for_no_proof() {
    let network = Testnet::start(5);
    let upload = HeldUpload::start(&network);
    // Three fragments are left, and a rebuild needs four.
    let emptied = &network.miners[..2];
    emptied.iter().for_each(|miner| fs::remove_file(miner.piece_files().remove(0)).unwrap());
    let sent = || emptied.iter().map(|miner| transactions_of(&network, &miner.account)).collect::<Vec<_>>();
    let before = sent();
    upload.release_until_challenged(&emptied[0]);
    eventually("both had tried", || emptied.iter().all(|miner| log_of(miner).contains("cannot prove")));
    emptied.iter().for_each(|miner| network.stop_waiting_for(miner));
    eventually("the challenge had closed", || upload.challenge_of(&emptied[0]).is_none());
    assert_eq!(sent(), before);
}

#[test]
fn a_proof_is_sent_again_when_a_reorganisation_drops_it_or_changes_its_leaves() {
    let network = Testnet::start(5);
    let upload = HeldUpload::start(&network);
    // The deal stays in Calculate for as long as `absent` has not answered.
    let (absent, miner) = (&network.miners[0], &network.miners[1]);
    absent.stop();
    let before_last_report = network.with_consensus(|consensus| {
        consensus.stalled_until = u32::MAX;
        consensus.blocks.best()
    });
    let (sent, funds) = (transactions_of(&network, &miner.account), unearned_funds(&network, &miner.account));
    upload.release_until_challenged(absent);
    let first_leaves = upload.challenge_of(absent).unwrap().challenges;
    let wait_for_proofs = |count| {
        eventually("it had answered", || {
            upload.challenge_of(miner).is_none() && log_of(miner).matches("proved deal").count() >= count
        });
    };
    wait_for_proofs(1);

    // The new fork has no transactions, and the pool does not get the old ones back.
    network.with_consensus(|consensus| {
        let blocks = &mut consensus.blocks;
        let best = blocks.best();
        let is_open = |number: &u32| {
            let challenge = || FileBank::deal_challenge(&miner.account.0.into(), upload.deal);
            blocks.state(*number).read(challenge).is_some()
        };
        let opened = (before_last_report..best).find(is_open).unwrap();
        blocks.retract(best - opened);
        (opened..best).for_each(|_| blocks.extend([7; 32], |_| ()));
        consensus.next_slot(0);
    });
    assert_eq!(upload.challenge_of(absent).unwrap().challenges, first_leaves);
    wait_for_proofs(2);
    assert_eq!(transactions_of(&network, &miner.account), sent + 1);
    assert_eq!(unearned_funds(&network, &miner.account), funds);

    network.with_consensus(|consensus| {
        consensus.next_slot(consensus.blocks.best() - before_last_report);
        consensus.stalled_until = 0;
    });
    eventually("there were other leaves", || {
        upload.challenge_of(absent).is_some_and(|open| open.challenges != first_leaves)
    });
    absent.start();
    upload.assert_all_passed();
}

#[test]
fn a_leaving_miner_waits_with_a_fragment_that_the_chain_gave_up_on() {
    let network = Testnet::start(5);
    let upload = HeldUpload::start(&network);
    let leaving = &network.miners[0];
    leaving.stop();
    network.stop_waiting_for(leaving);
    // Any later, and it might be given the repair of its own fragment, for which the chain would keep it.
    network.submit_as(leaving, Call::exit());
    upload.release_until_challenged(leaving);
    wait_until_active(&network, &upload.file);
    let (info, best) = (network.miner_info(leaving), || network.with_consensus(|chain| chain.blocks.best()));
    assert!(info.may_withdraw(best()), "the chain would not let it go");

    // No miner is left that could take the fragment over.
    leaving.start();
    let has_left = || network.read_state(|| Miners::page(0)).len() < network.miners.len();
    eventually("it had left", has_left);
    assert!(Some(best()) >= info.exit_by, "it left before its time was up");
}

#[test]
fn a_miner_sends_only_its_report_while_the_check_is_off() {
    let network = Testnet::start(5);
    network.set_safeguards(&[Safeguard::CheckReports(false)]);
    let (miner, piece) = (&network.miners[0], Piece::random(1, 1_016));
    let before = transactions_of(&network, &miner.account);
    network.put("//Alice", &piece, 1);
    wait_until_active(&network, &piece.id);
    assert_no_one_failed(&network, &piece.id);
    assert_eq!(transactions_of(&network, &miner.account), before + 1);
}
