//! The simulated node behind a WebSocket on loopback, for programs that take a node's URL.

use super::{SimulatedNode, rpc};
use jsonrpsee::{
    RpcModule, SubscriptionMessage,
    core::SubscriptionResult,
    server::{Server, ServerHandle},
    types::ErrorObjectOwned,
};

/// Returns its URL. It stops when the handle is dropped.
pub async fn serve(node: SimulatedNode) -> (String, ServerHandle) {
    let mut module = RpcModule::new(node);
    for method in rpc::METHODS {
        let registered = module.register_method(method, move |params, node, _| {
            let answer = node.answer(method, &params.parse().unwrap_or_default());
            answer.map_err(|(code, message)| ErrorObjectOwned::owned(code, message, None::<()>))
        });
        registered.unwrap();
    }
    for [start, notification, stop] in [
        ["chain_subscribeNewHeads", "chain_newHead", "chain_unsubscribeNewHeads"],
        ["chain_subscribeFinalizedHeads", "chain_finalizedHead", "chain_unsubscribeFinalizedHeads"],
    ] {
        let registered =
            module.register_subscription(start, notification, stop, async |_, pending, node, _| {
                let mut slots = node.consensus.lock().slots.subscribe();
                let sink = pending.accept().await?;
                while slots.changed().await.is_ok() {
                    sink.send(SubscriptionMessage::from_json(&rpc::announcement())?).await?;
                }
                SubscriptionResult::Ok(())
            });
        registered.unwrap();
    }
    let server = Server::builder().build("127.0.0.1:0").await.unwrap();
    (format!("ws://{}", server.local_addr().unwrap()), server.start(module))
}
