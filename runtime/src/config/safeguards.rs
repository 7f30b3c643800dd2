//! Where each safeguard is stored, and the values that a new network starts with.

use crate::*;
use alloc::{vec, vec::Vec};
use holdfast_primitives::safeguards::Safeguard;
use pallet_audit::{MaxFaultRuns, MaxOutageBlocks};
use pallet_file_bank::{
    CheckReports, DepositPerByte, DepositPerFragment, LossFee, MaxOpenRepairs, ProofBytePrice, ResumeBlocks,
    StragglerBlocks, WorkPrice,
};
use pallet_miners::{
    CollateralPerGib, ExitBlocks, ListedOperatorsOnly, MaxPerDomain, MinCollateral, UnbondingBlocks,
};
use pallet_space::RewardBlocks;
use sp_runtime::Perbill;

/// The bytes of state that a booked fragment takes beyond its hash: its holder, and its rows in five maps.
const STATE_PER_FRAGMENT: Balance = 650;

fn periods(count: u32) -> u32 {
    pallet_audit::ChainRules::<Runtime>::get().period_blocks.saturating_mul(count)
}

impl ChainTerms {
    /// The safeguards that suit this chain's prices and timings.
    pub fn recommended_safeguards() -> Vec<Safeguard> {
        vec![
            Safeguard::CheckReports(true),
            Safeguard::MinCollateral(CollateralPerGib::<Runtime>::get().saturating_mul(10).min(10 * UNIT)),
            Safeguard::ListedOperatorsOnly(false),
            Safeguard::MaxPerDomain(2),
            Safeguard::UnbondingBlocks(ExitBlocks::<Runtime>::get()),
            Safeguard::LossFee(Perbill::from_percent(3).deconstruct()),
            Safeguard::ResumeBlocks(periods(72)),
            Safeguard::MaxFaultRuns(12),
            Safeguard::MaxOutageBlocks(periods(72)),
            Safeguard::MaxOpenRepairs(64),
            // A tenth of a transaction's price for its time. The whole would cost a file over a year's rent.
            Safeguard::WorkPrice(UNIT / 10),
            // A quarter over a transaction's price for its length, for the rest of the fee that a proof is spared.
            Safeguard::ProofBytePrice(UNIT / 800_000),
            Safeguard::DepositPerFragment(
                DepositPerByte::<Runtime>::get().saturating_mul(STATE_PER_FRAGMENT),
            ),
            Safeguard::RewardBlocks(periods(4)),
            Safeguard::StragglerBlocks(10),
        ]
    }

    /// Sets the recommended safeguards, as the runtime does when it builds a genesis from JSON.
    pub fn enable_safeguards() {
        for safeguard in Self::recommended_safeguards() {
            set(safeguard);
        }
    }
}

pub fn current() -> Vec<Safeguard> {
    vec![
        Safeguard::CheckReports(CheckReports::<Runtime>::get()),
        Safeguard::MinCollateral(MinCollateral::<Runtime>::get()),
        Safeguard::ListedOperatorsOnly(ListedOperatorsOnly::<Runtime>::get()),
        Safeguard::MaxPerDomain(MaxPerDomain::<Runtime>::get()),
        Safeguard::UnbondingBlocks(UnbondingBlocks::<Runtime>::get()),
        Safeguard::LossFee(LossFee::<Runtime>::get().deconstruct()),
        Safeguard::ResumeBlocks(ResumeBlocks::<Runtime>::get()),
        Safeguard::MaxFaultRuns(MaxFaultRuns::<Runtime>::get()),
        Safeguard::MaxOutageBlocks(MaxOutageBlocks::<Runtime>::get()),
        Safeguard::MaxOpenRepairs(MaxOpenRepairs::<Runtime>::get()),
        Safeguard::WorkPrice(WorkPrice::<Runtime>::get()),
        Safeguard::ProofBytePrice(ProofBytePrice::<Runtime>::get()),
        Safeguard::DepositPerFragment(DepositPerFragment::<Runtime>::get()),
        Safeguard::RewardBlocks(RewardBlocks::<Runtime>::get()),
        Safeguard::StragglerBlocks(StragglerBlocks::<Runtime>::get()),
    ]
}

pub fn set(safeguard: Safeguard) -> bool {
    match safeguard {
        Safeguard::CheckReports(on) => CheckReports::<Runtime>::put(on),
        Safeguard::MinCollateral(amount) => {
            MinCollateral::<Runtime>::put(amount);
            Miners::reweigh_all();
        }
        Safeguard::ListedOperatorsOnly(on) => {
            ListedOperatorsOnly::<Runtime>::put(on);
            Miners::reweigh_all();
        }
        Safeguard::MaxPerDomain(most) => MaxPerDomain::<Runtime>::put(most),
        Safeguard::UnbondingBlocks(blocks) => UnbondingBlocks::<Runtime>::put(blocks),
        Safeguard::LossFee(parts @ ..=1_000_000_000) => LossFee::<Runtime>::put(Perbill::from_parts(parts)),
        Safeguard::ResumeBlocks(blocks) => ResumeBlocks::<Runtime>::put(blocks),
        Safeguard::MaxFaultRuns(most) => MaxFaultRuns::<Runtime>::put(most),
        Safeguard::MaxOutageBlocks(blocks) => MaxOutageBlocks::<Runtime>::put(blocks),
        Safeguard::MaxOpenRepairs(most) => MaxOpenRepairs::<Runtime>::put(most),
        Safeguard::WorkPrice(price) => WorkPrice::<Runtime>::put(price),
        Safeguard::ProofBytePrice(price) => ProofBytePrice::<Runtime>::put(price),
        Safeguard::DepositPerFragment(price) => DepositPerFragment::<Runtime>::put(price),
        Safeguard::RewardBlocks(blocks) if blocks == 0 || blocks >= periods(2) => {
            RewardBlocks::<Runtime>::put(blocks)
        }
        Safeguard::StragglerBlocks(blocks) => StragglerBlocks::<Runtime>::put(blocks),
        _ => return false,
    }
    true
}
