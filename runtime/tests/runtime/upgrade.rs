//! From the state of each released runtime to this one.

use crate::support::*;
use codec::Encode;
use frame_support::{
    storage::{storage_prefix, unhashed},
    traits::{GetStorageVersion, StorageVersion},
};
use holdfast_primitives::UserBrief;
use pallet_space::PayPerGibDay;

/// Spec version 1 had everything that `layout.txt` lists, but for these.
fn go_back_to_version_1() {
    for pallet in ["Authorship", "Historical", "Offences", "Multisig", "Governance"] {
        let _ = unhashed::clear_prefix(&storage_prefix(pallet.as_bytes(), b"")[..16], None, None);
    }
    PayPerGibDay::<Runtime>::kill();
    StorageVersion::new(1).put::<Space>();
}

#[test]
fn a_chain_of_version_1_goes_on_paying_its_miners() {
    with_miners(8, || {
        File::new(1).store(&ALICE);
        pass_blocks(3 * PERIOD);
        let a_periods_pay = || {
            let before = books(&miner(0)).earned;
            pass_blocks(PERIOD);
            books(&miner(0)).earned - before
        };
        let before = a_periods_pay();
        go_back_to_version_1();
        Executive::execute_on_runtime_upgrade();
        assert_eq!([Space::on_chain_storage_version(), Governance::on_chain_storage_version()], [2, 1]);
        assert!(before > 0 && a_periods_pay() == before);

        PayPerGibDay::<Runtime>::put(7);
        Executive::execute_on_runtime_upgrade();
        assert_eq!(PayPerGibDay::<Runtime>::get(), 7, "a migration runs once");
    });
}

/// What a chain from before the safeguards lacks, even while they are off.
fn go_back_to_before_the_safeguards() {
    let items = [
        ("Miners", "DrawTree"),
        ("Miners", "ReweighCursor"),
        ("Miners", "Untried"),
        ("Miners", "UnbondingCursor"),
        ("FileBank", "BookingCursor"),
        ("Audit", "Records"),
        ("Audit", "BankBytes"),
    ];
    for (pallet, item) in items {
        let prefix = storage_prefix(pallet.as_bytes(), item.as_bytes());
        unhashed::kill(&prefix);
        let _ = unhashed::clear_prefix(&prefix, None, None);
    }
}

#[test]
fn a_chain_from_before_the_safeguards_goes_on_storing_proving_and_repairing() {
    with_miners(9, || {
        let old = File::new(1);
        let holders = old.store(&ALICE);
        pass_blocks(2 * PERIOD);
        go_back_to_before_the_safeguards();
        Executive::execute_on_runtime_upgrade();
        assert_noop!(File::new(2).declare(&ALICE), BankError::TooFewMiners { needed: 8, found: 0 });
        let (new, brief) =
            (File::new(2), UserBrief { user: ALICE, file_name: b"a".into(), bucket_name: Vec::new() });
        let arguments = (new.hash, vec![new.segment], brief).encode();
        let dry_run = holdfast_runtime::api::dispatch("FileBankApi_try_declaration", &arguments).unwrap();
        assert_eq!(dry_run[0], Ok::<(), ()>(()).encode()[0], "a dry run must see what the next block will");

        // The hook weighs the miners before the block's first call.
        pass_blocks(1);
        File::new(2).store(&ALICE);
        pass_blocks(PERIOD);
        assert_eq!(Audit::fault_status().total_bytes, 16 * 254);
        terminate(&holders[..1]);
        repair(&old, 0);
        assert_eq!(old.spare(), 4);
    });
}
