//! A call's index and the order of its arguments are part of every signed transaction.

use crate::mock::*;
use codec::Encode;

type Call = pallet_miners::Call<Test>;

#[test]
fn calls_keep_their_indices_and_the_order_of_their_arguments() {
    let arguments = (5u64, contact().peer_id, contact().addresses, 6u64);
    let register = Call::register { capacity_bytes: 5, contact: contact(), max_collateral: 6 };
    let update = Call::update { capacity_bytes: 5, contact: contact(), max_collateral: 6 };
    assert_eq!(register.encode(), (0u8, &arguments).encode());
    assert_eq!(update.encode(), (1u8, &arguments).encode());
}
