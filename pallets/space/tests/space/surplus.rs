//! What the escrow pays to validators and repairers, and what it keeps for the miners.

use crate::mock::*;
use frame_support::{
    assert_ok,
    traits::{Hooks, fungible::Mutate},
};
use holdfast_primitives::{
    GIB,
    traits::{Payout, SpaceLedger, VALIDATOR_PAY},
};
use pallet_space::{Escrowed, RewardBlocks};
use sp_runtime::traits::AccountIdConversion;

const MINER: u64 = 3;

/// Runs each block's hook, and checks that the escrow stays covered and that nothing is minted or burnt.
fn pass_to(last: u64) {
    let issuance = Balances::total_issuance();
    for block in System::block_number() + 1..=last {
        System::set_block_number(block);
        Space::on_initialize(block);
        assert_ok!(Space::do_try_state());
    }
    assert_eq!(Balances::total_issuance(), issuance);
}

fn validators_pay() -> u64 {
    let account: u64 = VALIDATOR_PAY.into_account_truncating();
    Balances::free_balance(account)
}

/// Puts a fine where it waits until it is refunded or forfeited.
fn collect_fine(amount: u64) {
    assert_ok!(Balances::mint_into(&Space::fines_account().unwrap(), amount));
}

#[test]
fn validators_get_a_quarter_of_what_is_neither_owed_nor_kept_for_the_miners() {
    with_2_gib_for_3_days(|| {
        RewardBlocks::<Test>::put(100);
        pass_to(199);
        assert_eq!(validators_pay(), 0);
        // Of the 60, 21 are for the 101 blocks to come, and 20 are the miners' pay for 100 blocks.
        pass_to(200);
        System::assert_last_event(Event::SurplusShared { amount: 19 / 4 }.into());
        assert_eq!((validators_pay(), Escrowed::<Test>::get()), (4, 56));
        pass_to(299);
        assert_eq!(validators_pay(), 4);
    });
}

#[test]
fn nothing_is_shared_while_the_safeguard_is_off() {
    with_2_gib_for_3_days(|| {
        pass_to(500);
        assert_paid(60);
    });
}

#[test]
fn what_a_lapsed_space_left_is_shared_until_less_than_four_units_remain() {
    with_2_gib_for_3_days(|| {
        pass_to(301);
        RewardBlocks::<Test>::put(1);
        pass_to(330);
        assert_eq!((validators_pay(), Escrowed::<Test>::get()), (57, 3));
    });
}

#[test]
fn space_that_is_full_pays_its_miners_in_full_and_leaves_no_surplus() {
    with_2_gib_for_3_days(|| {
        RewardBlocks::<Test>::put(100);
        for period in 1..=6 {
            pass_to(1 + 50 * period);
            assert_eq!(Space::pay(&MINER, 2 * GIB, 50), 10);
        }
        assert_eq!((Balances::free_balance(MINER), validators_pay()), (60, 0));
    });
}

#[test]
fn a_fine_is_shared_only_once_it_is_forfeited() {
    on_chain(|| {
        RewardBlocks::<Test>::put(10);
        collect_fine(40);
        pass_to(10);
        assert_eq!(validators_pay(), 0);
        assert_eq!(Space::forfeit(40, None), 0);
        pass_to(20);
        assert_eq!((validators_pay(), Escrowed::<Test>::get()), (10, 30));
    });
}

#[test]
fn a_repairer_is_paid_from_the_fine_and_the_escrow_keeps_the_rest() {
    with_2_gib_for_3_days(|| {
        collect_fine(10);
        assert_eq!(Space::forfeit(10, Some((&MINER, 4))), 4);
        assert_eq!((Balances::free_balance(MINER), Escrowed::<Test>::get()), (4, 66));
    });
}

#[test]
fn a_fine_that_falls_short_of_the_reward_is_made_up_from_the_surplus_alone() {
    for (reward_blocks, surplus) in [(100, 19u64), (0, 0)] {
        with_2_gib_for_3_days(|| {
            pass_to(200);
            RewardBlocks::<Test>::put(reward_blocks);
            collect_fine(10);
            assert_eq!(Space::forfeit(10, Some((&MINER, 1_000))), u128::from(10 + surplus));
            assert_eq!(
                (Balances::free_balance(MINER), Escrowed::<Test>::get()),
                (10 + surplus, 60 - surplus)
            );
        });
    }
}
