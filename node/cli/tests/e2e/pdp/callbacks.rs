//! Pulls and notifications, against servers of the test's own.

use super::*;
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

fn pull(client: &Http, extra: &str, sources: &[(&Piece, String)]) -> Reply {
    let pieces: Value =
        sources.iter().map(|(piece, url)| json!({ "pieceCid": piece.cid, "sourceUrl": url })).collect();
    client.post("/pdp/piece/pull", json!({ "extraData": extra, "recordKeeper": KEEPER, "pieces": pieces }))
}

fn statuses(reply: Reply) -> String {
    let reply = reply.json();
    let each: Vec<&str> = list(&reply["pieces"]).iter().map(|piece| text(&piece["status"])).collect();
    format!("{}: {}", text(&reply["status"]), each.join(" "))
}

#[test]
fn pulls_and_notifications_are_retried_across_a_kill() {
    let network = Network::start(2);
    let mut miner = OwnMiner::of(&network, &[]);
    let [at_peer, late, false_one, diverted] = [1, 2, 3, 4].map(|seed| Piece::random(seed, 100_000));
    let [peer, _] = clients(&network, 1);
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
        .route("/never", get(std::future::pending::<()>))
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

    let client = miner.client(&network);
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
        statuses(pull(&client, "01", &sources)) == "retrying: complete retrying failed failed"
    });
    eventually("a notification had failed", || !notes.lock().unwrap().is_empty());
    miner.kill();
    is_up.store(true, SeqCst);
    miner.start();

    let client = miner.client(&network);
    eventually("the pull was over", || {
        statuses(pull(&client, "0x01", &sources)) == "complete: complete complete failed failed"
    });
    let progress = pull(&client, "01", &sources).json();
    assert!(
        text(&progress["pieces"][2]["error"]).contains("other bytes")
            && text(&progress["pieces"][3]["error"]).contains("refused")
    );
    assert_eq!(lies.load(SeqCst), 2, "a source that lied is not asked again");
    for piece in [&at_peer, &late] {
        assert!(client.get(&piece.find()).status == 200 && client.get(&piece.path()).body == piece.bytes);
    }
    assert!(!is_on_disk(&network, &false_one));
    eventually("a pull of only wrong bytes had failed", || {
        statuses(pull(&client, "02", &sources[2..3])) == "failed: failed"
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

    pull(&client, "", &sources).refuses(400, "extraData is required");
    pull(&client, "03", &vec![sources[0].clone(); 41]).refuses(400, "at most 40");
    pull(&client, "03", &[(&late, "ftp://localhost/".into())]).refuses(400, "invalid sourceUrl");
    let unknown_set = json!({ "extraData": "03", "dataSetId": 99, "pieces": [{ "pieceCid": late.cid, "sourceUrl": url("late") }] });
    client.post("/pdp/piece/pull", unknown_set).refuses(400, "data set 99 not found");

    // One service fills its queue, and another's pull still goes through.
    let many: Vec<Piece> = (100..340).map(|seed| Piece::random(seed, 127)).collect();
    let batches: Vec<Vec<_>> =
        many.chunks(40).map(|batch| batch.iter().map(|piece| (piece, url("never"))).collect()).collect();
    (0..5).for_each(|batch| _ = pull(&client, &format!("f{batch}"), &batches[batch]).has(200));
    assert_eq!(
        pull(&client, "f5", &batches[5]).refuses(429, "waiting to be pulled").header("retry-after"),
        "30"
    );
    assert!(statuses(pull(&client, "f4", &batches[4])).starts_with("pending: pending"));
    let other = miner.http.with_token(&network.info["tokens"]["pdpOther"]);
    eventually("the other's pull was over", || {
        statuses(pull(&other, "01", &sources[1..2])) == "complete: complete"
    });
}
