//! The limits on pulls. Their retries, and notifications, are tested across a kill, with a real process.

use axum::{Router, routing::get};
use holdfast_testnet::*;

#[test]
fn a_bad_pull_is_refused_with_its_cause() {
    let network = Testnet::start(1);
    let ([client, _], piece) = (network.miners[0].pdp_clients(), Piece::random(1, 200));
    let source = (&piece, serve(Router::new()));
    client.pull("", std::slice::from_ref(&source)).refuses(400, "extraData is required");
    client.pull("03", &vec![source.clone(); 41]).refuses(400, "at most 40");
    client.pull("03", &[(&piece, "ftp://localhost/".into())]).refuses(400, "invalid sourceUrl");
    let pieces = [json!({ "pieceCid": piece.cid, "sourceUrl": source.1 })];
    let unknown_set = json!({ "extraData": "03", "dataSetId": 99, "pieces": pieces });
    client.post("/pdp/piece/pull", unknown_set).refuses(400, "data set 99 not found");
}

#[test]
fn one_service_fills_its_queue_and_anothers_pull_still_goes_through() {
    let network = Testnet::start(1);
    let ([client, other], piece) = (network.miners[0].pdp_clients(), Piece::random(1, 100_000));
    let bytes = piece.bytes.clone();
    let server = serve(
        Router::new().route("/piece", get(async || bytes)).route("/never", get(std::future::pending::<()>)),
    );
    let many: Vec<Piece> = (100..340).map(|seed| Piece::random(seed, 127)).collect();
    let batches: Vec<Vec<_>> = many
        .chunks(40)
        .map(|batch| batch.iter().map(|piece| (piece, format!("{server}/never"))).collect())
        .collect();
    (0..5).for_each(|batch| _ = client.pull(&format!("f{batch}"), &batches[batch]).has(200));
    assert_eq!(
        client.pull("f5", &batches[5]).refuses(429, "waiting to be pulled").header("retry-after"),
        "30"
    );
    assert!(client.pull("f4", &batches[4]).pull_statuses().starts_with("pending: pending"));
    eventually("the other's pull was over", || {
        other.pull("01", &[(&piece, format!("{server}/piece"))]).pull_statuses() == "complete: complete"
    });
}
