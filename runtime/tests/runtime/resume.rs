//! The way back for a miner that was terminated, and still has its disk.

use crate::support::*;
use holdfast_primitives::traits::ProvableSets;

fn come_back(miner: &AccountId) {
    wake(miner);
    pass_until("the miner was active", || books(miner).state == MinerState::Active);
}

#[test]
fn a_proof_cancels_the_orders_and_refunds_the_fines_but_not_the_slashes() {
    with_safeguards(8, || {
        let file = File::new(1);
        let me = file.store(&ALICE).remove(0);
        let (set, slashed) = (bank_set(&me), 3 * slash_for(254));
        terminate(std::slice::from_ref(&me));
        assert!(file.place(0).repair.is_some() && FileBank::resumable_until(set).is_some());
        pass_blocks(3 * PERIOD);
        assert_eq!((books(&me).collateral, file.spare()), (COLLATERAL - slashed - fine_for(254), 3));
        check_invariants();

        come_back(&me);
        assert_eq!((bank_set(&me), FileBank::resumable_until(set), file.spare()), (set, None, 4));
        pass_blocks(REPAIR);
        assert_eq!((file.place(0).repair, books(&me).collateral), (None, COLLATERAL - slashed));
    });
}

#[test]
fn what_was_repaired_meanwhile_stays_with_its_repairer_and_its_fine_is_kept() {
    with_safeguards(8, || {
        let (files, me) = (store_many(2, 4), miner(0));
        let places = [files[0].place_of(&me), files[1].place_of(&me)];
        assert_ok!(register(&miner(8)));
        terminate(std::slice::from_ref(&me));
        repair(&files[0], places[0]);

        come_back(&me);
        pass_blocks(PERIOD);
        assert_eq!(files[0].place(places[0]).miner, miner(8));
        assert_eq!((files[1].place(places[1]).miner, files[1].place(places[1]).repair), (me.clone(), None));
        assert_eq!(books(&me).collateral, COLLATERAL - 3 * slash_for(2 * 254) - fine_for(254));
        assert_eq!([books(&me).used_bytes, books(&miner(8)).locked_bytes], [254, 0]);
    });
}

#[test]
fn once_the_time_is_up_a_miner_must_rejoin_and_prove_each_fragment() {
    with_safeguards(8, || {
        set_safeguard(Safeguard::ResumeBlocks(2 * PERIOD));
        let file = File::new(1);
        let me = file.store(&ALICE).remove(0);
        let set = bank_set(&me);
        terminate(std::slice::from_ref(&me));
        pass_blocks(FileBank::resumable_until(set).unwrap() - now() - 1);
        assert!(FileBank::describe(set).is_some());
        pass_blocks(1);
        assert_eq!(FileBank::describe(set), None);

        wake(&me);
        pass_blocks(2 * PERIOD);
        assert_eq!((books(&me).state, books(&me).used_bytes), (MinerState::Terminated, 0));
        rejoin(&me);
        assert_eq!(file.spare(), 3);
        assert_ok!(report_repair(&me, file.order(0)));
        assert_eq!((file.spare(), books(&me).collateral), (4, COLLATERAL));
    });
}

#[test]
fn rejoining_gives_up_the_set_that_could_have_resumed() {
    with_safeguards(8, || {
        let file = File::new(1);
        let me = file.store(&ALICE).remove(0);
        let set = bank_set(&me);
        terminate(std::slice::from_ref(&me));
        rejoin(&me);
        check_invariants();
        pass_blocks(2 * PERIOD);
        assert_ne!(bank_set(&me), set);
        assert_eq!((FileBank::describe(set), books(&me).state, file.spare()), (None, MinerState::Active, 3));
    });
}
