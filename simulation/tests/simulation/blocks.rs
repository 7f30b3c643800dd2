//! The tree of blocks, which the real runtime executes.

use crate::{host, state::State};
use codec::{Decode, Encode};
use holdfast_runtime::{
    AccountId, AuditRules, Executive, Extrinsic, Header, Rules, Runtime, RuntimeGenesisConfig, UNIT,
};
use sp_consensus_babe::{
    BABE_ENGINE_ID,
    digests::{PreDigest, SecondaryPlainPreDigest},
};
use sp_core::H256;
use sp_runtime::{
    BuildStorage, Digest, DigestItem, Perbill, traits::Header as _,
    transaction_validity::TransactionValidityError,
};
use std::collections::HashMap;

pub const PERIOD: u32 = 30;

pub struct Block {
    pub number: u32,
    pub parent: H256,
    pub extrinsics: Vec<Vec<u8>>,
    /// `None` once it has been pruned.
    pub state: Option<State>,
}

pub struct Blocks {
    pub all: HashMap<H256, Block>,
    /// From the genesis to the best.
    pub chain: Vec<H256>,
    pub finalized: u32,
}

/// A block that is being made.
pub struct Draft {
    state: State,
    extrinsics: Vec<Vec<u8>>,
}

impl Blocks {
    pub fn genesis(users: Vec<AccountId>, miners: Vec<AccountId>) -> Self {
        let mut config = RuntimeGenesisConfig::default();
        (config.timing.slot_millis, config.timing.epoch_slots) = (1_000, 1_000_000);
        config.balances.balances =
            users.iter().cloned().chain(miners).map(|owner| (owner, 100_000 * UNIT)).collect();
        (config.miners.collateral_per_gib, config.miners.exit_blocks) = (10 * UNIT, 3 * PERIOD);
        (config.space.price_per_gib_day, config.space.blocks_per_day) = (UNIT, 100);
        config.space.purchases = users.into_iter().map(|user| (user, 1, 1_000)).collect();
        config.file_bank.rules =
            Rules { transfer_blocks: 12, calculate_blocks: 5, repair_blocks: 12, ..Rules::default() };
        config.audit.rules = AuditRules {
            period_blocks: PERIOD,
            seed_blocks: 3,
            max_faults: 2,
            slash: Perbill::from_percent(1),
        };
        let (hash, state) = (H256::repeat_byte(1), Some(State::new(config.build_storage().unwrap())));
        let genesis = Block { number: 0, parent: H256::zero(), extrinsics: Vec::new(), state };
        Self { all: HashMap::from([(hash, genesis)]), chain: vec![hash], finalized: 0 }
    }

    pub fn best(&self) -> u32 {
        self.chain.len() as u32 - 1
    }

    pub fn state(&mut self, number: u32) -> &mut State {
        self.all.get_mut(&self.chain[number as usize]).unwrap().state.as_mut().unwrap()
    }

    /// Adds a block to the best. `randomness` is its VRF output.
    pub fn extend(&mut self, randomness: [u8; 32], fill: impl FnOnce(&mut Draft)) {
        let (parent, number) = (self.chain[self.best() as usize], self.best() + 1);
        let slot = host::START.as_secs() + u64::from(number);
        let claim =
            PreDigest::SecondaryPlain(SecondaryPlainPreDigest { authority_index: 0, slot: slot.into() });
        let digest = Digest { logs: vec![DigestItem::PreRuntime(BABE_ENGINE_ID, claim.encode())] };
        let mut draft = Draft { state: self.state(number - 1).clone(), extrinsics: Vec::new() };
        let header = Header::new(number, H256::zero(), H256::zero(), parent, digest);
        draft.state.change(|| Executive::initialize_block(&header));
        draft
            .push(&Extrinsic::new_bare(pallet_timestamp::Call::set { now: slot * 1_000 }.into()).encode())
            .unwrap();
        fill(&mut draft);
        let Draft { mut state, extrinsics } = draft;
        let hash = state.change(|| {
            pallet_babe::AuthorVrfRandomness::<Runtime>::put(Some(randomness));
            Executive::finalize_block().hash()
        });
        self.all.insert(hash, Block { number, parent, extrinsics, state: Some(state) });
        self.chain.push(hash);
    }

    /// Takes blocks off the best chain, and returns their signed extrinsics.
    pub fn retract(&mut self, count: u32) -> Vec<Vec<u8>> {
        let retracted = self.chain.split_off(self.chain.len() - count as usize);
        retracted.iter().flat_map(|hash| self.all[hash].extrinsics[1..].to_vec()).collect()
    }

    /// As a node does, it prunes the state of the forks that this rules out.
    pub fn finalize(&mut self, number: u32) {
        self.finalized = self.finalized.max(number);
        for (hash, block) in &mut self.all {
            if block.number + 2 <= self.finalized && self.chain[block.number as usize] != *hash {
                block.state = None;
            }
        }
    }
}

impl Draft {
    pub fn push(&mut self, extrinsic: &[u8]) -> Result<(), TransactionValidityError> {
        let decoded = Extrinsic::decode(&mut &extrinsic[..]).unwrap();
        let _succeeded = self.state.attempt(|| Executive::apply_extrinsic(decoded))?;
        self.extrinsics.push(extrinsic.into());
        Ok(())
    }
}
