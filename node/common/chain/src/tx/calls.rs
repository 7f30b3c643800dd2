//! The calls that Holdfast's programs make.

use crate::{AccountId, Balance};
use codec::{Compact, Encode};
use holdfast_primitives::{
    DealHash, PieceId, SegmentList, UserBrief,
    duties::{OrderId, RecordKeeper},
    proof::{LeafProof, SetId, SetPiece},
    views::{Contact, Purchase, TaskDone},
};
use subxt::{
    ext::{
        scale_encode::{EncodeAsFields, Error, FieldIter},
        scale_type_resolver::TypeResolver,
    },
    tx::Payload,
};

/// A call by name, with its arguments encoded. A released call's arguments never change.
#[derive(Clone, Debug)]
pub struct Call {
    pallet: &'static str,
    name: &'static str,
    arguments: Vec<u8>,
}

impl Call {
    /// Any call of the runtime. `arguments` is the tuple of its arguments, in their SCALE types.
    pub fn new(pallet: &'static str, name: &'static str, arguments: impl Encode) -> Self {
        Self { pallet, name, arguments: arguments.encode() }
    }

    pub(crate) fn name(&self) -> (&'static str, &'static str) {
        (self.pallet, self.name)
    }

    pub(crate) fn arguments(&self) -> &[u8] {
        &self.arguments
    }

    pub fn upload_declaration(
        file_hash: &PieceId,
        deal_info: &[SegmentList],
        brief: &UserBrief<AccountId>,
    ) -> Self {
        Self::new("FileBank", "upload_declaration", (file_hash, deal_info, brief))
    }

    /// As [`Call::upload_declaration`], for a copy that no one else can join, race or refill.
    pub fn declare_own(file_hash: &PieceId, deal_info: &[SegmentList], brief: &UserBrief<AccountId>) -> Self {
        Self::new("FileBank", "declare_own", (file_hash, deal_info, brief))
    }

    /// Answers [`ChainState::deal_challenge`](crate::ChainState::deal_challenge). It is free only if it succeeds.
    pub fn prove_deal(deal_hash: &DealHash, proofs: &[LeafProof]) -> Self {
        Self::new("FileBank", "prove_deal", (deal_hash, proofs))
    }

    pub fn transfer_report(deal_hashes: &[DealHash]) -> Self {
        Self::new("FileBank", "transfer_report", deal_hashes)
    }

    pub fn report_tasks(tasks: &[TaskDone]) -> Self {
        Self::new("FileBank", "report_tasks", tasks)
    }

    pub fn delete_file(file_hash: &PieceId, deal_hash: &DealHash) -> Self {
        Self::new("FileBank", "delete_file", (file_hash, deal_hash))
    }

    pub fn replace_miner(deal_hash: &DealHash, place: u8, reassignments: u8) -> Self {
        Self::new("FileBank", "replace_miner", (deal_hash, place, reassignments))
    }

    pub fn report_loss(fragments: &[PieceId]) -> Self {
        Self::new("FileBank", "report_loss", fragments)
    }

    pub fn report_repair(order: OrderId, proofs: &[LeafProof]) -> Self {
        Self::new("FileBank", "report_repair", (order, proofs))
    }

    /// Without pieces the set is empty.
    pub fn create_data_set(keeper: RecordKeeper, pieces: &[SetPiece], extra_data: &[u8]) -> Self {
        match pieces {
            [] => Self::new("FileBank", "create_data_set", (keeper, extra_data)),
            _ => Self::new("FileBank", "create_and_add_pieces", (keeper, pieces, extra_data)),
        }
    }

    pub fn add_pieces(set: SetId, pieces: &[SetPiece], extra_data: &[u8]) -> Self {
        Self::new("FileBank", "add_pieces", (set, pieces, extra_data))
    }

    pub fn schedule_removals(set: SetId, pieces: &[u64], extra_data: &[u8]) -> Self {
        Self::new("FileBank", "schedule_removals", (set, pieces, extra_data))
    }

    pub fn delete_data_set(set: SetId, extra_data: &[u8]) -> Self {
        Self::new("FileBank", "delete_data_set", (set, extra_data))
    }

    pub fn rejoin(max_collateral: Balance) -> Self {
        Self::new("Miners", "rejoin", max_collateral)
    }

    pub fn exit() -> Self {
        Self::new("Miners", "exit", ())
    }

    pub fn withdraw() -> Self {
        Self::new("Miners", "withdraw", ())
    }

    /// Sets or clears the signing miner's failure domain.
    pub fn set_domain(domain: Option<&str>) -> Self {
        Self::new("Miners", "set_domain", domain)
    }

    pub fn name_hot_key(hot_key: Option<&AccountId>) -> Self {
        Self::new("Miners", "name_hot_key", hot_key)
    }

    pub fn accept_hot_key(miner: &AccountId) -> Self {
        Self::new("Miners", "accept_hot_key", miner)
    }

    pub fn transfer(to: &AccountId, amount: Balance) -> Self {
        // The zero is the kind of address: an account's id.
        Self::new("Balances", "transfer_keep_alive", (0u8, to, Compact(amount)))
    }

    /// The account keeps its existential deposit. Without that it would lose its nonce, which is what shows that
    /// the transfer was included, and what keeps it from being replayed.
    pub(crate) fn transfer_all(to: &AccountId) -> Self {
        Self::new("Balances", "transfer_all", (0u8, to, true))
    }

    pub fn purchase(purchase: Purchase, max_price: Balance) -> Self {
        match purchase {
            Purchase::Buy { gib, days } => Self::new("Space", "buy_space", (gib, days, max_price)),
            Purchase::Expand { gib } => Self::new("Space", "expand_space", (gib, max_price)),
            Purchase::Renew { days } => Self::new("Space", "renew_space", (days, max_price)),
        }
    }

    pub fn register_miner(capacity_bytes: u64, contact: &Contact, max_collateral: Balance) -> Self {
        Self::new("Miners", "register", (capacity_bytes, contact, max_collateral))
    }

    pub fn update_miner(capacity_bytes: u64, contact: &Contact, max_collateral: Balance) -> Self {
        Self::new("Miners", "update", (capacity_bytes, contact, max_collateral))
    }
}

impl Payload for Call {
    type CallData = Self;

    fn pallet_name(&self) -> &str {
        self.pallet
    }

    fn call_name(&self) -> &str {
        self.name
    }

    fn call_data(&self) -> &Self {
        self
    }
}

impl EncodeAsFields for Call {
    fn encode_as_fields_to<R: TypeResolver>(
        &self,
        _: &mut dyn FieldIter<'_, R::TypeId>,
        _: &R,
        out: &mut Vec<u8>,
    ) -> Result<(), Error> {
        out.extend_from_slice(&self.arguments);
        Ok(())
    }
}
