//! Switching the safeguards on, and what they ask of miners.

use super::*;
pub use holdfast_primitives::safeguards::Safeguard;

pub fn enable_safeguards() {
    ChainTerms::enable_safeguards();
}

pub fn set_safeguard(safeguard: Safeguard) {
    assert_ok!(Governance::set_safeguards(RuntimeOrigin::root(), vec![safeguard].try_into().unwrap()));
}

/// The recommended fine for a lost fragment of so many bytes: 3% of the collateral for them.
pub fn fine_for(bytes: u64) -> Balance {
    let collateral = (COLLATERAL * Balance::from(bytes)).div_ceil(holdfast_primitives::GIB.into());
    (3 * collateral).div_ceil(100)
}

pub fn set_domain(miner: &AccountId, name: &str) {
    assert_ok!(Miners::set_domain(signed(miner), Some(name.into())));
}

/// Answers the open challenge of each deal whose fragments the miner has.
pub(super) fn prove_deals(miner: &AccountId) {
    for deal_hash in pallet_file_bank::Tasks::<Runtime>::iter_key_prefix(miner) {
        let open = FileBank::deal_challenge(miner, deal_hash);
        if let Some(open) = open.filter(|open| can_answer(miner, &open.challenges)) {
            assert_ok!(FileBank::prove_deal(signed(miner), deal_hash, proofs_for(&open.challenges)));
        }
    }
}
