//! Names from earlier releases.

pub use crate::{
    Confirmation as Depth, HeadWatcher as Watcher, NonceGuard as Turn, SignedExtrinsic as Signed,
    SyncState as Pace, SyncStatus as Pulse, TxResolver as Inquiry, TxStatus as Verdict,
};

use crate::{
    AccountId, Balance, BankCounts, Block, BlockSummary, Call, Chain, H256, Key, NonceGuard, SignedExtrinsic,
    SyncStatus, TxResolver, TxStatus, error::Result,
};
use holdfast_primitives::{
    DealHash, PieceId, SegmentList, UserBrief,
    duties::{DataSetInfo, OpenChallenge, OrderId, Origin, ProvingStatus, RepairTask},
    governance::{Term, ValidatorState},
    proof::{LeafProof, SetId, SetPiece},
    views::{
        Contact, DealInfo, FileInfo, FileProgress, FileState, MinerInfo, OwnedFile, Purchase, SpaceInfo,
        TaskSummary,
    },
};
use std::time::Duration;
use subxt::rpcs::RpcClient;

pub mod settings {
    pub use holdfast_util::settings::{ConfigError as Mistake, nearest, parse};
}

pub mod text {
    pub use holdfast_util::{
        fs::{create_dir_durably, replace, write_if_absent},
        text::{Parsed, decode, read, read_up_to},
    };
}

/// Gives `Chain` a method that takes a block and forwards to the `ChainState` query of the same name. A new query
/// does not belong in this list.
macro_rules! queries_at_block {
    ($($name:ident($($argument:ident: $type:ty),*) -> $output:ty;)*) => {
        impl Chain {$(
            #[doc(hidden)]
            #[deprecated = "use the method of this name on `chain.best()`, `chain.finalized()` or `chain.at(block)`"]
            pub async fn $name(&self, at: Block, $($argument: $type),*) -> Result<$output> {
                self.at(at).$name($($argument),*).await
            }
        )*}
    };
}

queries_at_block! {
    file_copies(file: &PieceId) -> Vec<(DealHash, FileState)>;
    all_files() -> Vec<PieceId>;
    file_info(file: &PieceId, deal: &DealHash) -> Option<FileInfo<AccountId>>;
    file_progress(file: &PieceId, deal: &DealHash) -> Option<FileProgress<AccountId>>;
    try_declaration(file: &PieceId, deal_info: &[SegmentList], brief: &UserBrief<AccountId>)
        -> Option<FileProgress<AccountId>>;
    file_deposit(name_bytes: usize, deal_info: &[SegmentList]) -> Balance;
    deal_info(deal: &DealHash) -> Option<DealInfo<AccountId>>;
    user_files(user: &AccountId) -> Vec<OwnedFile>;
    owned_copies(user: &AccountId, file: &PieceId) -> Vec<OwnedFile>;
    miner_tasks(miner: &AccountId) -> Vec<TaskSummary>;
    task_fragments(task: &TaskSummary) -> Vec<PieceId>;
    not_held(miner: &AccountId, fragments: &[PieceId]) -> Vec<PieceId>;
    released_fragments(miner: &AccountId) -> u64;
    released_since(miner: &AccountId, seen: u64) -> Option<Vec<PieceId>>;
    miners() -> Vec<(AccountId, MinerInfo<Balance>)>;
    miner(miner: &AccountId) -> Option<(MinerInfo<Balance>, Contact)>;
    principal(hot_key: &AccountId) -> Option<AccountId>;
    named_hot_key(miner: &AccountId) -> Option<AccountId>;
    collateral_for(capacity_bytes: u64) -> Balance;
    space(user: &AccountId) -> Option<SpaceInfo>;
    quote(user: &AccountId, purchase: Purchase) -> (SpaceInfo, Balance);
    free_balance(account: &AccountId) -> Balance;
    is_fresh() -> bool;
    period_blocks() -> u32;
    data_set(set: SetId) -> Option<DataSetInfo<AccountId>>;
    proving(miner: &AccountId) -> Vec<ProvingStatus>;
    proving_status(set: SetId) -> ProvingStatus;
    holdings(miner: &AccountId, after: Option<PieceId>) -> Vec<(PieceId, bool)>;
    order_changes(miner: &AccountId) -> u64;
    repair_tasks(miner: &AccountId) -> Vec<RepairTask>;
    repair_page(miner: &AccountId, only_assigned: bool, after: Option<OrderId>) -> Vec<RepairTask>;
    order_origin(order: OrderId) -> Option<Origin<AccountId>>;
    fragment_origins(miner: &AccountId, fragment: &PieceId) -> Vec<Origin<AccountId>>;
    set_pieces(set: SetId) -> Vec<(u64, SetPiece)>;
    bank_counts() -> BankCounts;
    terms() -> Vec<Term>;
    validators() -> Vec<(AccountId, ValidatorState)>;
    sudo_key() -> Option<AccountId>;
    session_index() -> u32;
    block_time() -> Duration;
    spec_version() -> u32;
}

impl Chain {
    #[doc(hidden)]
    #[deprecated = "use a query of `chain.best()`, or its `snapshot`"]
    pub async fn at_best<T, F: Future<Output = Result<T>>>(&self, read: impl Fn(Block) -> F) -> Result<T> {
        self.best().snapshot(move |state| read(state.block())).await
    }

    #[doc(hidden)]
    #[deprecated = "use `ChainState::has_pending_transactions`"]
    pub async fn has_pending_calls(&self, at: Block, account: &AccountId) -> Result<bool> {
        self.at(at).has_pending_transactions(account).await
    }

    #[doc(hidden)]
    #[deprecated = "use `from_rpc_client`"]
    pub async fn over(client: RpcClient) -> Result<Self> {
        Self::from_rpc_client(client).await
    }

    #[doc(hidden)]
    #[deprecated = "use `lock_nonce`"]
    pub async fn turn(&self, key: &Key) -> NonceGuard {
        self.lock_nonce(key).await
    }

    #[doc(hidden)]
    #[deprecated = "use `dry_run`"]
    pub async fn rehearse(&self, key: &Key, call: &Call) -> Result<()> {
        self.dry_run(key, call).await
    }

    #[doc(hidden)]
    #[deprecated = "use `submit_proof`"]
    pub async fn offer_proof(
        &self,
        key: &Key,
        set: SetId,
        challenge: &OpenChallenge,
        proofs: &[LeafProof],
    ) -> Result<()> {
        self.submit_proof(key, set, challenge, proofs).await
    }

    #[doc(hidden)]
    #[deprecated = "use `block_hash`"]
    pub async fn hash_of(&self, number: u32) -> Result<H256> {
        self.block_hash(number).await
    }

    #[doc(hidden)]
    #[deprecated = "use `block_summary`"]
    pub async fn summary(&self, number: u32) -> Result<BlockSummary> {
        self.block_summary(number).await
    }

    #[doc(hidden)]
    #[deprecated = "use `sync_status`"]
    pub async fn pulse(&self) -> Result<SyncStatus> {
        self.sync_status().await
    }
}

impl TxResolver {
    #[doc(hidden)]
    #[deprecated = "use `resolve`"]
    pub async fn judge(&mut self, signed: &SignedExtrinsic) -> Result<TxStatus> {
        self.resolve(signed).await
    }
}

impl Call {
    #[doc(hidden)]
    #[deprecated = "use `set_sudo_key`"]
    pub fn hand_over_sudo(to: &AccountId) -> Self {
        Self::set_sudo_key(to)
    }
}
