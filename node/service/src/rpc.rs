//! The RPC methods beyond the SDK's own: the next nonce, fee estimates, and who is voting.

use crate::{
    components::{FullClient, TransactionPool},
    voters::RecentVoters,
};
use jsonrpsee::RpcModule;
use pallet_transaction_payment_rpc::{TransactionPayment, TransactionPaymentApiServer};
use sc_service::Error;
use std::sync::Arc;
use substrate_frame_rpc_system::{System, SystemApiServer};
use tokio::sync::watch;

type RpcBuilder<Executor> = Box<dyn Fn(Executor) -> Result<RpcModule<()>, Error>>;

pub(crate) fn builder<Executor>(
    client: Arc<FullClient>,
    pool: Arc<TransactionPool>,
    voters: watch::Receiver<RecentVoters>,
) -> RpcBuilder<Executor> {
    Box::new(move |_| {
        let merge_error = |error| Error::Application(Box::new(error));
        let mut methods = RpcModule::new(());
        methods.merge(System::new(client.clone(), pool.clone()).into_rpc()).map_err(merge_error)?;
        methods.merge(TransactionPayment::new(client.clone()).into_rpc()).map_err(merge_error)?;
        let voters = voters.clone();
        methods
            .register_method::<RecentVoters, _>("holdfast_recentVoters", move |_, _, _| {
                voters.borrow().clone()
            })
            .map_err(merge_error)?;
        Ok(methods)
    })
}
