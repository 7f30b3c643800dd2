//! Pulls and notifications, against servers of the test's own.

use crate::support::*;
use axum::{
    Json, Router,
    http::StatusCode,
    response::Redirect,
    routing::{get, post},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use sha2::{Digest, Sha256};
use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
};

#[test]
fn pulls_and_notifications_are_retried_across_a_kill() {
    let network = Testnet::start(2);
    let mut miner = MinerProcess::replace(&network, &network.miners[0], &[]);
    let [at_peer, late, false_one, diverted] = [1, 2, 3, 4].map(|seed| Piece::random(seed, 100_000));
    let [peer, _] = network.miners[1].pdp_clients();
    peer.upload(&at_peer);

    let (is_up, lies, notes) =
        (Arc::new(AtomicBool::new(false)), Arc::new(AtomicUsize::new(0)), Arc::new(Mutex::new(Vec::new())));
    let status = move |is_up: &AtomicBool| {
        if is_up.load(SeqCst) { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE }
    };
    let (up, up_too, lied, noted, bytes) =
        (is_up.clone(), is_up.clone(), lies.clone(), notes.clone(), late.bytes.clone());
    let barred = peer.url.replace("127.0.0.1", "barred.localhost");
    let routes = Router::new()
        .route("/late", get(async move || (status(&up), bytes)))
        .route("/false", get(async move || random_bytes(lied.fetch_add(1, SeqCst) as u64 + 99, 100_000)))
        .route("/diverted", get(async move || Redirect::temporary(&barred)))
        .route(
            "/notify",
            post(async move |Json(note): Json<Value>| {
                let answer = status(&up_too);
                noted.lock().unwrap().push((answer, note));
                answer
            }),
        );
    let server = serve(routes);
    let url = |path: &str| format!("{server}/{path}");

    let client = miner.pdp_client();
    let (streamed, old_style) = (Piece::random(5, 300), Piece::random(6, 300));
    let location = client.open_stream();
    client.put_chunked(&location, &streamed.bytes).has(204);
    client.post(&location, json!({ "pieceCid": streamed.cid, "notify": url("notify") })).has(200);
    let digest = Sha256::digest(&old_style.bytes);
    let check = json!({ "name": "sha2-256", "hash": hex::encode(digest), "size": 300 });
    let announced = client.post("/pdp/piece", json!({ "check": check, "notify": url("notify") })).location();
    client.send("PUT", &announced, old_style.bytes.clone()).has(204);

    let sources = [
        (&at_peer, url("false")),
        (&late, url("late")),
        (&false_one, url("false")),
        (&diverted, url("diverted")),
        (&at_peer, format!("{}{}", peer.url, at_peer.path())),
    ];
    eventually("the first attempts were over", || {
        client.pull("01", &sources).pull_statuses() == "retrying: complete retrying failed failed"
    });
    eventually("a notification had failed", || !notes.lock().unwrap().is_empty());
    miner.kill();
    is_up.store(true, SeqCst);
    miner.start();

    let client = miner.pdp_client();
    eventually("the pull was over", || {
        client.pull("0x01", &sources).pull_statuses() == "complete: complete complete failed failed"
    });
    let progress = client.pull("01", &sources).json();
    assert!(
        text(&progress["pieces"][2]["error"]).contains("other bytes")
            && text(&progress["pieces"][3]["error"]).contains("refused")
    );
    assert_eq!(lies.load(SeqCst), 2, "a source that lied is not asked again");
    for piece in [&at_peer, &late] {
        assert!(client.get(&piece.find()).status == 200 && client.get(&piece.path()).body == piece.bytes);
    }
    assert!(!network.miners[0].has(&false_one));
    eventually("a pull of only wrong bytes had failed", || {
        client.pull("02", &sources[2..3]).pull_statuses() == "failed: failed"
    });

    for (piece, location, codec, hash) in [
        (&streamed, location, "sha2-256-trunc254-padded", streamed.id.root),
        (&old_style, announced, "sha2-256", digest.into()),
    ] {
        let note = json!({
            "id": location.rsplit('/').next(), "service": "dev", "pieceCID": piece.cid, "piece_cid": piece.v1,
            "notify_url": url("notify"), "check_hash_codec": codec, "check_hash": BASE64_STANDARD.encode(hash),
        });
        eventually("the notification was delivered", || {
            notes.lock().unwrap().contains(&(StatusCode::OK, note.clone()))
        });
    }
}
