//! Where each governed price and limit is stored.

use crate::*;
use alloc::{vec, vec::Vec};
use holdfast_primitives::{governance::Term, safeguards::Safeguard, traits::Terms};
use pallet_file_bank::{DepositPerByte, DepositPerItem};
use pallet_miners::{CollateralPerGib, ExitBlocks};
use pallet_space::{GraceBlocks, MaxDays, NoticeBlocks, PricePerGibDay};
use sp_runtime::Perbill;

type BankRules = pallet_file_bank::ChainRules<Runtime>;
type ProofRules = pallet_audit::ChainRules<Runtime>;

pub struct ChainTerms;

impl Terms for ChainTerms {
    fn current() -> Vec<Term> {
        let bank = BankRules::get();
        vec![
            Term::PricePerGibDay(PricePerGibDay::<Runtime>::get()),
            Term::CollateralPerGib(CollateralPerGib::<Runtime>::get()),
            Term::DepositPerItem(DepositPerItem::<Runtime>::get()),
            Term::DepositPerByte(DepositPerByte::<Runtime>::get()),
            Term::Slash(ProofRules::get().slash.deconstruct()),
            Term::MaxDays(MaxDays::<Runtime>::get()),
            Term::MaxSegments(bank.max_segments),
            Term::MaxParity(bank.max_parity),
            Term::NoticeBlocks(NoticeBlocks::<Runtime>::get()),
            Term::GraceBlocks(GraceBlocks::<Runtime>::get()),
            Term::ExitBlocks(ExitBlocks::<Runtime>::get()),
            Term::TransferBlocks(bank.transfer_blocks),
            Term::TransferBytesPerBlock(bank.transfer_bytes_per_block),
            Term::CalculateBlocks(bank.calculate_blocks),
            Term::RepairBlocks(bank.repair_blocks),
        ]
    }

    fn set(term: Term) -> bool {
        match term {
            Term::PricePerGibDay(price) => PricePerGibDay::<Runtime>::put(price),
            Term::CollateralPerGib(price) => {
                CollateralPerGib::<Runtime>::put(price);
                Miners::reweigh_all();
            }
            Term::DepositPerItem(price) => DepositPerItem::<Runtime>::put(price),
            Term::DepositPerByte(price) => DepositPerByte::<Runtime>::put(price),
            Term::Slash(1_000_000_001..) | Term::MaxDays(0) => return false,
            Term::Slash(parts) => ProofRules::mutate(|rules| rules.slash = Perbill::from_parts(parts)),
            Term::MaxDays(days) => MaxDays::<Runtime>::put(days),
            Term::NoticeBlocks(blocks) => NoticeBlocks::<Runtime>::put(blocks),
            Term::GraceBlocks(blocks) => GraceBlocks::<Runtime>::put(blocks),
            Term::ExitBlocks(blocks) => ExitBlocks::<Runtime>::put(blocks),
            Term::MaxSegments(most) => return amend(|rules| rules.max_segments = most),
            Term::MaxParity(most) => return amend(|rules| rules.max_parity = most),
            Term::TransferBlocks(blocks) => return amend(|rules| rules.transfer_blocks = blocks),
            Term::TransferBytesPerBlock(bytes) => {
                return amend(|rules| rules.transfer_bytes_per_block = bytes);
            }
            Term::CalculateBlocks(blocks) => return amend(|rules| rules.calculate_blocks = blocks),
            Term::RepairBlocks(blocks) => return amend(|rules| rules.repair_blocks = blocks),
        }
        true
    }

    fn safeguards() -> Vec<Safeguard> {
        super::safeguards::current()
    }

    fn set_safeguard(safeguard: Safeguard) -> bool {
        super::safeguards::set(safeguard)
    }
}

fn amend(change: impl FnOnce(&mut Rules)) -> bool {
    let mut rules = BankRules::get();
    change(&mut rules);
    rules.is_valid().then(|| BankRules::put(rules)).is_some()
}

impl pallet_governance::Config for Runtime {
    type Terms = ChainTerms;
    type WeightInfo = pallet_governance::weights::Measured<Self>;
}
