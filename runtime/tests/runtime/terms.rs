//! Governed changes of prices and limits.

use crate::support::*;
use holdfast_primitives::{governance::Term, traits::Terms};
use pallet_space::PayPerGibDay;
use rand::{Rng, SeedableRng, rngs::StdRng};
use sp_runtime::{DispatchError, DispatchResult, traits::Dispatchable};

fn set_as(origin: RuntimeOrigin, terms: &[Term]) -> DispatchResult {
    let call = pallet_governance::Call::set_terms { terms: terms.to_vec().try_into().unwrap() };
    RuntimeCall::from(call).dispatch(origin).map(drop).map_err(|failure| failure.error)
}

fn set(terms: &[Term]) -> DispatchResult {
    set_as(RuntimeOrigin::root(), terms)
}

#[test]
fn root_sets_every_term_and_no_one_else_any() {
    use Term::*;
    let all = [
        PricePerGibDay(1),
        CollateralPerGib(2),
        DepositPerItem(3),
        DepositPerByte(4),
        Slash(5),
        MaxDays(6),
        MaxSegments(7),
        MaxParity(8),
        NoticeBlocks(9),
        GraceBlocks(10),
        ExitBlocks(11),
        TransferBlocks(12),
        TransferBytesPerBlock(13),
        CalculateBlocks(14),
        RepairBlocks(15),
    ];
    with_miners(1, || {
        assert_noop!(set_as(signed(&ALICE), &all), DispatchError::BadOrigin);
        for unsound in [Slash(1_000_000_001), MaxDays(0), MaxSegments(1_025), MaxParity(0), RepairBlocks(0)] {
            assert_noop!(
                set(&[PricePerGibDay(9), unsound]),
                pallet_governance::Error::<Runtime>::UnsoundTerm
            );
        }
        assert_ok!(set(&all));
        assert_eq!(ChainTerms::current(), all);
    });
}

#[test]
fn a_deposit_comes_back_as_it_was_held() {
    with_miners(8, || {
        let (file, before) = (File::new(1), Balances::free_balance(ALICE));
        file.store(&ALICE);
        assert_ok!(set(&[Term::DepositPerItem(50 * DEPOSIT), Term::MaxParity(1)]));
        assert_ok!(FileBank::delete_file(signed(&ALICE), file.hash, file.deal()));
        assert_eq!(Balances::free_balance(ALICE), before);
    });
}

#[test]
fn pay_follows_a_new_price_as_space_is_sold_at_it() {
    with_miners(0, || {
        assert_ok!(set(&[Term::PricePerGibDay(3 * UNIT)]));
        assert_eq!(PayPerGibDay::<Runtime>::get(), UNIT);
        // As much again as Alice and Bob have, less the one block that they have used.
        let before = Balances::free_balance(CAROL);
        assert_ok!(Space::buy_space(signed(&CAROL), 2, 1_000, FUNDS));
        assert_eq!(before - Balances::free_balance(CAROL), 6_003 * UNIT);
        assert_eq!(PayPerGibDay::<Runtime>::get() / (UNIT / 1_000), 2_000);
    });
}

#[test]
fn the_escrow_covers_what_is_owed_and_miners_earn_through_any_changes_of_price() {
    for seed in 0..4 {
        let mut random = StdRng::seed_from_u64(seed);
        with_miners(8, || {
            File::new(1).store(&ALICE);
            for _ in 0..20 {
                let terms = [
                    Term::PricePerGibDay(random.gen_range(1..9 * UNIT)),
                    Term::GraceBlocks(random.gen_range(0..300)),
                ];
                assert_ok!(set(&terms));
                assert_ok!(Space::renew_space(signed(&BOB), random.gen_range(1..100), FUNDS));
                let earned = books(&miner(0)).earned;
                pass_blocks(3 * PERIOD);
                check_invariants();
                assert!(books(&miner(0)).earned > earned, "seed {seed}");
            }
        });
    }
}
