//! The capacity accounting that the file bank does, and the list that clients read.

use crate::mock::*;
use holdfast_primitives::{
    GIB,
    traits::{CapacityUsage, MinerRegistry},
    views::PAGE,
};

#[test]
fn locked_and_used_bytes_are_counted_apart_and_both_take_room() {
    on_chain(|| {
        add_miners([MINER], 1_000);
        Miners::lock(&MINER, 300);
        Miners::occupy(&MINER, 200);
        assert_eq!(Miners::tallies(), [(MINER, CapacityUsage { locked: 300, used: 200 })]);
        assert_eq!(books_of(MINER).free_bytes(), 500);

        Miners::unlock(&MINER, 100);
        Miners::vacate(&MINER, 150);
        assert_eq!(Miners::tallies(), [(MINER, CapacityUsage { locked: 200, used: 50 })]);
    });
}

#[test]
fn miners_are_listed_by_the_page_in_order_of_registration() {
    on_chain(|| {
        let miners: Vec<u64> = (1..=PAGE as u64 + 3).rev().collect();
        add_miners(miners.clone(), GIB);
        let page = |first| Miners::page(first).into_iter().map(|(miner, _)| miner).collect::<Vec<_>>();
        assert_eq!(page(0), miners[..PAGE]);
        assert_eq!(page(PAGE as u32), miners[PAGE..]);
        assert!(page(u32::MAX).is_empty());
    });
}

#[test]
fn the_roster_closes_up_behind_miners_that_leave() {
    on_chain(|| {
        add_miners(1..=4, GIB);
        for (leaver, left) in [(2, &[1, 4, 3][..]), (3, &[1, 4]), (1, &[4]), (4, &[])] {
            Miners::exit(RuntimeOrigin::signed(leaver)).unwrap();
            Miners::withdraw(RuntimeOrigin::signed(leaver)).unwrap();
            assert_eq!(Miners::page(0).into_iter().map(|(miner, _)| miner).collect::<Vec<_>>(), left);
            assert_eq!(free_and_held(leaver), (FUNDS, 0));
            Miners::do_try_state().unwrap();
        }
    });
}
