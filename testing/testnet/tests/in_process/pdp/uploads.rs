//! Classic and streaming uploads, good and bad.

use holdfast_pdp::MAX_PIECE_SIZE;
use holdfast_primitives::PieceId;
use holdfast_testnet::*;
use std::fs;

#[test]
fn a_classic_upload_is_checked_and_a_refused_one_leaves_no_file() {
    let network = Testnet::start(1);
    let miner = &network.miners[0];
    let ([client, other], anyone) = (miner.pdp_clients(), miner.http());
    let temporaries = || files_under(&miner.dir.join("store/tmp"));
    let piece = Piece::random(1, 600_000);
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
    assert!(miner.piece_files().is_empty() && temporaries().is_empty());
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
}

#[test]
fn a_streaming_upload_is_checked_and_may_be_replaced_until_it_is_finalized() {
    let network = Testnet::start(1);
    let miner = &network.miners[0];
    let ([client, other], anyone) = (miner.pdp_clients(), miner.http());
    let (piece, streamed) = (Piece::random(1, 600_000), Piece::random(2, 300_000));
    let oversized = format!("content-length: {}", MAX_PIECE_SIZE + 1);
    client.upload(&piece);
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

    eventually("the replaced bytes were swept", || !miner.has(&replaced));
    assert!(miner.has(&piece) && miner.has(&streamed));
}

#[test]
fn slow_what_no_set_uses_is_swept_in_time_and_the_bank_and_the_api_spare_each_others_pieces() {
    let network = Testnet::start(5);
    let miner = &network.miners[0];
    miner.restart_with(&["keep_unused = \"8s\"", "keep_uploads = \"8s\""]);
    let [client, _] = miner.pdp_clients();
    let [used, part, unused, abandoned] = [300, 200, 400, 500].map(|len| Piece::random(len as u64, len));
    [&used, &part].into_iter().for_each(|piece| client.upload(piece));
    let creation =
        client.begin_set(json!([Piece::over(&[&used, &part]).made_of(&[&used, &part]), used.alone()]));

    // Two files, and each one's fragment at this miner as a PDP piece too.
    let [(deleted_file, in_set), (_, in_bank)] = [1, 2].map(|seed| {
        let (file, before) = (Piece::random(seed, 1_016), miner.piece_files());
        network.put("//Alice", &file, 1);
        let added = miner.piece_files().into_iter().find(|file| !before.contains(file)).unwrap();
        let fragment = Piece::of(fs::read(added).unwrap());
        client.announce(&fragment).has(200);
        if seed == 1 {
            client.begin_set(json!([Piece::over(&[&fragment, &part]).made_of(&[&fragment, &part])]));
        }
        (file.id, fragment)
    });
    network.remove("//Alice", &deleted_file);
    client.upload(&unused);
    let (streaming, announced) = (client.open_stream(), client.announce(&Piece::random(9, 200)).location());
    client.put_chunked(&streaming, &abandoned.bytes).has(204);

    let set = format!("/pdp/data-sets/{}", client.settled(&creation)["dataSetId"]);
    client.send("DELETE", &format!("{set}/pieces/1"), []).has(200);
    eventually("the unused were swept", || !miner.has(&unused) && !miner.has(&abandoned));
    client.get(&unused.find()).has(404);
    client.get(&in_bank.find()).has(404);
    client.post(&streaming, json!({ "pieceCid": abandoned.cid })).has(404);
    client.send("PUT", &announced, []).has(404);
    eventually("the other miners had dropped the deleted file", || {
        network.miners.iter().map(|miner| miner.piece_files().len()).sum::<usize>() == 5 + 3
    });
    assert!([&used, &part, &in_set, &in_bank].into_iter().all(|piece| miner.has(piece)));

    client.send("DELETE", &set, []).has(204);
    eventually("the deleted set's own piece was swept", || !miner.has(&used));
    assert!(miner.has(&part));
    assert_eq!(network.miner_info(miner).faults, 0);
}

/// It takes half a minute.
#[test]
fn slow_a_stalled_upload_is_cut_off_and_leaves_no_file() {
    let network = Testnet::start(1);
    let (miner, [client, _]) = (&network.miners[0], network.miners[0].pdp_clients());
    let temporaries = || files_under(&miner.dir.join("store/tmp"));
    let stalled = client.begin_put(&client.open_stream(), "content-length: 1000", &[1; 500]);
    eventually("the stalled upload had begun", || temporaries().len() == 1);
    client.upload(&Piece::random(1, 200));
    Reply::read(stalled).refuses(408, "stalled");
    assert!(temporaries().is_empty());
}
