//! Faults pause by governance, and by themselves in a general outage.

use crate::support::*;
use sp_runtime::DispatchError;

type Event = pallet_audit::Event<Runtime>;

/// A stored file, and its holders once the audit has counted all their bytes.
fn audited_file(parity: usize) -> (File, Vec<AccountId>) {
    let file = File::of(&random_bytes(1, 1_000), parity);
    let holders = file.store(&ALICE);
    pass_blocks(PERIOD);
    (file, holders)
}

fn pass_until_the_outage() {
    pass_until("the outage was general", || Audit::fault_status().outage_since.is_some());
}

#[test]
fn only_root_pauses_faults() {
    with_miners(1, || {
        assert_noop!(Audit::pause_faults(signed(&miner(0)), 100), DispatchError::BadOrigin);
        assert_ok!(Audit::pause_faults(RuntimeOrigin::root(), 100));
        assert_eq!(take_events::<Event>(), [Event::FaultsPaused { until: 100 }]);
        assert_eq!(Audit::fault_status().paused_until, 100);
    });
}

#[test]
fn a_period_that_begins_in_a_pause_is_unpaid_but_neither_slashed_nor_repaired() {
    with_miners(9, || {
        let (file, holders) = audited_file(4);
        let (me, set) = (&holders[0], bank_set(&holders[0]));
        pass_period_end(set);
        let earned = books(me).earned;
        assert_ok!(Audit::pause_faults(RuntimeOrigin::root(), now() + 5 * PERIOD));
        silence(&holders[..1]);
        pass_blocks(5 * PERIOD);
        let info = books(me);
        assert_eq!(
            (info.state, info.faults, info.collateral, info.earned),
            (MinerState::Suspended, 0, COLLATERAL, earned)
        );
        assert_eq!((file.spare(), file.place(0).repair), (3, None));
        pass_period_end(set);
        assert_eq!(books(me).faults, 1);
    });
}

#[test]
fn lifting_a_pause_still_forgives_the_period_that_has_begun() {
    with_miners(8, || {
        let (_, holders) = audited_file(4);
        let (me, set) = (&holders[0], bank_set(&holders[0]));
        assert_ok!(Audit::pause_faults(RuntimeOrigin::root(), u32::MAX));
        pass_period_end(set);
        silence(&holders[..1]);
        pass_blocks(1);
        assert_ok!(Audit::pause_faults(RuntimeOrigin::root(), 0));
        for faults in 0..2 {
            pass_period_end(set);
            assert_eq!(books(me).faults, faults);
        }
    });
}

#[test]
fn an_outage_is_general_only_above_a_third_of_all_bytes() {
    let terminated_of = |silent: usize| {
        with_safeguards(6, || {
            let (_, holders) = audited_file(2);
            silence(&holders[..silent]);
            pass_blocks(6 * PERIOD);
            holders.iter().filter(|holder| books(holder).state == MinerState::Terminated).count()
        })
    };
    assert_eq!([terminated_of(2), terminated_of(3)], [2, 0]);
}

#[test]
fn the_automatic_pause_ends_with_the_outage() {
    with_safeguards(8, || {
        let (_, holders) = audited_file(4);
        silence(&holders);
        pass_until_the_outage();
        holders.iter().for_each(wake);
        pass_blocks(2 * PERIOD);
        assert!(take_events::<Event>().contains(&Event::OutageEnded));
        let status = Audit::fault_status();
        assert_eq!((status.outage_since, status.unproven_bytes, status.total_bytes), (None, 0, 8 * 254));

        let faults = books(&holders[0]).faults;
        silence(&holders[..1]);
        pass_blocks(2 * PERIOD);
        assert!(books(&holders[0]).faults > faults);
    });
}

#[test]
fn the_automatic_pause_ends_at_its_limit_though_the_outage_lasts() {
    with_safeguards(8, || {
        set_safeguard(Safeguard::MaxOutageBlocks(4 * PERIOD));
        let (_, holders) = audited_file(4);
        silence(&holders);
        pass_until_the_outage();
        assert!(take_events::<Event>().contains(&Event::OutageBegan { paused_until: now() + 4 * PERIOD }));
        let faults = || holders.iter().map(|holder| books(holder).faults).collect::<Vec<_>>();
        let before = faults();
        pass_blocks(4 * PERIOD);
        assert_eq!(faults(), before);
        pass_blocks(4 * PERIOD);
        assert!(holders.iter().all(|holder| books(holder).state == MinerState::Terminated));
    });
}

#[test]
fn repairs_go_on_during_the_automatic_pause() {
    with_safeguards(12, || {
        let (file, holders) = audited_file(4);
        silence(&holders[..4]);
        pass_until("the orders were open", || (0..4).all(|place| file.place(place).repair.is_some()));
        assert!(Audit::fault_status().outage_since.is_some());
        assert!(holders[..4].iter().all(|holder| books(holder).state == MinerState::Suspended));
        for place in 0..4 {
            repair(&file, place);
        }
        assert_eq!(file.spare(), 4);
    });
}
