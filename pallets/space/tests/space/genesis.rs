use crate::mock::*;
use holdfast_primitives::GIB;

#[test]
fn space_bought_at_genesis_is_paid_for_like_any_other() {
    on_chain_with(Genesis { purchases: vec![(ALICE, 4, 5)], ..terms() }, || {
        assert_eq!((alices_space().total_bytes, alices_space().expires_at), (4 * GIB, 500));
        assert_paid(200);
    });
}

#[test]
#[should_panic(expected = "every purchase of space at genesis must be valid and funded")]
fn a_genesis_with_an_unfunded_purchase_is_refused() {
    on_chain_with(Genesis { purchases: vec![(PENNILESS, 1, 1)], ..terms() }, || ());
}

#[test]
#[should_panic(expected = "blocksPerDay and maxDays must be above 0")]
fn a_genesis_whose_days_have_no_blocks_is_refused() {
    on_chain_with(Genesis { blocks_per_day: 0, ..terms() }, || ());
}
