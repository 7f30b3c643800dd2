//! Sets that no user pays for pay rent, and the proofs of PDP sets get only a part of each block.

use crate::support::*;
use codec::Encode;
use holdfast_primitives::traits::ProvableSets;
use sp_runtime::transaction_validity::InvalidTransaction;

const QUARTER_OF_A_BLOCK: usize = (5 << 20) / 4;

#[test]
fn the_rent_for_a_proof_follows_its_length_and_is_burnt() {
    with_miners(1, || {
        set_safeguard(Safeguard::ProofBytePrice(1_000));
        let (me, set) = (miner(0), pdp_set(&miner(0), &[piece(1, 5_000)]));
        let open = next_challenge(set);
        let proofs = proofs_for(&open.challenges);
        let rent = 1_000 * proofs.encoded_size() as Balance;
        let (funds, issuance) = (Balances::free_balance(&me), Balances::total_issuance());
        assert_ok!(prove(&me, set, &open, proofs));
        pass_period_end(set);
        assert_eq!(
            (Balances::free_balance(&me), Balances::total_issuance()),
            (funds - rent, issuance - rent)
        );
        pass_period_end(set);
        assert_eq!(Balances::free_balance(&me), funds - rent, "it paid for a proof that it did not send");
    });
}

#[test]
fn an_account_that_runs_no_miner_pays_rent_and_a_working_miner_none() {
    with_safeguards(8, || {
        let holder = File::new(1).store(&ALICE).remove(0);
        let (waiting, idle) = (miner(8), miner(9));
        assert_ok!(register(&waiting));
        assert_ok!(register(&idle));
        silence(std::slice::from_ref(&idle));
        pass_blocks(3 * PERIOD);
        let paid =
            |miner: &AccountId| FUNDS - COLLATERAL + books(miner).earned - Balances::free_balance(miner);
        assert_eq!([paid(&holder), paid(&waiting)], [0, 0]);
        assert!(paid(&idle) > 0);
    });
}

#[test]
fn a_pdp_set_ends_when_neither_funds_nor_collateral_cover_its_rent() {
    with_miners(1, || {
        let (me, set) = (miner(0), pdp_set(&miner(0), &[piece(1, 500)]));
        set_safeguard(Safeguard::ProofBytePrice(FUNDS));
        pass_period_end(set);
        assert!(FileBank::describe(set).is_some());
        pass_period_end(set);
        assert_eq!((FileBank::describe(set), books(&me).collateral), (None, 0));
        assert_eq!((books(&me).state, books(&me).faults), (MinerState::Active, 0));
    });
}

#[test]
fn pdp_proofs_fill_a_quarter_of_a_block_and_the_rest_wait_without_stopping_a_bank_set() {
    with_miners(9, || {
        silence(&[miner(8)]);
        let (mut taken_bytes, mut waiting) = (0, Vec::new());
        for proof in tall_pdp_proofs(8) {
            let result = Executive::apply_extrinsic(proof.clone());
            if result == Ok(Ok(())) {
                taken_bytes += proof.encoded_size();
            } else {
                assert_eq!(result, Err(InvalidTransaction::ExhaustsResources.into()));
                waiting.push(proof);
            }
        }
        assert!(taken_bytes <= QUARTER_OF_A_BLOCK);
        assert!(taken_bytes + waiting[0].encoded_size() > QUARTER_OF_A_BLOCK);

        let set = bank_set(&miner(8));
        let open = Audit::status(set).open.unwrap();
        let sign_of_life = pallet_audit::Call::prove_possession {
            set,
            period: open.period,
            seed: open.seed,
            proofs: Vec::new(),
        };
        assert_eq!(Executive::apply_extrinsic(sign(8, 0, sign_of_life.into())), Ok(Ok(())));

        next_block();
        let taken =
            waiting.into_iter().map(Executive::apply_extrinsic).filter(|result| *result == Ok(Ok(())));
        assert!(taken.count() > 1, "the next block had no room for them either");
    });
}
