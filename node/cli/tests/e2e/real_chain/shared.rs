//! Tests that stop nothing, and so share one development network.

use crate::support::*;
use holdfast_chain::{Call, Confirmation, UNIT};
use holdfast_primitives::{proof::SetPiece, views::Contact};
use std::fs;

#[test]
fn puts_and_removals_at_once_on_one_key_each_get_a_nonce_from_the_real_pool() {
    let network = DevNetwork::shared();
    let files = [0, 1, 2, 3, 4, 5].map(|seed| Piece::random(seed, 1_016));
    let puts =
        files.each_ref().map(|file| network.spawn("//Bob", &["put", &network.file(&file.cid, &file.bytes)]));
    puts.into_iter().for_each(|put| _ = put.finish().succeeded());
    files.iter().for_each(|file| network.assert_reads(&file.cid, &file.bytes));
    assert_eq!(network.gateway().get(&files[0].path()).has(200).body, files[0].bytes);

    let removals = files.each_ref().map(|file| network.spawn("//Bob", &["rm", &file.cid]));
    removals.into_iter().for_each(|removal| _ = removal.finish().succeeded());
    assert_eq!((network.run("//Bob", &["ls"]).json(), network.space("//Bob")), (json!([]), (0, 0)));
}

/// The client tells these apart by the SDK's own words, which the simulated pool only repeats.
#[test]
fn the_real_pool_refuses_an_account_without_funds_and_a_wrong_proof_by_name() {
    let network = DevNetwork::shared();
    let unpaid = network.manifest(&network.file("unpaid", &random_bytes(10, 1_016)));
    let refused = network.declare("//Nobody", "//Nobody", &unpaid);
    assert!(matches!(refused, Err(holdfast_chain::ChainError::NoFunds(_))), "{refused:?}");

    // A miner that does not run, so nothing answers its challenge. One piece fills it, so it gets no deals.
    let (chain, key, piece) = (network.chain(), key("//Eve"), Piece::random(11, 127));
    let contact = Contact::from(&network.peer_of(&network.accounts()[0]));
    network.runtime.block_on(async {
        chain
            .submit(&key, Call::register_miner(127, &contact, 1_000 * UNIT), Confirmation::Best)
            .await
            .unwrap();
        chain
            .submit(
                &key,
                Call::create_data_set([1; 20], &[SetPiece::plain(piece.id)], &[]),
                Confirmation::Best,
            )
            .await
            .unwrap();
        let mut watcher = chain.watch();
        let (set, open) = loop {
            let best = watcher.next().await.unwrap().best;
            let mut sets = chain.at(best).proving(&key.account()).await.unwrap().into_iter();
            let open = sets.find_map(|status| {
                Some((status.set, status.open.filter(|open| !open.challenges.is_empty())?))
            });
            if let Some(open) = open.filter(|(_, open)| open.deadline > best.number + 10) {
                break open;
            }
        };
        let error = chain.submit_proof(&key, set, &open, &[]).await.unwrap_err();
        assert!(error.is_rejection("Audit.WrongProofCount"), "{error}");
    });
}

#[test]
fn the_upload_api_offers_what_prepare_prints() {
    let network = DevNetwork::shared();
    let bytes = random_bytes(20, 5_000);
    let upload = network.gateway().send("POST", "/api/v1/uploads", &bytes[..]).has(201);
    let upload: Value = serde_json::from_slice(&upload.body).unwrap();
    let prepared = network.ask(&["prepare", &network.file("offered", &bytes)]).json();
    assert_eq!([&upload["fileHash"], &upload["dealInfo"]], [&prepared["fileHash"], &prepared["dealInfo"]]);
}

#[test]
fn a_servers_log_has_each_trace_id_and_a_bad_denylist_but_no_forged_line() {
    let network = DevNetwork::shared();
    for (role, log) in [(&network.info["gateway"], "gateway.log"), (&network.info["miners"][0], "miner.log")]
    {
        let (server, dir) = (Http::at(text(&role["http"])), text(&role["dir"]));
        let log = || fs::read_to_string(format!("{dir}/{log}")).unwrap();
        write_file(dir.as_ref(), "denylist.txt", b"a mistake\n");
        server.get("/piece/nonsense%0Aforged").has(400);
        let missing = server.get(&Piece::random(404, 200).path()).has(404);
        eventually("both were in the log", || {
            [missing.header("x-trace-id"), "line 1: not a CID"].iter().all(|part| log().contains(part))
        });
        assert!(!log().contains("\nforged"));
    }
}

fn rpc(gateway: &Http, method: &str, params: Value) -> Value {
    gateway
        .post("/api/v1/rpc", json!({ "jsonrpc": "2.0", "id": 7, "method": method, "params": params }))
        .json()
}

#[test]
fn the_gateway_relays_only_safe_requests_to_its_node() {
    let network = DevNetwork::shared();
    let gateway = &network.gateway();
    let genesis = format!("{:?}", network.chain().genesis_hash());
    assert_eq!(
        rpc(gateway, "chain_getBlockHash", json!([0])),
        json!({ "jsonrpc": "2.0", "id": 7, "result": genesis })
    );
    assert_eq!(
        rpc(gateway, "state_getStorage", json!(["0x00"])),
        json!({ "jsonrpc": "2.0", "id": 7, "result": null })
    );
    assert!(rpc(gateway, "author_submitExtrinsic", json!(["0x00"]))["error"]["code"].is_i64());
    for method in ["author_rotateKeys", "system_addReservedPeer", "chain_subscribeNewHeads"] {
        assert_eq!(rpc(gateway, method, json!([]))["error"]["code"], -32601);
    }
    let repeated = rpc(gateway, "state_queryStorageAt", json!([["0x3a636f6465", "0x3A636F6465"]]));
    assert!(text(&repeated["error"]["message"]).contains("all different"));
    gateway
        .post("/api/v1/rpc", json!([{ "method": "system_name" }]))
        .refuses(400, "not one JSON-RPC request");
    Reply::read(gateway.begin("POST", "/api/v1/rpc", "content-length: 2097153", b"")).refuses(413, "limit");
}
