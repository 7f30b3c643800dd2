//! The RPC methods beyond the SDK's own: the next nonce, and fee estimates.

use crate::components::{FullClient, TransactionPool};
use jsonrpsee::RpcModule;
use pallet_transaction_payment_rpc::{TransactionPayment, TransactionPaymentApiServer};
use sc_service::Error;
use std::sync::Arc;
use substrate_frame_rpc_system::{System, SystemApiServer};

type RpcBuilder<Executor> = Box<dyn Fn(Executor) -> Result<RpcModule<()>, Error>>;

pub(crate) fn builder<Executor>(client: Arc<FullClient>, pool: Arc<TransactionPool>) -> RpcBuilder<Executor> {
    Box::new(move |_| {
        let merge_error = |error| Error::Application(Box::new(error));
        let mut methods = RpcModule::new(());
        methods.merge(System::new(client.clone(), pool.clone()).into_rpc()).map_err(merge_error)?;
        methods.merge(TransactionPayment::new(client.clone()).into_rpc()).map_err(merge_error)?;
        Ok(methods)
    })
}
