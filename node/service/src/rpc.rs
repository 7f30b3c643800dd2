//! The RPC methods beyond the SDK's own: the next nonce, and fee estimates.

use crate::parts::{Client, Pool};
use jsonrpsee::RpcModule;
use pallet_transaction_payment_rpc::{TransactionPayment, TransactionPaymentApiServer};
use sc_service::Error;
use std::sync::Arc;
use substrate_frame_rpc_system::{System, SystemApiServer};

type Builder<Executor> = Box<dyn Fn(Executor) -> Result<RpcModule<()>, Error>>;

pub(crate) fn builder<Executor>(client: Arc<Client>, pool: Arc<Pool>) -> Builder<Executor> {
    Box::new(move |_| {
        let clash = |error| Error::Application(Box::new(error));
        let mut methods = RpcModule::new(());
        methods.merge(System::new(client.clone(), pool.clone()).into_rpc()).map_err(clash)?;
        methods.merge(TransactionPayment::new(client.clone()).into_rpc()).map_err(clash)?;
        Ok(methods)
    })
}
