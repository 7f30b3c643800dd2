//! What a miner's hot key can do, and what it cannot.

use crate::support::*;
use sp_runtime::{DispatchError, DispatchResult};

/// A funded account that is no miner.
const HOT: u8 = 15;

fn hire(me: &AccountId) {
    assert_ok!(Miners::name_hot_key(signed(me), Some(miner(HOT))));
    assert_ok!(Miners::accept_hot_key(signed(&miner(HOT)), me.clone()));
}

fn as_hot_key(call: impl Into<RuntimeCall>) -> DispatchResult {
    Executive::apply_extrinsic(sign(HOT, System::account_nonce(miner(HOT)), call.into())).unwrap()
}

fn create_set() -> pallet_file_bank::Call<Runtime> {
    pallet_file_bank::Call::create_data_set { record_keeper: [1; 20], extra_data: Vec::new() }
}

#[test]
fn it_reports_proves_and_keeps_data_sets_on_its_own_nonce_and_fees() {
    with_miners(8, || {
        let (file, me) = (File::new(1), miner(0));
        hire(&me);
        assert_ok!(file.declare(&ALICE));
        assert_ok!(as_hot_key(pallet_file_bank::Call::transfer_report { deal_hash: vec![file.deal()] }));
        assert_eq!(FileBank::deal_info(file.deal()).unwrap().complete_list, vec![me.clone()]);

        let (mine, hers) = (System::account(&me), Balances::free_balance(miner(HOT)));
        assert_ok!(as_hot_key(create_set()));
        assert_eq!(FileBank::miner_sets(me.clone(), None).len(), 2);
        assert_eq!(
            (System::account_nonce(&me), Balances::free_balance(&me)),
            (mine.nonce, mine.data.free - DEPOSIT)
        );
        assert!(Balances::free_balance(miner(HOT)) < hers);

        let set = pdp_set(&me, &[piece(1, 5_000)]);
        let open = next_challenge(set);
        let proofs = proofs_for(&open.challenges);
        assert_ok!(as_hot_key(pallet_audit::Call::prove_possession {
            set,
            period: open.period,
            seed: open.seed,
            proofs
        }));
        assert_eq!(books(&me).proven_periods, 1);
    });
}

#[test]
fn it_has_no_hold_on_the_miners_funds_registration_or_keys() {
    with_miners(1, || {
        let me = miner(0);
        hire(&me);
        let before = (System::account(&me), books(&me));
        let not_a_miner = Err(DispatchError::from(MinersError::NotRegistered));
        assert_eq!(as_hot_key(pallet_miners::Call::exit {}), not_a_miner);
        assert_eq!(as_hot_key(pallet_miners::Call::rejoin { max_collateral: FUNDS }), not_a_miner);
        assert_eq!(as_hot_key(pallet_miners::Call::name_hot_key { hot_key: Some(CAROL) }), not_a_miner);
        let transfer = pallet_balances::Call::transfer_keep_alive { dest: CAROL.into(), value: UNIT };
        assert_ok!(as_hot_key(transfer.clone()));
        let batch = pallet_utility::Call::force_batch { calls: vec![create_set().into(), transfer.into()] };
        assert_ok!(as_hot_key(batch));
        assert_eq!((System::account(&me), books(&me)), before);
    });
}

#[test]
fn it_needs_the_word_of_both_and_ends_with_the_next_naming_or_the_exit() {
    with_miners(2, || {
        let (me, other, hot) = (miner(0), miner(1), miner(HOT));
        assert_noop!(Miners::accept_hot_key(signed(&hot), me.clone()), MinersError::NotNamed);
        assert_ok!(Miners::name_hot_key(signed(&me), Some(hot.clone())));
        assert!(as_hot_key(create_set()).is_err());
        assert_ok!(Miners::name_hot_key(signed(&me), Some(other.clone())));
        assert_noop!(Miners::accept_hot_key(signed(&other), me.clone()), MinersError::AlreadyRegistered);

        hire(&me);
        assert_noop!(register(&hot), MinersError::AlreadyHotKey);
        // Another miner can neither take it, nor dismiss it by naming it and then another.
        assert_ok!(Miners::name_hot_key(signed(&other), Some(hot.clone())));
        assert_noop!(Miners::accept_hot_key(signed(&hot), other.clone()), MinersError::AlreadyHotKey);
        assert_ok!(Miners::name_hot_key(signed(&other), None));
        assert_ok!(as_hot_key(create_set()));
        assert_ok!(Miners::name_hot_key(signed(&me), None));
        assert!(as_hot_key(create_set()).is_err());

        hire(&other);
        assert_ok!(Miners::exit(signed(&other)));
        assert_ok!(Miners::withdraw(signed(&other)));
        assert_ok!(register(&hot));
    });
}
