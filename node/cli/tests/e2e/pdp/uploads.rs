//! Classic and streaming uploads, good and bad.

use super::*;
use holdfast_pdp::MAX_PIECE_SIZE;

#[test]
fn uploads_are_checked_and_a_refused_one_leaves_no_file() {
    let network = Network::start(1);
    let ([client, other], anyone) = (clients(&network, 0), Http::at(&network.info["miners"][0]["http"]));
    let temporaries =
        || files_under(format!("{}/store/tmp", network.dir_of(&network.accounts()[0])).as_ref());
    let (piece, streamed) = (Piece::random(1, 600_000), Piece::random(2, 300_000));
    // It takes half a minute, during which the rest goes on.
    let stalled = client.begin_put(&client.open_stream(), "content-length: 1000", &[1; 500]);
    eventually("the stalled upload had begun", || temporaries().len() == 1);

    let location = client.announce(&piece).location();
    let put = |bytes: &[u8]| anyone.send("PUT", &location, bytes);
    put(&random_bytes(3, 600_000)).refuses(400, "computed hash does not match");
    put(&piece.bytes[1..]).refuses(400, "expected 600000 bytes, got 599999");
    put(&random_bytes(3, 9_000_000)).refuses(400, "piece size does not match");
    anyone.put_chunked(&location, &piece.bytes[1..]).refuses(400, "got 599999");
    anyone.put_chunked(&location, &[&piece.bytes[..], &[0]].concat()).refuses(400, "got more");
    let oversized = format!("content-length: {}", MAX_PIECE_SIZE + 1);
    Reply::read(anyone.begin_put(&location, &oversized, &[])).refuses(413, "over the limit");
    Reply::read(anyone.begin_put(&location, "transfer-encoding: chunked", b"zz\r\n"))
        .refuses(400, "broke off");
    assert!(network.fragment_files().is_empty() && temporaries().len() <= 1);
    client.get(&piece.find()).has(404);

    put(&piece.bytes).has(204);
    put(&piece.bytes).refuses(409, "already been uploaded");
    assert_eq!(
        client.get(&format!("/pdp/piece/?pieceCid={}", piece.cid)).json(),
        json!({ "pieceCid": piece.cid })
    );
    let status = json!({ "pieceCid": piece.cid, "status": "pending", "indexed": false, "adCreated": false, "advertised": false, "retrieved": false });
    assert_eq!(client.get(&format!("/pdp/piece/{}/status", piece.v1)).json(), status);
    other.get(&piece.find()).has(404);
    other.get(&format!("/pdp/piece/{}/status", piece.cid)).has(404);
    assert_eq!(other.announce(&piece).json(), json!({ "pieceCid": piece.cid }));
    other.get(&piece.find()).has(200);

    let sized = |raw_size| client.announce(&Piece::named(PieceId { raw_size, ..piece.id }));
    [126, MAX_PIECE_SIZE + 1, u64::MAX]
        .into_iter()
        .for_each(|size| _ = sized(size).refuses(400, "127 to 1065353216 bytes"));
    sized(MAX_PIECE_SIZE).has(201);
    client.post("/pdp/piece", json!({ "pieceCid": piece.v1 })).refuses(400, "use the v2 CID");
    client.send("POST", "/pdp/piece", "{\"pieceCid\":").refuses(400, "invalid request body");
    client.send("POST", "/pdp/piece", vec![b' '; 2 << 20]).refuses(413, "over the limit");
    client.send("POST", "/pdp/piece", format!("\u{feff}{}\r\n", json!({ "pieceCid": piece.cid }))).has(200);
    client.get("/pdp/piece").refuses(400, "missing pieceCid");
    anyone.send("PUT", "/pdp/piece/upload/x", []).refuses(400, "invalid upload UUID");
    anyone.send("PUT", "/pdp/piece/upload/00000000-0000-0000-0000-000000000000", []).has(404);

    let location = client.open_stream();
    let finalize = |client: &Http, piece: &Piece| client.post(&location, json!({ "pieceCid": piece.cid }));
    finalize(&client, &streamed).refuses(400, "no data");
    client.put_chunked(&location, &[1; 126]).refuses(400, "not 126");
    Reply::read(client.begin_put(&location, &oversized, &[])).has(413);
    other.put_chunked(&location, &streamed.bytes).has(404);
    anyone.send("PUT", &location.replace("uploads", "upload"), streamed.bytes.clone()).has(404);
    let replaced = Piece::random(4, 300_000);
    client.put_chunked(&location, &replaced.bytes).has(204);
    client.put_chunked(&location, &streamed.bytes).has(204);
    finalize(&client, &replaced).refuses(400, "does not match the uploaded data");
    finalize(&client, &piece).refuses(400, "size mismatch");
    finalize(&other, &streamed).has(404);
    client.get(&streamed.find()).has(404);
    anyone.get(&streamed.path()).has(404);
    finalize(&client, &streamed).has(200);
    finalize(&client, &streamed).has(200);
    client.put_chunked(&location, &replaced.bytes).refuses(409, "finalized");
    assert!(anyone.get(&streamed.path()).has(200).body == streamed.bytes);

    Reply::read(stalled).refuses(408, "stalled");
    assert!(temporaries().is_empty());
    eventually("the replaced bytes were swept", || !is_on_disk(&network, &replaced));
    assert!(is_on_disk(&network, &piece) && is_on_disk(&network, &streamed));
}

