//! The public mode, in which callers need no token.

use holdfast_testnet::*;

#[test]
fn the_public_mode_has_a_quota_an_allow_list_and_a_throttle_for_each_address() {
    let network = Testnet::start(1);
    let keepers = format!("record_keepers = [\"{}\"]", KEEPER.to_lowercase());
    let settings = [
        "public = true",
        "public_quota = \"500 B\"",
        &keepers,
        "trusted_proxies = [\"127.0.0.1\"]",
        "reach = \"public\"",
    ];
    let miner = &network.miners[0];
    miner.restart_with(&settings);
    let http = miner.http();
    let [anyone, neighbour] = ["192.0.2.1", "192.0.2.2"].map(|address| http.with("x-forwarded-for", address));
    let piece = Piece::random(1, 300);
    anyone.upload(&piece);
    neighbour.announce(&Piece::random(2, 300)).refuses(403, "service public may have 500 bytes");
    anyone.with_token("a.b.c").get("/pdp/ping").has(401);
    miner.pdp_clients()[0].get(&piece.find()).has(404);

    let stranger = json!({ "recordKeeper": KEEPER.replace("Ab", "cd"), "extraData": "01", "pieces": [{ "pieceCid": piece.cid, "sourceUrl": http.url, "subPieces": [] }] });
    for path in ["/pdp/data-sets", "/pdp/data-sets/create-and-add", "/pdp/proof-sets", "/pdp/piece/pull"] {
        anyone.post(path, stranger.clone()).refuses(403, "recordKeeper address not allowed");
    }
    assert_eq!(anyone.settled(&anyone.begin_set(json!([piece.alone()])))["service"], "public");

    // The miner's own port stands in for a private server.
    let secure = http.url.replace("http", "https");
    for (url, cause) in [
        (&http.url, "must use HTTPS"),
        (&secure, "does not contact"),
        (&secure.replace("127.0.0.1", "localhost"), "does not contact"),
    ] {
        anyone.post("/pdp/piece", json!({ "pieceCid": piece.cid, "notify": url })).refuses(400, cause);
        let pull = json!({ "recordKeeper": KEEPER, "extraData": "01", "pieces": [{ "pieceCid": piece.cid, "sourceUrl": url }] });
        anyone.post("/pdp/piece/pull", pull).refuses(400, cause);
    }

    let add = |client: &Http| client.post("/pdp/data-sets/99/pieces", json!({ "pieces": [piece.alone()] }));
    (0..5).for_each(|_| _ = add(&anyone).has(404));
    let blocked = anyone.get("/pdp/ping").refuses(429, "unknown or ended data sets");
    assert!((240..=300).contains(&blocked.header("retry-after").parse().unwrap()));
    neighbour.get("/pdp/ping").has(200);
    (0..6).for_each(|_| _ = add(&anyone.with_token(&miner.pdp_tokens[0])).has(404));
}

#[test]
fn unfinished_streams_count_against_the_quota_until_they_break_off() {
    let network = Testnet::start(1);
    let miner = &network.miners[0];
    miner.restart_with(&["public = true", "public_quota = \"2 MB\""]);
    let (anyone, piece) = (miner.http(), Piece::random(1, 1_600_000));
    let temporaries = || files_under(&miner.dir.join("store/tmp"));
    let chunk = [&b"a0000\r\n"[..], &random_bytes(2, 0xa0000)].concat();
    let refused = anyone.open_stream();
    for (framing, start) in
        [("content-length: 1000000", &chunk[7..]), ("transfer-encoding: chunked", &chunk[..])]
    {
        let unfinished = anyone.begin_put(&anyone.open_stream(), framing, start);
        eventually("its first bytes were on disk", || {
            temporaries().iter().any(|file| file.metadata().is_ok_and(|file| file.len() > 0))
        });
        anyone.announce(&piece).refuses(403, "may have 2000000 bytes");
        anyone.send("PUT", &refused, piece.bytes.clone()).refuses(403, "unfinished uploads");
        anyone.put_chunked(&refused, &piece.bytes).refuses(403, "unfinished uploads");
        assert_eq!((temporaries().len(), miner.piece_files().len()), (1, 0));
        drop(unfinished);
        eventually("it had left the disk", || temporaries().is_empty());
    }
    eventually("the quota was free again", || anyone.put_chunked(&refused, &piece.bytes).status == 204);
}
