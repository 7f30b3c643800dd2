//! Keeping track of whose finality votes reach this node, for `network show`.
//!
//! GRANDPA shows only the round that is under way, which is empty for half of its short life. So it is sampled.

use sc_consensus_grandpa::{AuthorityId, SharedVoterState};
use std::{
    collections::{HashMap, HashSet},
    hash::Hash,
    time::Duration,
};
use tokio::sync::watch;

/// A round takes about a third of a slot.
const SAMPLES_PER_SLOT: u32 = 12;
/// For how many samples a vote is remembered. A round that lasts as long is stuck.
const MEMORY: u64 = 5 * SAMPLES_PER_SLOT as u64;

/// The voters' GRANDPA keys in hex, or `None` while this node follows no votes.
pub(crate) type RecentVoters = Option<Vec<String>>;

pub(crate) async fn track(state: SharedVoterState, slot: Duration, publish: watch::Sender<RecentVoters>) {
    let mut tally = Tally::<AuthorityId>::new();
    loop {
        if let Some((round, votes)) = state.voter_state().map(|state| state.best_round) {
            let voters = tally.sample(round, votes.prevote_ids, votes.precommit_ids);
            publish.send_replace(Some(voters.iter().map(|key| format!("0x{}", hex::encode(key))).collect()));
        }
        tokio::time::sleep(slot / SAMPLES_PER_SLOT).await;
    }
}

/// Its times are counts of samples.
struct Tally<Id> {
    now: u64,
    round: u64,
    round_began: u64,
    last_seen: HashMap<Id, u64>,
}

impl<Id: Clone + Eq + Hash> Tally<Id> {
    fn new() -> Self {
        Self { now: 0, round: 0, round_began: 0, last_seen: HashMap::new() }
    }

    /// Returns who is voting.
    fn sample(&mut self, round: u64, prevotes: HashSet<Id>, precommits: HashSet<Id>) -> HashSet<Id> {
        self.now += 1;
        let now = self.now;
        if round != self.round {
            (self.round, self.round_began) = (round, now);
        }
        self.last_seen.extend(prevotes.union(&precommits).map(|voter| (voter.clone(), now)));
        self.last_seen.retain(|_, seen| now - *seen < MEMORY);
        // A stuck round keeps the prevote of a validator that stopped before its precommit.
        if now - self.round_began >= MEMORY && !precommits.is_empty() {
            return precommits;
        }
        self.last_seen.keys().cloned().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set(voters: &str) -> HashSet<char> {
        voters.chars().collect()
    }

    #[test]
    fn a_voter_is_remembered_between_rounds_and_forgotten_once_it_stops() {
        for (prevotes, precommits) in [("ab", ""), ("abc", "ab")] {
            let mut tally = Tally::new();
            tally.sample(1, set("abc"), set("a"));
            assert_eq!(tally.sample(2, set(""), set("")), set("abc"));
            for _ in 0..MEMORY {
                tally.sample(2, set(prevotes), set(precommits));
            }
            assert_eq!(tally.sample(2, set(prevotes), set(precommits)), set("ab"));
        }
    }
}
