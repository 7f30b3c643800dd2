//! Data sets from their creation to their deletion, in both generations of the API.

use holdfast_primitives::PieceId;
use holdfast_testnet::*;
use sha2::{Digest, Sha256};
use std::fs;

#[test]
fn a_piece_and_an_aggregate_are_proven_and_the_set_is_proven_again_without_one() {
    let network = Testnet::start(1);
    let (miner, [client, _]) = (&network.miners[0], network.miners[0].pdp_clients());
    // Half of the large piece's tree is padding, which is challenged too.
    let [smallest, large, middle, small] =
        [127, (32 << 20) + 1, 70_000, 128].map(|len| Piece::random(len as u64, len));
    [&smallest, &large, &middle, &small].into_iter().for_each(|piece| client.upload(piece));
    let aggregate = Piece::over(&[&large, &middle, &small]);

    let location = client
        .post("/pdp/data-sets", json!({ "recordKeeper": KEEPER, "extraData": "00".repeat(4_096) }))
        .location();
    let (hash, creation) = (location.rsplit('/').next().unwrap(), client.settled(&location));
    let id = creation["dataSetId"].as_u64().unwrap();
    let expected = json!({ "createMessageHash": hash, "dataSetCreated": true, "service": "dev", "txStatus": "confirmed", "ok": true, "dataSetId": id });
    assert_eq!(creation, expected);
    let set = format!("/pdp/data-sets/{id}");
    assert_eq!(client.get(&set).json(), json!({ "id": id, "nextChallengeEpoch": 0, "pieces": [] }));

    let mut entry = aggregate.made_of(&[&large, &middle, &small]);
    entry["subPieces"][1]["subPieceCid"] = json!(middle.v1);
    let body =
        json!({ "pieces": [smallest.alone(), entry, smallest.alone()], "extraData": "ff".repeat(65_536) });
    let location = client.post(&format!("{set}/pieces"), body).location();
    let hash = location.rsplit('/').next().unwrap();
    let expected = json!({
        "txHash": hash, "txStatus": "confirmed", "dataSetId": id, "pieceCount": 2,
        "addMessageOk": true, "piecesAdded": true, "confirmedPieceIds": [0, 1, 2],
    });
    assert_eq!(client.settled(&location), expected);
    let parts = [(&large, 0), (&middle, 64 << 20), (&small, (64 << 20) + (128 << 10))];
    let parts = parts.map(|(part, offset)| json!({ "subPieceCid": part.cid, "subPieceOffset": offset }));
    assert_eq!(
        client.get(&format!("{set}/pieces/1")).json(),
        json!({ "pieceId": 1, "pieceCid": aggregate.cid, "subPieces": parts })
    );
    assert_eq!(client.piece_ids(&set), [0, 1, 1, 1, 2]);
    assert!(client.get(&set).json()["nextChallengeEpoch"].as_u64().unwrap() > 0);
    network.see_proofs(miner, 2);

    // The same CID stays in the set under its other number, and asking twice schedules it once.
    let delete = |body: &str| client.send("DELETE", &format!("{set}/pieces/0"), body);
    let hash = delete("").json();
    assert_eq!(delete(r#"{"extraData":"0x01"}"#).json(), hash);
    delete(r#"{"pieceIds":[1,9]}"#).refuses(404, "piece 9");
    delete(r#"{"pieceIds":[1]}"#).has(200);
    eventually("the pieces had left the list", || client.piece_ids(&set) == [2]);
    client.get(&format!("{set}/pieces/0")).has(404);
    network.see_proofs(miner, 1);
    assert_eq!(network.miner_info(miner).used_bytes, 127);

    client.send("DELETE", &set, []).has(204);
    client
        .post(&format!("{set}/pieces"), json!({ "pieces": [smallest.alone()] }))
        .refuses(409, "being deleted");
    eventually("the set was gone", || client.get(&set).status == 404);
    assert_eq!(client.get(&location).json(), expected);
    assert_eq!(network.miner_info(miner).used_bytes, 0);
}

#[test]
fn proof_sets_are_the_same_sets_under_v1_cids() {
    let network = Testnet::start(1);
    let [client, other] = network.miners[0].pdp_clients();
    let [first, second] = [1_000, 200].map(|len| Piece::random(len as u64, len));
    let by_sha =
        json!({ "name": "sha2-256", "hash": hex::encode(Sha256::digest(&first.bytes)), "size": 1_000 });
    let by_root =
        json!({ "name": "sha2-256-trunc254-padded", "hash": hex::encode(second.id.root), "size": 200 });
    for (check, piece) in [(by_sha, &first), (by_root, &second)] {
        let find = format!(
            "/pdp/piece?name={}&hash={}&size={}",
            text(&check["name"]),
            text(&check["hash"]),
            check["size"]
        );
        let location = client.post("/pdp/piece", json!({ "check": check })).location();
        client
            .send("PUT", &location, random_bytes(9, piece.bytes.len()))
            .refuses(400, "does not match the expected hash");
        client.get(&find).has(404);
        client.send("PUT", &location, piece.bytes.clone()).has(204);
        assert_eq!(client.get(&find).json(), json!({ "piece_cid": piece.v1 }));
        other.get(&find).has(404);
        assert_eq!(
            other.post("/pdp/piece", json!({ "check": check })).json(),
            json!({ "pieceCID": piece.v1 })
        );
    }

    let creation =
        client.settled(&client.post("/pdp/proof-sets", json!({ "recordKeeper": KEEPER })).location());
    assert_eq!(creation["proofsetCreated"], true);
    let (id, root) = (&creation["proofSetId"], Piece::over(&[&first, &second]));
    let set = format!("/pdp/proof-sets/{id}");
    let entry = |root: &Piece, parts: &[&Piece]| json!({ "rootCid": root.v1, "subroots": parts.iter().map(|part| json!({ "subrootCid": part.v1 })).collect::<Value>() });
    let add = |body| client.post(&format!("{set}/roots"), body);
    add(json!([entry(&root, &[&second, &first])])).refuses(400, "subroots must be in descending order");
    let locations = [
        json!([entry(&root, &[&first, &second])]),
        json!({ "roots": [entry(&second, &[&second])], "extraData": "0x" }),
    ];
    for (number, location) in locations.map(|body| add(body).location()).iter().enumerate() {
        let expected = json!({
            "txHash": location.rsplit('/').next(), "txStatus": "confirmed", "proofSetId": id, "rootCount": 1,
            "addMessageOk": true, "rootsAdded": true, "confirmedRootIds": [number],
        });
        assert_eq!(client.settled(location), expected);
    }
    let row = json!({ "rootId": 0, "rootCid": root.v1, "subrootCid": second.v1, "subrootOffset": 1_024 });
    assert_eq!(client.get(&set).json()["roots"][1], row);
    let alone = json!({ "rootId": 1, "rootCid": second.v1, "subroots": [{ "subrootCid": second.v1, "subrootOffset": 0 }] });
    assert_eq!(client.get(&format!("{set}/roots/1")).json(), alone);
    let data_set = format!("/pdp/data-sets/{id}");
    assert_eq!(client.get(&data_set).json()["pieces"][0]["pieceCid"], root.cid);

    client.send("DELETE", &format!("{set}/roots/0"), []).has(204);
    eventually("the root had left the list", || client.piece_ids(&data_set) == [1]);
    client.send("DELETE", &set, []).has(204);
    eventually("the set was gone", || client.get(&set).status == 404);
}

#[test]
fn a_bad_request_is_refused_before_any_transaction_and_no_service_reaches_anothers_set() {
    let network = Testnet::start(1);
    let [client, other] = network.miners[0].pdp_clients();
    let [large, small, theirs] = [300, 127, 128].map(|len| Piece::random(len as u64, len));
    [(&client, &large), (&client, &small), (&other, &theirs)]
        .into_iter()
        .for_each(|(owner, piece)| owner.upload(piece));
    let creation = client.begin_set(json!([small.alone()]));
    let id = client.settled(&creation)["dataSetId"].clone();
    let (set, hash) = (format!("/pdp/data-sets/{id}"), creation.rsplit('/').next().unwrap());
    assert_eq!(client.get(&format!("{set}/pieces/added/{hash}")).json()["confirmedPieceIds"], json!([0]));

    let (both, pieces) = (Piece::over(&[&large, &small]), format!("{set}/pieces"));
    let longer = Piece::named(PieceId { raw_size: 428, ..both.id });
    let cases = [
        (
            json!([both.made_of(&[&small, &large])]),
            format!(
                "subPieces must be in descending order of size, piece 1 {} is larger than prev subPiece {}",
                large.cid, small.cid
            ),
        ),
        (
            json!([theirs.alone()]),
            format!("subPiece CID {} not found or does not belong to service dev", theirs.cid),
        ),
        (
            json!([large.made_of(&[&large, &small])]),
            format!("provided PieceCid does not match generated PieceCid: {} != {}", large.cid, both.cid),
        ),
        (json!([longer.made_of(&[&large, &small])]), "raw size mismatch: expected 428, got 427".into()),
        (
            json!([{ "pieceCid": small.v1, "subPieces": [{ "subPieceCid": small.v1 }] }]),
            "use the v2 CID".into(),
        ),
        (json!([small.made_of(&[])]), "at least one subPiece".into()),
        (json!([]), "at least one piece".into()),
        (json!(vec![small.alone(); 41]), "at most 40".into()),
        (json!("none"), "invalid request body".into()),
    ];
    for (entries, cause) in cases {
        client.post(&pieces, json!({ "pieces": entries })).refuses(400, &cause);
        client
            .post("/pdp/data-sets/create-and-add", json!({ "recordKeeper": KEEPER, "pieces": entries }))
            .refuses(400, &cause);
    }
    let create = |body| client.post("/pdp/data-sets", body);
    create(json!({})).refuses(400, "recordKeeper address is required");
    create(json!({ "recordKeeper": "0x12" })).refuses(400, "invalid recordKeeper");
    create(json!({ "recordKeeper": KEEPER, "extraData": "0xzz" })).refuses(400, "must be hex");
    create(json!({ "recordKeeper": KEEPER, "extraData": "00".repeat(4_097) })).refuses(400, "limit of 4096");
    client
        .send("DELETE", &format!("{pieces}/0"), json!({ "extraData": "00".repeat(1_025) }).to_string())
        .refuses(400, "limit of 1024");
    client.get("/pdp/data-sets/-1").has(400);
    client.get(&format!("/pdp/data-sets/{}", u64::MAX)).has(404);
    client.get(&format!("{pieces}/{}", u64::MAX)).has(404);
    client.get("/pdp/data-sets/created/0x12").refuses(400, "txHash");
    client.get(&format!("/pdp/data-sets/created/0x{}", "0".repeat(64))).has(404);

    other.get(&set).refuses(401, "does not belong");
    other.get(&creation).refuses(401, "service label mismatch");
    other.post(&pieces, json!({ "pieces": [theirs.alone()] })).has(404);
    for (method, path) in [
        ("GET", format!("{pieces}/0")),
        ("GET", format!("{pieces}/added/{hash}")),
        ("DELETE", format!("{pieces}/0")),
        ("DELETE", set.clone()),
    ] {
        other.send(method, &path, []).has(404);
    }

    // Many at once each get a nonce of their own, and nothing above got one.
    let add = || client.post(&pieces, json!({ "pieces": [large.alone()] })).location();
    let locations: Vec<String> = std::thread::scope(|scope| {
        [(); 12].map(|()| scope.spawn(add)).map(|added| added.join().unwrap()).into()
    });
    let mut numbers: Vec<_> = locations
        .iter()
        .map(|location| client.settled(location)["confirmedPieceIds"][0].as_u64().unwrap())
        .collect();
    numbers.sort();
    assert_eq!((numbers, client.piece_ids(&set)), ((1..13).collect(), (0..13).collect()));
}

#[test]
fn a_set_that_the_chain_terminated_says_so_and_keeps_its_pieces() {
    let network = Testnet::start(1);
    let (miner, [client, _]) = (&network.miners[0], network.miners[0].pdp_clients());
    let [kept, lost] = [200, 60_000].map(|len| Piece::random(len as u64, len));
    [&kept, &lost].into_iter().for_each(|piece| client.upload(piece));
    let set = client.make_set(json!([kept.alone(), lost.alone()]));
    fs::remove_file(miner.file_of(&lost)).unwrap();
    network.stop_waiting_for(miner);
    client.get(&lost.find()).has(404);

    eventually("the set was terminated", || client.get(&set).json()["terminated"] == true);
    network.wait_for(miner);
    assert_eq!((client.piece_ids(&set), network.miner_info(miner).faults), (vec![0, 1], 3));
    client
        .post(&format!("{set}/pieces"), json!({ "pieces": [kept.alone()] }))
        .refuses(409, "terminated due to unrecoverable proving failure");
    assert_eq!(client.piece_ids(&client.make_set(json!([kept.alone()]))), [0]);
    client.send("DELETE", &set, []).has(204);
    client.get(&set).has(404);
}

#[test]
fn a_set_is_terminated_as_synapse_asks() {
    let network = Testnet::start(1);
    let ([client, other], piece) = (network.miners[0].pdp_clients(), Piece::random(1, 200));
    client.upload(&piece);
    let set = client.make_set(json!([piece.alone()]));
    let path = format!("{set}/terminate");
    let terminate = |client: &Http| client.post(&path, json!({ "extraData": "0x01" }));
    terminate(&other).has(404);
    client.get(&path).has(404);

    terminate(&client).has(202);
    eventually("the termination was final", || !client.get(&path).json()["fwssTerminated"].is_null());
    let status = client.get(&path).json();
    assert_eq!(status["fwssTerminated"], true);
    assert!(status["serviceTerminationEpoch"].is_u64() && text(&status["terminationTxHash"]).len() == 66);
    eventually("the set was gone", || client.get(&set).status == 404);
    terminate(&client).has(202);
    assert_eq!(client.get(&path).json(), status);
    other.get(&path).has(404);
}
