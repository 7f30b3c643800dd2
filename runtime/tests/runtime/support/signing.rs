//! Calls as transactions, which pass through the extensions.

use super::*;
use codec::Encode;
use sp_core::Pair;
use sp_runtime::generic::{Era, SignedPayload};

pub fn sign(number: u8, nonce: u32, call: RuntimeCall) -> Extrinsic {
    let extensions: Extensions = (
        frame_system::CheckNonZeroSender::new(),
        frame_system::CheckSpecVersion::new(),
        frame_system::CheckTxVersion::new(),
        frame_system::CheckGenesis::new(),
        frame_system::CheckMortality::from(Era::Immortal),
        Default::default(),
        Default::default(),
        frame_system::CheckNonce::from(nonce),
        frame_system::CheckWeight::new(),
        pallet_transaction_payment::ChargeTransactionPayment::from(0),
        Default::default(),
        frame_system::WeightReclaim::new(),
    );
    let signature = SignedPayload::new(call.clone(), extensions.clone())
        .unwrap()
        .using_encoded(|bytes| key(number).sign(bytes));
    Extrinsic::new_signed(call, miner(number).into(), signature.into(), extensions)
}
