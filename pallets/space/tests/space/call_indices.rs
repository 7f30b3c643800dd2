//! A call's index and the order of its arguments are part of every signed transaction.

use crate::mock::*;
use codec::Encode;

type Call = pallet_space::Call<Test>;

#[test]
fn calls_keep_their_indices_and_the_order_of_their_arguments() {
    assert_eq!(Call::buy_space { gib: 5, days: 6, max_price: 7 }.encode(), (0u8, 5u32, 6u32, 7u64).encode());
    assert_eq!(Call::expand_space { gib: 5, max_price: 7 }.encode(), (1u8, 5u32, 7u64).encode());
    assert_eq!(Call::renew_space { days: 6, max_price: 7 }.encode(), (2u8, 6u32, 7u64).encode());
}
