//! A fee's estimate includes what a declaration burns for the work that it causes.

use crate::support::*;
use codec::Encode;
use holdfast_primitives::UserBrief;
use pallet_file_bank::{Call, Event};
use pallet_transaction_payment_rpc_runtime_api::runtime_decl_for_transaction_payment_api::TransactionPaymentApi;

/// A funded account that is no miner.
const USER: u8 = 15;

/// What a wallet is told, and the transaction fee alone.
fn estimate(transaction: &Extrinsic) -> (Balance, Balance) {
    let len = transaction.encoded_size() as u32;
    let info = <Runtime as TransactionPaymentApi<Block, Balance>>::query_info(transaction.clone(), len);
    let details =
        <Runtime as TransactionPaymentApi<Block, Balance>>::query_fee_details(transaction.clone(), len);
    assert_eq!(details.final_fee(), info.partial_fee);
    (info.partial_fee, TransactionPayment::query_info(transaction.clone(), len).partial_fee)
}

fn declaration(is_own: bool) -> Extrinsic {
    let file = File::new(1);
    let (file_hash, deal_info) = (file.hash, vec![file.segment]);
    let user_brief = UserBrief { user: miner(USER), file_name: b"name".into(), bucket_name: Vec::new() };
    let call: Call<Runtime> = if is_own {
        Call::declare_own { file_hash, deal_info, user_brief }
    } else {
        Call::upload_declaration { file_hash, deal_info, user_brief }
    };
    sign(USER, 0, call.into())
}

#[test]
fn the_estimate_of_a_declaration_covers_all_that_it_burns() {
    for is_own in [false, true] {
        with_safeguards(8, || {
            assert_ok!(Space::buy_space(signed(&miner(USER)), 1, 1, Balance::MAX));
            let (transaction, issuance) = (declaration(is_own), Balances::total_issuance());
            let (told, fee) = estimate(&transaction);
            assert_eq!(Executive::apply_extrinsic(transaction), Ok(Ok(())));
            let charged = Event::WorkCharged { account: miner(USER), amount: told - fee };
            assert!(take_events::<Event<Runtime>>().contains(&charged));
            assert!((told - fee..=told).contains(&(issuance - Balances::total_issuance())));
        });
    }
}

#[test]
fn nothing_is_added_to_other_calls_or_where_work_has_no_price() {
    with_safeguards(0, || {
        let (told, fee) = estimate(&sign(USER, 0, frame_system::Call::remark { remark: Vec::new() }.into()));
        assert_eq!(told, fee);
    });
    with_miners(0, || {
        let (told, fee) = estimate(&declaration(false));
        assert_eq!(told, fee);
    });
}
