//! Which order gets an assignee first, and which miners may take it.

use crate::support::*;

type Event = pallet_file_bank::Event<Runtime>;

fn exit(miner: &AccountId) {
    assert_ok!(Miners::exit(signed(miner)));
}

fn join(number: u8, domain: &str) {
    assert_ok!(register(&miner(number)));
    set_domain(&miner(number), domain);
}

#[test]
fn the_weakest_segment_goes_first_and_one_that_cannot_be_rebuilt_last() {
    with_miners(16, || {
        let files = store_many(4, 4);
        for (file, lost) in files.iter().zip([5, 1, 4, 2]) {
            file.lose(0..lost);
        }
        pass_blocks(2);
        let segment_of = |event| match event {
            Event::RepairAssigned { order, .. } => Some(order.segment),
            _ => None,
        };
        let mut segments: Vec<_> = take_events::<Event>().into_iter().filter_map(segment_of).collect();
        assert_eq!(segments.len(), 12);
        segments.dedup();
        assert_eq!(segments, [2, 3, 1, 0].map(|index| files[index].order(0).segment));
    });
}

#[test]
fn a_miner_at_its_limit_gets_the_next_order_as_soon_as_it_has_closed_one() {
    with_safeguards(5, || {
        let files = store_many(5, 1);
        let places: Vec<(&File, usize)> = files.iter().map(|file| (file, file.place_of(&miner(0)))).collect();
        set_safeguard(Safeguard::MaxOpenRepairs(2));
        assert_ok!(register(&miner(5)));
        exit(&miner(0));
        pass_blocks(2);
        for open in [2, 2, 2, 2, 1] {
            assert_eq!(FileBank::assigned_repairs(miner(5), None).len(), open);
            let (file, place) = places.iter().find(|(file, place)| file.assignee(*place).is_some()).unwrap();
            repair(file, *place);
            pass_blocks(1);
            check_invariants();
        }
        assert!(places.iter().all(|(file, place)| file.place(*place).miner == miner(5)));
    });
}

#[test]
fn an_order_waits_rather_than_go_to_a_domain_that_is_full() {
    with_safeguards(8, || {
        let file = File::new(1);
        let holders = file.store(&ALICE);
        holders[1..3].iter().for_each(|holder| set_domain(holder, "rack"));
        join(8, "rack");
        exit(&holders[0]);
        pass_blocks(2);
        assert_eq!(file.place(0).repair.map(|repair| repair.assignee), Some(None));
        join(9, "cellar");
        pass_blocks(REPAIR);
        assert_eq!(file.assignee(0), Some(miner(9)));
    });
}

#[test]
fn a_holder_leaves_its_room_in_a_domain_to_its_successor() {
    with_safeguards(8, || {
        let file = File::new(1);
        let holders = file.store(&ALICE);
        holders[..2].iter().for_each(|holder| set_domain(holder, "rack"));
        join(8, "rack");
        exit(&holders[0]);
        pass_blocks(2);
        assert_eq!(file.assignee(0), Some(miner(8)));
    });
}

#[test]
fn an_assignee_counts_in_its_domain_before_it_holds_anything() {
    with_safeguards(8, || {
        let file = File::new(1);
        let holders = file.store(&ALICE);
        set_domain(&holders[7], "rack");
        (8..10).for_each(|number| join(number, "rack"));
        holders[..2].iter().for_each(exit);
        pass_blocks(2);
        assert!((0..2).all(|place| file.place(place).repair.is_some()));
        assert_eq!((0..2).filter_map(|place| file.assignee(place)).count(), 1);
    });
}

#[test]
fn segments_that_cannot_be_rebuilt_leave_most_of_a_miners_limit_to_the_others() {
    with_safeguards(5, || {
        let files = store_many(8, 1);
        set_safeguard(Safeguard::MaxOpenRepairs(4));
        files[1..].iter().for_each(|file| file.lose(0..5));
        pass_blocks(3);
        assert!((0..5).all(|number| FileBank::assigned_repairs(miner(number), None).len() == 1));
        files[0].lose(0..1);
        pass_blocks(2);
        assert!(files[0].assignee(0).is_some());
    });
}
