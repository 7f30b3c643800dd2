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

    let domain = Some(b"rack".to_vec());
    assert_eq!(Call::set_domain { domain: domain.clone() }.encode(), (7u8, &domain).encode());
    assert_eq!(
        Call::force_domain { miner: 5, domain: domain.clone() }.encode(),
        (8u8, 5u64, domain).encode()
    );
    assert_eq!(Call::list_operator { account: 5, listed: true }.encode(), (9u8, 5u64, true).encode());
}
