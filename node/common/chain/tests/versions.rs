//! A program and a chain that has left it behind.

use holdfast_chain::{Chain, ChainError};
use jsonrpsee::{RpcModule, server::Server};
use serde_json::{Value, json};

/// A node that answers only what a connection asks first.
async fn connect_to(transaction_version: u32) -> Result<Chain, ChainError> {
    let hash = json!(format!("0x{}", "11".repeat(32)));
    let version =
        json!({ "specName": "holdfast", "specVersion": 40, "transactionVersion": transaction_version });
    let mut methods = RpcModule::new(());
    for (method, answer) in [
        ("chain_getBlockHash", hash.clone()),
        ("chain_getFinalizedHead", hash.clone()),
        ("chain_getHeader", json!({ "number": "0x1", "parentHash": hash })),
        ("chain_subscribeNewHeads", json!("best")),
        ("chain_subscribeFinalizedHeads", json!("final")),
        ("state_getRuntimeVersion", version),
    ] {
        methods.register_method::<Value, _>(method, move |_, _, _| answer.clone()).unwrap();
    }
    let server = Server::builder().build("127.0.0.1:0").await.unwrap();
    let url = format!("ws://{}", server.local_addr().unwrap());
    let _serving = server.start(methods);
    Chain::connect(&url).await
}

#[tokio::test]
async fn a_newer_runtime_will_do_until_it_raises_its_transaction_version() {
    assert_eq!(connect_to(1).await.unwrap().heads().best.number, 1);
    let refusal = connect_to(2).await.err().unwrap().to_string();
    assert!(refusal.contains("too old") && refusal.contains("version 40"), "{refusal}");
}
