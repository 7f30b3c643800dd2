//! What a missed period costs.

use crate::support::*;
use holdfast_primitives::traits::MinerRegistry;

type Event = pallet_audit::Event<Runtime>;

fn takes_deals(miner: &AccountId) -> bool {
    Miners::draw(usize::MAX, 1, &[], &mut Default::default()).contains(miner)
}

#[test]
fn a_missed_period_is_unpaid_slashed_and_suspends_until_the_next_proof() {
    with_miners(8, || {
        let file = File::new(1);
        let me = file.store(&ALICE).remove(0);
        let (set, issuance) = (bank_set(&me), Balances::total_issuance());
        let open = next_challenge(set);
        take_events::<Event>();
        pass_period_end(set);
        let slashed = slash_for(254);
        let fault = Event::Faulted { set, miner: me.clone(), period: open.period, in_a_row: 1, slashed };
        assert!(take_events::<Event>().contains(&fault));
        let info = books(&me);
        assert_eq!(
            (info.state, info.faults, info.earned, info.collateral),
            (MinerState::Suspended, 1, 0, COLLATERAL - slashed)
        );
        assert_eq!(Balances::total_issuance(), issuance - slashed);
        assert!(!takes_deals(&me) && !file.place(0).avail && file.place(0).repair.is_none());

        wake(&me);
        pass_blocks(SEED_BLOCKS + 1);
        assert!(takes_deals(&me) && file.place(0).avail);
    });
}

#[test]
fn only_faults_in_a_row_terminate() {
    with_miners(8, || {
        let me = File::new(1).store(&ALICE).remove(0);
        let set = bank_set(&me);
        let miss = |periods| {
            next_challenge(set);
            (0..periods).for_each(|_| pass_period_end(set));
        };
        miss(2);
        wake(&me);
        pass_period_end(set);
        miss(2);
        assert_eq!((books(&me).state, books(&me).faults), (MinerState::Suspended, 4));
        miss(1);
        assert!(take_events::<Event>().contains(&Event::Terminated { set, miner: me.clone() }));
        pass_blocks(3 * PERIOD);
        let info = books(&me);
        assert_eq!((info.state, info.faults, info.used_bytes), (MinerState::Terminated, 5, 0));
        assert_eq!(info.collateral, COLLATERAL - 5 * slash_for(254));
    });
}

#[test]
fn a_miner_with_nothing_to_prove_shows_life_or_gets_no_deals_and_is_never_slashed() {
    with_miners(2, || {
        silence(&[miner(0)]);
        pass_blocks(6 * PERIOD);
        assert_eq!([takes_deals(&miner(0)), takes_deals(&miner(1))], [false, true]);
        assert_eq!((books(&miner(0)).faults, books(&miner(0)).collateral), (0, COLLATERAL));
        wake(&miner(0));
        pass_blocks(1);
        assert!(takes_deals(&miner(0)));
        assert_eq!(books(&miner(1)).proven_periods, 0);
    });
}

#[test]
fn a_failing_pdp_set_is_slashed_and_stops_deals_until_it_ends() {
    with_miners(1, || {
        let (me, held) = (miner(0), piece(1, 500));
        let set = pdp_set(&me, &[held]);
        next_challenge(set);
        let show_life = || {
            if let Some(open) = Audit::status(bank_set(&me)).open {
                assert_ok!(prove(&me, bank_set(&me), &open, Vec::new()));
            }
        };
        for faults in 1..=3 {
            while books(&me).faults < faults {
                next_block();
                show_life();
            }
            assert_eq!(takes_deals(&me), faults == 3);
        }
        next_block();
        assert_eq!(FileBank::miner_sets(me.clone(), None), [bank_set(&me)]);
        assert_eq!((books(&me).collateral, books(&me).used_bytes), (COLLATERAL - 3 * slash_for(500), 0));
        assert!(!must_keep(&me, held.id));
    });
}

#[test]
fn below_half_its_collateral_a_miner_gets_no_deals_until_it_makes_that_up() {
    with_miners(1, || {
        use holdfast_primitives::traits::MinerFaultRecord;
        let me = miner(0);
        Miners::punish(&me, sp_runtime::Perbill::from_percent(50));
        assert!(takes_deals(&me));
        Miners::punish(&me, sp_runtime::Perbill::from_percent(80));
        assert!(!takes_deals(&me) && books(&me).collateral == 0);
        assert_noop!(Miners::rejoin(signed(&me), COLLATERAL - 1), MinersError::CollateralAboveLimit);
        rejoin(&me);
        assert!(takes_deals(&me));
    });
}
