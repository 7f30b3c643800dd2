//! From the state of each released runtime to this one.

use crate::support::*;
use frame_support::{
    storage::{storage_prefix, unhashed},
    traits::{GetStorageVersion, StorageVersion},
};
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
