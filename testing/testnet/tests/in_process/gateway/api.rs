//! The gateway's routes under `/api/v1`. The console's own tests drive the page itself.

use crate::in_process::client::support::{assert_has_only_own_copy, declare, manifest, report_without_bytes};
use holdfast_chain::Call;
use holdfast_client::{Manifest, Observer};
use holdfast_primitives::{
    UserBrief,
    safeguards::Safeguard,
    views::{FileProgress, MinerInfo},
};
use holdfast_testnet::*;
use std::{fs, sync::Arc};

const UPLOADS: &str = "/api/v1/uploads";

fn start(network: &Testnet, name: &str, uploads: &str) -> TestGateway {
    network.gateway(name, &format!("[uploads]\n{uploads}"))
}

/// Its nameless files, which are open and in no directory.
fn staged_files(gateway: &TestGateway) -> usize {
    let open = fs::read_dir("/proc/self/fd").unwrap();
    let paths = open.filter_map(|entry| fs::read_link(entry.ok()?.path()).ok());
    paths
        .filter(|path| path.starts_with(&gateway.dir) && path.to_string_lossy().ends_with("(deleted)"))
        .count()
}

/// Returns its path, and the reply.
#[track_caller]
fn post_upload(gateway: &Http, bytes: &[u8]) -> (String, Value) {
    let reply = gateway.send("POST", UPLOADS, bytes).has(201);
    (reply.header("location").into(), serde_json::from_slice(&reply.body).unwrap())
}

#[test]
fn an_upload_is_delivered_once_it_is_declared_even_across_a_restart() {
    let network = Testnet::start(8);
    let own = start(&network, "own", "");
    let file = Piece::random(1, SEGMENT + 1_000);
    let (bytes, (location, upload)) = (&file.bytes, post_upload(&own.http, &file.bytes));
    assert_eq!(upload["cid"], file.cid);
    assert_eq!((text(&own.http.get(&location).json()["state"]), staged_files(&own)), ("Waiting", 1));

    // The gateway restarts, and gets the file again only after its declaration.
    drop(own);
    let own = start(&network, "own", "");
    own.http.get(&location).refuses(404, "send the file again");
    let manifest = Manifest::of(&network.source(&file), 4, &(Arc::new(|_| ()) as Observer)).unwrap();
    let brief =
        UserBrief { user: key("//Bob").account(), file_name: b"file".into(), bucket_name: b"bucket".into() };
    network.submit("//Bob", Call::upload_declaration(&manifest.file, &manifest.segments, &brief));
    let (location, _) = post_upload(&own.http, bytes);
    eventually("it was stored", || own.http.get(&location).json()["state"] == "Stored");
    let status = own.http.get(&location).json();
    assert_eq!([&status["sentBytes"], &status["totalBytes"]], [&upload["chargedBytes"]; 2]);
    assert!(own.http.get(&file.path()).has(200).body == *bytes);
    eventually("the gateway dropped its copy", || staged_files(&own) == 0);

    let other = start(&network, "other", "");
    let (gateway, (again, _)) = (&other.http, post_upload(&other.http, bytes));
    eventually("it was found stored", || gateway.get(&again).json()["state"] == "Stored");
    assert_eq!(gateway.get(&again).json()["sentBytes"], 0);
}

#[test]
fn an_upload_fails_if_the_shared_copy_has_no_bytes_and_can_be_stored_as_an_own_copy() {
    let network = Testnet::start(5);
    // A failed check would reopen the deal, and a slow gateway would then deliver the bytes.
    network.set_safeguards(&[Safeguard::CheckReports(false)]);
    let (gateway, file) = (start(&network, "gateway", ""), Piece::random(1, 1_016));
    let post =
        |query: &str| gateway.http.send("POST", &format!("{UPLOADS}?parity=1{query}"), &file.bytes[..]);
    let ends_as = |upload: Reply, state: &str| {
        let location = upload.header("location");
        eventually("the upload had ended", || {
            !["Waiting", "Sending"].contains(&text(&gateway.http.get(location).json()["state"]))
        });
        assert_eq!(gateway.http.get(location).json()["state"], state);
    };
    let (shared, alice) = (manifest(&network, &file, 1), key("//Alice").account());
    declare(&network, "//Bob", &shared);
    report_without_bytes(&network, &shared);
    // A gateway that has not seen the reports yet would find the deal open, and deliver the bytes.
    eventually("the reports were final", || {
        let finalized = network.client.chain().finalized();
        let progress = network.runtime.block_on(finalized.file_progress(&shared.file, &shared.deal_hash));
        matches!(progress.unwrap(), Some(FileProgress::Calculate | FileProgress::Active))
    });
    ends_as(post("").has(201), "Failed");

    post("&owner=nobody").refuses(400, "not an SS58 address");
    let (upload, own) = (post(&format!("&owner={alice}")).has(201), shared.own_copy(&alice));
    let reply: Value = serde_json::from_slice(&upload.body).unwrap();
    assert_eq!(reply["dealHash"], format!("0x{}", hex::encode(own.deal_hash)));
    declare(&network, "//Alice", &own);
    ends_as(upload, "Stored");
    assert_has_only_own_copy(&network, "//Alice", &shared);
}

