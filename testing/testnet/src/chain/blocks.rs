//! The tree of blocks, which the real runtime executes.

use super::state::State;
use codec::{Decode, Encode};
use holdfast_runtime::{ChainTerms, Executive, Extrinsic, Header, Runtime, RuntimeGenesisConfig};
use sp_consensus_babe::{
    BABE_ENGINE_ID,
    digests::{PreDigest, SecondaryPlainPreDigest},
};
use sp_core::H256;
use sp_runtime::{
    BuildStorage, Digest, DigestItem, traits::Header as _, transaction_validity::TransactionValidityError,
};
use std::{collections::HashMap, time::UNIX_EPOCH};

/// Which slot a block gets, and so which time.
pub enum Slots {
    /// This slot plus the block's number, for a test that controls the clock.
    After(u64),
    /// The slot of this moment, or else the first after its parent's.
    OfTheClock,
}

pub struct Block {
    pub number: u32,
    pub parent: H256,
    slot: u64,
    pub extrinsics: Vec<Vec<u8>>,
    /// `None` once it has been pruned.
    pub state: Option<State>,
}

pub struct Blocks {
    pub all: HashMap<H256, Block>,
    /// From the genesis to the best.
    pub chain: Vec<H256>,
    pub finalized: u32,
    slots: Slots,
    slot_millis: u64,
}

/// A block that is being made.
pub struct BlockBuilder {
    state: State,
    extrinsics: Vec<Vec<u8>>,
}

impl Blocks {
    pub fn new(config: RuntimeGenesisConfig, slots: Slots) -> Self {
        let (hash, state) = (H256::repeat_byte(1), Some(State::new(config.build_storage().unwrap())));
        let genesis = Block { number: 0, parent: H256::zero(), slot: 0, extrinsics: Vec::new(), state };
        let (all, slot_millis) = (HashMap::from([(hash, genesis)]), config.timing.slot_millis);
        Self { all, chain: vec![hash], finalized: 0, slots, slot_millis }
    }

    /// Switches the recommended safeguards on in the genesis, as a chain spec does. Call it before the first block.
    pub fn with_safeguards(mut self) -> Self {
        self.state(0).change(ChainTerms::enable_safeguards);
        self
    }

    pub fn best(&self) -> u32 {
        self.chain.len() as u32 - 1
    }

    pub fn state(&mut self, number: u32) -> &mut State {
        self.all.get_mut(&self.chain[number as usize]).unwrap().state.as_mut().unwrap()
    }

    /// Adds a block to the best. `randomness` is its VRF output.
    pub fn extend(&mut self, randomness: [u8; 32], fill: impl FnOnce(&mut BlockBuilder)) {
        let (parent, number) = (self.chain[self.best() as usize], self.best() + 1);
        let slot = match self.slots {
            Slots::After(first) => first + u64::from(number),
            Slots::OfTheClock => (UNIX_EPOCH.elapsed().unwrap().as_millis() as u64 / self.slot_millis)
                .max(self.all[&parent].slot + 1),
        };
        let claim =
            PreDigest::SecondaryPlain(SecondaryPlainPreDigest { authority_index: 0, slot: slot.into() });
        let digest = Digest { logs: vec![DigestItem::PreRuntime(BABE_ENGINE_ID, claim.encode())] };
        let mut builder = BlockBuilder { state: self.state(number - 1).clone(), extrinsics: Vec::new() };
        let header = Header::new(number, H256::zero(), H256::zero(), parent, digest);
        builder.state.change(|| Executive::initialize_block(&header));
        builder
            .push(
                &Extrinsic::new_bare(pallet_timestamp::Call::set { now: slot * self.slot_millis }.into())
                    .encode(),
            )
            .unwrap();
        fill(&mut builder);
        let BlockBuilder { mut state, extrinsics } = builder;
        let hash = state.change(|| {
            pallet_babe::AuthorVrfRandomness::<Runtime>::put(Some(randomness));
            Executive::finalize_block().hash()
        });
        self.all.insert(hash, Block { number, parent, slot, extrinsics, state: Some(state) });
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

impl BlockBuilder {
    pub fn push(&mut self, extrinsic: &[u8]) -> Result<(), TransactionValidityError> {
        let decoded = Extrinsic::decode(&mut &extrinsic[..]).unwrap();
        let _succeeded = self.state.attempt(|| Executive::apply_extrinsic(decoded))?;
        self.extrinsics.push(extrinsic.into());
        Ok(())
    }
}
