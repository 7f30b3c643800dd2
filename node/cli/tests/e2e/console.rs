//! The gateway's routes under `/api/v1`. The tests in `console/` drive the page itself.

use crate::{pdp::Piece, support::*};
use std::fs;

const UPLOADS: &str = "/api/v1/uploads";

struct Gateway {
    http: Http,
    dir: String,
    pid: u64,
    _process: Running,
}

impl Gateway {
    fn start(network: &Network, name: &str, uploads: &str) -> Self {
        let dir = network.path(name);
        fs::create_dir_all(&dir).unwrap();
        write_file(dir.as_ref(), "config.toml", format!("version = 1\n[uploads]\n{uploads}").as_bytes());
        let args = ["gateway", "--json", "--listen", "127.0.0.1:0", "-d", &dir, "--rpc", network.rpc()];
        let mut process = Running::start(&args, &[]);
        Self {
            http: Http::at(&process.announcement()["http"]),
            dir,
            pid: process.pid().into(),
            _process: process,
        }
    }

    /// Its nameless files, which are open and in no directory.
    fn staged_files(&self) -> usize {
        let open = fs::read_dir(format!("/proc/{}/fd", self.pid)).unwrap();
        let paths = open.filter_map(|entry| fs::read_link(entry.ok()?.path()).ok());
        paths
            .filter(|path| path.starts_with(&self.dir) && path.to_string_lossy().ends_with("(deleted)"))
            .count()
    }
}

/// Returns its path, and the reply.
#[track_caller]
fn hand_over(gateway: &Http, bytes: &[u8]) -> (String, Value) {
    let reply = gateway.send("POST", UPLOADS, bytes).has(201);
    (reply.header("location").into(), serde_json::from_slice(&reply.body).unwrap())
}

fn rpc(gateway: &Http, method: &str, params: Value) -> Value {
    gateway
        .post("/api/v1/rpc", json!({ "jsonrpc": "2.0", "id": 7, "method": method, "params": params }))
        .json()
}

#[test]
fn a_program_stores_files_through_the_gateway_within_its_limits() {
    let network = Network::start(8);
    let gateway = Http::at(&network.info["gateway"]["http"]);
    check_the_relay(&network, &gateway);
    check_the_limits(&network);

    let own = Gateway::start(&network, "own", "");
    let bytes = random_bytes(1, SEGMENT + 1_000);
    let (path, (location, upload)) = (network.file("file", &bytes), hand_over(&own.http, &bytes));
    let prepared = network.ask(&["prepare", &path]).json();
    assert_eq!([&upload["fileHash"], &upload["dealInfo"]], [&prepared["fileHash"], &prepared["dealInfo"]]);
    assert_eq!((text(&own.http.get(&location).json()["state"]), own.staged_files()), ("Waiting", 1));

    // The gateway restarts, and gets the file again only after its declaration.
    drop(own);
    let own = Gateway::start(&network, "own", "");
    own.http.get(&location).refuses(404, "send the file again");
    network.declare("//Bob", "//Bob", &network.manifest(&path)).unwrap();
    let (location, _) = hand_over(&own.http, &bytes);
    eventually("it was stored", || own.http.get(&location).json()["state"] == "Stored");
    let status = own.http.get(&location).json();
    assert_eq!([&status["sentBytes"], &status["totalBytes"]], [&upload["chargedBytes"]; 2]);
    network.assert_reads(text(&upload["cid"]), &bytes);
    eventually("the gateway dropped its copy", || own.staged_files() == 0);

    let (again, _) = hand_over(&gateway, &bytes);
    eventually("it was found stored", || gateway.get(&again).json()["state"] == "Stored");
    assert_eq!(gateway.get(&again).json()["sentBytes"], 0);
    check_the_history(&network, &gateway);
}

fn check_the_relay(network: &Network, gateway: &Http) {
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

fn check_the_limits(network: &Network) {
    let closed = Gateway::start(network, "closed", "enabled = false");
    closed.http.send("POST", UPLOADS, "bytes").refuses(404, "takes no uploads");

    let strict =
        Gateway::start(network, "strict", "max_size = '1000 B'\nstaging = '8000 B'\nper_minute = 1000");
    let (gateway, denied) = (&strict.http, Piece::random(451, 200));
    assert_eq!(gateway.get(UPLOADS).json(), json!({ "maxBytes": 1_000, "declareWithinSeconds": 900 }));
    Reply::read(gateway.begin("POST", UPLOADS, "content-length: 1001", b""))
        .refuses(413, "limit of 1000 bytes");
    let chunked = [&b"3e9\r\n"[..], &[0; 1_001], b"\r\n0\r\n\r\n"].concat();
    Reply::read(gateway.begin("POST", UPLOADS, "transfer-encoding: chunked", &chunked)).refuses(413, "limit");
    gateway.send("POST", &format!("{UPLOADS}?parity=13"), "bytes").refuses(400, "from 1 to 12");
    write_file(strict.dir.as_ref(), "denylist.txt", format!("{} 451 Court order", denied.cid).as_bytes());
    gateway.send("POST", UPLOADS, denied.bytes).refuses(451, "Court order");
    let [(first, _), _] = [1, 2].map(|byte| hand_over(gateway, &[byte; 1_000]));
    gateway.send("POST", UPLOADS, "x").refuses(429, "declare or delete some");
    gateway.send("DELETE", &first, []).has(204);
    eventually("its file was gone", || strict.staged_files() == 1);
    eventually("its room was free", || gateway.send("POST", UPLOADS, [3; 1_000]).status == 201);

    let hasty = Gateway::start(network, "hasty", "declare_within = '1s'\nper_minute = 1");
    let (location, _) = hand_over(&hasty.http, b"never declared");
    hasty.http.send("POST", UPLOADS, "another").refuses(429, "too many uploads from this address");
    eventually("it was swept", || hasty.http.get(&location).status == 404);
    assert_eq!(hasty.staged_files(), 0);
}

/// A gateway that starts late has the same history as one that was there all along.
fn check_the_history(network: &Network, gateway: &Http) {
    let history = |gateway: &Http| gateway.get("/api/v1/history").json();
    let periods = |gateway: &Http| {
        gateway.get(&format!("/api/v1/history/miners/{}", network.accounts()[0])).json()["periods"].clone()
    };
    eventually("the file was booked and a period proven", || {
        let now = history(gateway);
        now["files"] == 1 && now["deals"] == 0 && periods(gateway)[0]["proven"] == true
    });
    let (seen, miners) = (history(gateway), network.ask(&["miners"]).json());
    let total =
        |rows: &Value, field: &str| list(rows).iter().map(|row| row[field].as_u64().unwrap()).sum::<u64>();
    let last = list(&seen["points"]).last().unwrap();
    assert_eq!(
        [&last["capacityBytes"], &last["usedBytes"]],
        [total(&miners, "capacityBytes"), total(&miners, "usedBytes")]
    );
    assert!(
        total(&seen["points"], "proofs") > 0 && total(&seen["points"], "faults") == total(&miners, "faults")
    );

    let late = Gateway::start(network, "late", "");
    let newest = |gateway| list(&periods(gateway)).last().cloned();
    eventually("it had caught up", || {
        history(&late.http)["files"] == 1 && newest(&late.http) == newest(gateway)
    });
    gateway.get("/api/v1/history/miners/nobody").refuses(400, "not an SS58 address");
}