#[test]
fn a_gateway_may_take_no_uploads() {
    let network = Testnet::start(0);
    let closed = start(&network, "closed", "enabled = false");
    closed.http.send("POST", UPLOADS, "bytes").refuses(404, "takes no uploads");
}

#[test]
fn a_gateway_may_relay_nothing() {
    let network = Testnet::start(0);
    let ask = |gateway: TestGateway| gateway.http.post("/api/v1/rpc", json!({ "method": "rpc_methods" }));
    ask(network.gateway("open", "")).has(200);
    ask(network.gateway("closed", "relay = false")).refuses(404, "relays nothing");
}

#[test]
fn uploads_are_limited_in_size_and_in_the_disk_that_they_take() {
    let network = Testnet::start(0);
    let strict = start(&network, "strict", "max_size = '1000 B'\nstaging = '8000 B'\nper_minute = 1000");
    let (gateway, denied) = (&strict.http, Piece::random(451, 200));
    assert_eq!(gateway.get(UPLOADS).json(), json!({ "maxBytes": 1_000, "declareWithinSeconds": 900 }));
    Reply::read(gateway.begin("POST", UPLOADS, "content-length: 1001", b""))
        .refuses(413, "limit of 1000 bytes");
    let chunked = [&b"3e9\r\n"[..], &[0; 1_001], b"\r\n0\r\n\r\n"].concat();
    Reply::read(gateway.begin("POST", UPLOADS, "transfer-encoding: chunked", &chunked)).refuses(413, "limit");
    gateway.send("POST", &format!("{UPLOADS}?parity=13"), "bytes").refuses(400, "from 1 to 12");
    write_file(strict.dir.as_ref(), "denylist.txt", format!("{} 451 Court order", denied.cid).as_bytes());
    gateway.send("POST", UPLOADS, denied.bytes).refuses(451, "Court order");
    let [(first, _), _] = [1, 2].map(|byte| post_upload(gateway, &[byte; 1_000]));
    gateway.send("POST", UPLOADS, "x").refuses(429, "declare or delete some");
    gateway.send("DELETE", &first, []).has(204);
    eventually("its file was gone", || staged_files(&strict) == 1);
    eventually("its room was free", || gateway.send("POST", UPLOADS, [3; 1_000]).status == 201);
}

#[test]
fn uploads_are_limited_in_rate_and_swept_if_no_one_declares_them() {
    let network = Testnet::start(0);
    let hasty = start(&network, "hasty", "declare_within = '1s'\nper_minute = 1");
    let (location, _) = post_upload(&hasty.http, b"never declared");
    hasty.http.send("POST", UPLOADS, "another").refuses(429, "too many uploads from this address");
    eventually("it was swept", || hasty.http.get(&location).status == 404);
    assert_eq!(staged_files(&hasty), 0);
}

#[test]
fn a_gateway_that_starts_late_has_the_same_history_as_one_that_was_there_all_along() {
    let network = Testnet::start(5);
    let early = start(&network, "early", "");
    let gateway = &early.http;
    network.put("//Alice", &Piece::random(1, 1_016), 1);
    let history = |gateway: &Http| gateway.get("/api/v1/history").json();
    let periods = |gateway: &Http| {
        gateway.get(&format!("/api/v1/history/miners/{}", network.miners[0].account)).json()["periods"]
            .clone()
    };
    eventually("the file was booked and a period proven", || {
        let now = history(gateway);
        now["files"] == 1 && now["deals"] == 0 && periods(gateway)[0]["proven"] == true
    });
    let (seen, miners) = (history(gateway), network.miners.iter().map(|miner| network.miner_info(miner)));
    let sum = |field: fn(MinerInfo<_>) -> u64| miners.clone().map(field).sum::<u64>();
    let total =
        |rows: &Value, field: &str| list(rows).iter().map(|row| row[field].as_u64().unwrap()).sum::<u64>();
    let last = list(&seen["points"]).last().unwrap();
    assert_eq!(
        [&last["capacityBytes"], &last["usedBytes"]],
        [sum(|miner| miner.capacity_bytes), sum(|miner| miner.used_bytes)]
    );
    assert!(
        total(&seen["points"], "proofs") > 0 && total(&seen["points"], "faults") == sum(|miner| miner.faults)
    );

    let late = start(&network, "late", "");
    let newest = |gateway| list(&periods(gateway)).last().cloned();
    eventually("it had caught up", || {
        history(&late.http)["files"] == 1 && newest(&late.http) == newest(gateway)
    });
    gateway.get("/api/v1/history/miners/nobody").refuses(400, "not an SS58 address");
}