#[test]
fn what_no_set_uses_is_swept_in_time_and_the_bank_and_the_api_spare_each_others_pieces() {
    let network = Network::start(5);
    let miner = OwnMiner::of(&network, &["keep_unused = \"8s\"", "keep_uploads = \"8s\""]);
    let client = miner.client(&network);
    let [used, part, unused, abandoned] = [300, 200, 400, 500].map(|len| Piece::random(len as u64, len));
    [&used, &part].into_iter().for_each(|piece| client.upload(piece));
    let creation =
        client.begin_set(json!([Piece::over(&[&used, &part]).made_of(&[&used, &part]), used.alone()]));

    // Two files, and each one's fragment at this miner as a PDP piece too.
    let [(deleted_file, in_set), (_, in_bank)] = [1, 2].map(|seed| {
        let stored = network
            .run("//Alice", &["put", &network.file("file", &random_bytes(seed, 1_016)), "--parity", "1"])
            .json();
        let status = network.status(text(&stored["cid"]));
        let place = holders(&status).iter().position(|holder| *holder == miner.account).unwrap();
        let fragment = Piece::of(fs::read(network.fragment_file(&status, place)).unwrap());
        client.announce(&fragment).has(200);
        if seed == 1 {
            client.begin_set(json!([Piece::over(&[&fragment, &part]).made_of(&[&fragment, &part])]));
        }
        (stored["cid"].clone(), fragment)
    });
    network.run("//Alice", &["rm", text(&deleted_file)]).succeeded();
    client.upload(&unused);
    let (streaming, announced) = (client.open_stream(), client.announce(&Piece::random(9, 200)).location());
    client.put_chunked(&streaming, &abandoned.bytes).has(204);

    let set = format!("/pdp/data-sets/{}", client.settled(&creation)["dataSetId"]);
    client.send("DELETE", &format!("{set}/pieces/1"), []).has(200);
    eventually("the unused were swept", || {
        !is_on_disk(&network, &unused) && !is_on_disk(&network, &abandoned)
    });
    client.get(&unused.find()).has(404);
    client.get(&in_bank.find()).has(404);
    client.post(&streaming, json!({ "pieceCid": abandoned.cid })).has(404);
    client.send("PUT", &announced, []).has(404);
    eventually("the other miners had dropped the deleted file", || network.fragment_files().len() == 5 + 3);
    assert!([&used, &part, &in_set, &in_bank].into_iter().all(|piece| is_on_disk(&network, piece)));

    client.send("DELETE", &set, []).has(204);
    eventually("the deleted set's own piece was swept", || !is_on_disk(&network, &used));
    assert!(is_on_disk(&network, &part));
    assert_eq!(network.miner(&miner.account)["faults"], 0);
}
