//! The transaction pool. It refuses what the SDK's does, in the same words, and can lose and delay transactions.

use super::blocks::{BlockBuilder, Blocks};
use codec::{Decode, Encode};
use holdfast_runtime::{AccountId, Executive, Extrinsic, System};
use rand::{Rng, rngs::StdRng};
use sp_runtime::{
    MultiAddress,
    generic::Preamble,
    transaction_validity::{
        InvalidTransaction, TransactionSource, TransactionValidityError, ValidTransaction,
    },
};
use std::{cmp::Reverse, collections::HashMap};

/// For one account within `loss_window`. A network that loses everything would fault any miner.
const MAX_LOST: usize = 2;

/// An RPC error's code and message.
pub type RpcError = (i32, String);

struct Entry {
    extrinsic: Vec<u8>,
    signer: AccountId,
    validity: ValidTransaction,
    /// The first block whose author has heard of it.
    known_from: u32,
}

pub struct Pool {
    entries: Vec<Entry>,
    /// The blocks in which each account lost a transaction.
    pub losses: HashMap<AccountId, Vec<u32>>,
    /// While this is set, some transactions are delayed, and a few in so many blocks are lost.
    pub loss_window: Option<u32>,
    /// Blocks take nothing from it meanwhile.
    pub is_held: bool,
    random: StdRng,
}

impl Pool {
    pub fn new(random: StdRng) -> Self {
        Self { entries: Vec::new(), losses: HashMap::new(), loss_window: None, is_held: false, random }
    }

    pub fn submit(&mut self, blocks: &mut Blocks, extrinsic: Vec<u8>) -> Result<(), RpcError> {
        if self.entries.iter().any(|entry| entry.extrinsic == extrinsic) {
            return Err((1013, "Transaction Already Imported".into()));
        }
        let (best, decoded) = (blocks.best(), Extrinsic::decode(&mut &extrinsic[..]).unwrap());
        let Preamble::Signed(MultiAddress::Id(signer), ..) = decoded.preamble.clone() else {
            panic!("it is unsigned")
        };
        let at = blocks.chain[best as usize];
        let validity = blocks
            .state(best)
            .read(|| Executive::validate_transaction(TransactionSource::External, decoded, at));
        let validity = validity.map_err(|error| match error {
            TransactionValidityError::Invalid(InvalidTransaction::Custom(index)) => {
                (1010, format!("Custom error: {index}"))
            }
            other => (1010, <&str>::from(other).into()),
        })?;
        if self.provides(&validity.provides[0]) {
            return Err((1014, "Priority is too low".into()));
        }
        if let Some(window) = self.loss_window
            && self.random.gen_bool(0.1)
        {
            let losses = self.losses.entry(signer.clone()).or_default();
            if losses.iter().filter(|block| **block + window > best).count() < MAX_LOST {
                losses.push(best);
                return Ok(());
            }
        }
        let delay = if self.loss_window.is_some() { [0, 0, 0, 1, 2][self.random.gen_range(0..5)] } else { 0 };
        self.entries.push(Entry { extrinsic, signer, validity, known_from: best + 1 + delay });
        Ok(())
    }

    /// After a reorganisation. One that is not valid yet, such as a report of a declaration that has yet to come
    /// again, stays for as long as the runtime says.
    pub fn take_back(&mut self, blocks: &mut Blocks, extrinsics: Vec<Vec<u8>>) {
        extrinsics.into_iter().for_each(|extrinsic| drop(self.submit(blocks, extrinsic)));
    }

    pub fn next_nonce(&self, blocks: &mut Blocks, account: &AccountId) -> u32 {
        let on_chain = blocks.state(blocks.best()).read(|| System::account_nonce(account));
        (on_chain..).find(|nonce| !self.provides(&(account, nonce).encode())).unwrap()
    }

    pub fn transactions_of(&self, signer: &AccountId) -> usize {
        self.entries.iter().filter(|entry| entry.signer == *signer).count()
    }

    fn provides(&self, tag: &[u8]) -> bool {
        self.entries.iter().any(|entry| entry.validity.provides[0] == tag)
    }

    pub fn fill(&mut self, block: &mut BlockBuilder, number: u32) {
        self.entries.sort_by_key(|entry| Reverse(entry.validity.priority));
        loop {
            let waiting = self.entries.len();
            self.entries.retain(|entry| {
                self.is_held
                    || entry.known_from > number
                    || block.push(&entry.extrinsic).is_err_and(|error| {
                        error.exhausted_resources() || error == InvalidTransaction::Future.into()
                    })
            });
            if self.entries.len() == waiting {
                return;
            }
        }
    }
}
