//! Proofs as signed transactions, and what reports cost.

use crate::support::*;
use codec::Encode;
use frame_support::dispatch::{DispatchClass, GetDispatchInfo, Pays};
use holdfast_primitives::proof::LeafProof;
use sp_runtime::transaction_validity::{InvalidTransaction, TransactionValidityError};

fn refusal(error: AuditError) -> TransactionValidityError {
    InvalidTransaction::Custom(error.encode()[0]).into()
}

#[test]
fn a_proof_is_checked_before_a_block_takes_it_and_needs_neither_fee_nor_nonce() {
    with_miners(2, || {
        let (me, set) = (miner(0), pdp_set(&miner(0), &[piece(1, 5_000)]));
        let open = next_challenge(set);
        let call = |proofs: Vec<LeafProof>| {
            RuntimeCall::Audit(pallet_audit::Call::prove_possession {
                set,
                period: open.period,
                seed: open.seed,
                proofs,
            })
        };
        let sound = call(proofs_for(&open.challenges));
        assert_eq!(sound.get_dispatch_info().class, DispatchClass::Operational);
        let before = System::account(&me);

        assert_eq!(
            Executive::apply_extrinsic(sign(0, 0, call(Vec::new()))),
            Err(refusal(AuditError::WrongProofCount))
        );
        assert_eq!(
            Executive::apply_extrinsic(sign(1, 0, sound.clone())),
            Err(refusal(AuditError::NotYourDataSet))
        );
        let unsigned = Executive::apply_extrinsic(Extrinsic::new_bare(sound.clone()));
        assert_eq!(unsigned, Ok(Err(sp_runtime::DispatchError::BadOrigin)));
        let far_ahead = sign(0, 77, sound);
        assert_eq!(Executive::apply_extrinsic(far_ahead.clone()), Ok(Ok(())));
        assert_eq!(Executive::apply_extrinsic(far_ahead), Err(refusal(AuditError::AlreadyProven)));
        assert_eq!((System::account(&me), books(&me).proven_periods), (before.clone(), 1));

        // Every other call still has both.
        let remark = || RuntimeCall::System(frame_system::Call::remark { remark: Vec::new() });
        assert_eq!(Executive::apply_extrinsic(sign(0, 77, remark())), Err(InvalidTransaction::Future.into()));
        assert_eq!(Executive::apply_extrinsic(sign(0, 0, remark())), Ok(Ok(())));
        assert!(Balances::free_balance(&me) < before.data.free);
    });
}

#[test]
fn a_valid_report_is_free_and_any_other_is_not() {
    with_miners(8, || {
        let file = File::new(1);
        assert_ok!(file.declare(&ALICE));
        let me = file.assigned().remove(0);
        let transfer = || FileBank::transfer_report(signed(&me), vec![file.deal()]).unwrap().pays_fee;
        assert_eq!([transfer(), transfer()], [Pays::No, Pays::Yes]);
        file.deliver();
        pass_blocks(CALCULATE);

        let loss = || FileBank::report_loss(signed(&me), vec![file.fragments[0]]);
        assert_eq!([loss().unwrap().pays_fee, loss().unwrap_err().post_info.pays_fee], [Pays::No, Pays::Yes]);
        next_block();
        let repair = || report_repair(&me, file.order(0));
        assert_eq!(repair().unwrap().pays_fee, Pays::Yes, "it takes back its own report");
        terminate(std::slice::from_ref(&me));
        rejoin(&me);
        assert_eq!(
            [repair().unwrap().pays_fee, repair().unwrap_err().post_info.pays_fee],
            [Pays::No, Pays::Yes]
        );
    });
}

#[test]
fn the_proofs_of_bank_sets_come_first_in_the_pool_and_wait_for_no_other_call() {
    let in_the_pool = |is_bank: bool| {
        with_miners(8, || {
            File::new(1).store(&ALICE);
            let set = if is_bank { bank_set(&miner(0)) } else { pdp_set(&miner(0), &[piece(1, 127)]) };
            let open = next_challenge(set);
            let proofs = proofs_for(&open.challenges);
            let call =
                pallet_audit::Call::prove_possession { set, period: open.period, seed: open.seed, proofs };
            let source = sp_runtime::transaction_validity::TransactionSource::External;
            Executive::validate_transaction(source, sign(0, 9, call.into()), [1; 32].into()).unwrap()
        })
    };
    let (bank, pdp) = (in_the_pool(true), in_the_pool(false));
    assert!(bank.priority > pdp.priority && pdp.priority > u64::MAX / 2);
    assert_eq!((bank.requires.len(), bank.longevity), (0, u64::from(PERIOD - SEED_BLOCKS - 2)));
}
