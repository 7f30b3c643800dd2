//! The Holdfast runtime: the storage pallets on a BABE and GRANDPA chain.

#![cfg_attr(not(feature = "std"), no_std)]
#![recursion_limit = "256"]

#[cfg(feature = "std")]
include!(concat!(env!("OUT_DIR"), "/wasm_binary.rs"));

#[cfg(all(feature = "std", feature = "with-successor"))]
pub use successor::WASM_BINARY as SUCCESSOR_WASM;
#[cfg(all(feature = "std", feature = "with-successor"))]
#[allow(dead_code)]
mod successor {
    include!(concat!(env!("OUT_DIR"), "/successor.rs"));
}

extern crate alloc;

mod apis;
#[cfg(feature = "runtime-benchmarks")]
mod benchmarks;
mod config;
mod dry_runs;
mod storage_apis;
pub mod timing;
mod version;

pub use apis::*;
pub use config::{
    consensus::{BABE_EPOCH_CONFIG, SessionKeys},
    terms::ChainTerms,
};
pub use pallet_audit::Rules as AuditRules;
pub use pallet_file_bank::Rules;
pub use version::VERSION;

use alloc::vec::Vec;
use sp_runtime::{AccountId32, MultiAddress, MultiSignature, OpaqueExtrinsic, generic, traits::BlakeTwo256};

pub type AccountId = AccountId32;
pub type Balance = u128;
pub type BlockNumber = u32;
pub type Nonce = u32;
pub type Header = generic::Header<BlockNumber, BlakeTwo256>;
pub type Block = generic::Block<Header, Extrinsic>;
/// A block as the node sees it, whatever the runtime's calls are.
pub type OpaqueBlock = generic::Block<Header, OpaqueExtrinsic>;

/// One token; balances have 12 decimals.
pub const UNIT: Balance = 1_000_000_000_000;

pub type Extrinsic =
    generic::UncheckedExtrinsic<MultiAddress<AccountId, ()>, RuntimeCall, MultiSignature, Extensions>;

/// A hot key pays the fee of a report and spends its own nonce, so it turns into its miner only after that.
/// A proof has neither.
pub type Extensions = (
    frame_system::CheckNonZeroSender<Runtime>,
    frame_system::CheckSpecVersion<Runtime>,
    frame_system::CheckTxVersion<Runtime>,
    frame_system::CheckGenesis<Runtime>,
    frame_system::CheckMortality<Runtime>,
    pallet_miners::HotKey<Runtime, config::storage::Proofs>,
    pallet_audit::CheckProof<Runtime>,
    frame_system::CheckNonce<Runtime>,
    frame_system::CheckWeight<Runtime>,
    pallet_transaction_payment::ChargeTransactionPayment<Runtime>,
    pallet_miners::HotKey<Runtime, config::storage::Reports>,
    frame_system::WeightReclaim<Runtime>,
);

pub type Executive = frame_executive::Executive<
    Runtime,
    Block,
    frame_system::ChainContext<Runtime>,
    Runtime,
    AllPalletsWithSystem,
>;

// The indices are part of every signed call, so they never change. Genesis and hooks run in their
// order: the timing comes before BABE, which reads it, and balances before space, which spends them.
#[frame_support::runtime]
mod runtime {
    #[runtime::runtime]
    #[runtime::derive(
        RuntimeCall,
        RuntimeEvent,
        RuntimeError,
        RuntimeOrigin,
        RuntimeFreezeReason,
        RuntimeHoldReason,
        RuntimeTask,
        RuntimeViewFunction
    )]
    pub struct Runtime;

    #[runtime::pallet_index(0)]
    pub type System = frame_system;
    #[runtime::pallet_index(1)]
    pub type Timing = timing;
    #[runtime::pallet_index(2)]
    pub type Babe = pallet_babe;
    #[runtime::pallet_index(3)]
    pub type Timestamp = pallet_timestamp;
    #[runtime::pallet_index(4)]
    pub type Balances = pallet_balances;
    #[runtime::pallet_index(5)]
    pub type TransactionPayment = pallet_transaction_payment;

    #[runtime::pallet_index(10)]
    pub type Session = pallet_session;
    #[runtime::pallet_index(11)]
    pub type Grandpa = pallet_grandpa;
    #[runtime::pallet_index(12)]
    pub type Authorship = pallet_authorship;
    #[runtime::pallet_index(13)]
    pub type Historical = pallet_session::historical;
    #[runtime::pallet_index(14)]
    pub type Offences = pallet_offences;

    #[runtime::pallet_index(20)]
    pub type Utility = pallet_utility;
    #[runtime::pallet_index(21)]
    pub type Sudo = pallet_sudo;
    #[runtime::pallet_index(22)]
    pub type Multisig = pallet_multisig;
    #[runtime::pallet_index(23)]
    pub type Governance = pallet_governance;

    #[runtime::pallet_index(30)]
    pub type Miners = pallet_miners;
    #[runtime::pallet_index(31)]
    pub type Space = pallet_space;
    #[runtime::pallet_index(32)]
    pub type FileBank = pallet_file_bank;
    #[runtime::pallet_index(33)]
    pub type Audit = pallet_audit;
}
