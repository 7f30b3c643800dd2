//! A client on a chain whose runtime is older than own copies.

use super::support::*;
use holdfast_chain::{Chain, ChainError};
use holdfast_client::{Client, ClientError, Notice, Sharing};
use holdfast_testnet::*;
use subxt::rpcs::{
    Error, RpcClient, UserError,
    client::{RawRpcFuture, RawRpcSubscription, RawValue, RpcClientT},
};

/// Refuses the safeguards' API as a node with that runtime does.
struct WithoutSafeguards(RpcClient);

impl RpcClientT for WithoutSafeguards {
    fn request_raw<'a>(
        &'a self,
        method: &'a str,
        params: Option<Box<RawValue>>,
    ) -> RawRpcFuture<'a, Box<RawValue>> {
        let first = params.as_ref().and_then(|params| params.get().split('"').nth(1));
        match first.filter(|name| method == "state_call" && name.starts_with("SafeguardsApi_")) {
            Some(name) => {
                let message = format!("Execution failed: Other: Exported method {name} is not found");
                Box::pin(async { Err(Error::User(UserError { code: 4003, message, data: None })) })
            }
            None => self.0.request_raw(method, params),
        }
    }

    fn subscribe_raw<'a>(
        &'a self,
        start: &'a str,
        params: Option<Box<RawValue>>,
        stop: &'a str,
    ) -> RawRpcFuture<'a, RawRpcSubscription> {
        self.0.subscribe_raw(start, params, stop)
    }
}

#[test]
fn an_own_copy_is_refused_if_demanded_and_replaced_by_the_shared_one_if_preferred() {
    let network = Testnet::start(5);
    let client = network.runtime.block_on(async {
        let node = WithoutSafeguards(RpcClient::from_insecure_url(&network.rpc).await.unwrap());
        Client::from_chain(Chain::from_rpc_client(RpcClient::new(node)).await.unwrap(), false).await.unwrap()
    });
    let file = Piece::random(1, SMALL);

    let refused = put_with(&network, &client, "//Alice", &file, Sharing::Own).0.unwrap_err();
    assert!(matches!(refused, ClientError::Chain(ChainError::Unsupported(_))), "{refused:?}");
    assert!(refused.to_string().contains("has no own copies") && network.files_of("//Alice").is_empty());

    let shared = manifest(&network, &file, 1);
    let cases = [
        ("//Alice", Sharing::PreferOwn, CHARGE, vec![Notice::OwnCopiesUnsupported]),
        ("//Bob", Sharing::Shared, 0, vec![]),
    ];
    for (user, sharing, sent_bytes, expected) in cases {
        let (stored, notices) = put_with(&network, &client, user, &file, sharing);
        assert_eq!((stored.unwrap().sent_bytes, notices), (sent_bytes, expected));
        assert_eq!(owned(&network, user, &file.id), [shared.deal_hash]);
    }
}
