//! What each route answers, to good requests and to bad.

use holdfast_pdp::PrivateKey;
use holdfast_testnet::*;
use holdfast_xet_format::{Hash, Scheme, write};

#[test]
fn a_file_is_described_fetched_and_found_again_and_the_bank_shows_nothing_of_it() {
    let network = Testnet::start(8);
    let gateway = network.gateway("gateway", "");
    let TestGateway { http: anyone, reader, writer, .. } = &gateway;
    let (packed, other) = (TestXorb::random(1, 9, 1_000), TestXorb::random(2, 1, 10));
    let same = TestXorb::in_schemes(1, 9, 1_000, &[Scheme::Plain]);
    assert_eq!([&packed, &same, &other].map(|xorb| writer.post_xorb(xorb)), [true, false, true]);
    let runs = [(&packed.xorb, 5..8), (&other.xorb, 0..1), (&packed.xorb, 1..3)];
    let (file, shard) = (write::file_hash(&runs), write::shard(&[&runs], &[]));
    reader.plan(file).refuses(404, "not found");
    assert_eq!(writer.post_shard(shard.clone()).json(), json!({ "result": 1 }));
    assert_eq!(writer.send("POST", "/shards", shard.clone()).json(), json!({ "result": 0 }));
    assert_eq!(writer.send("POST", "/v2/shards", shard).has(200).body, b"{\"type\":\"result\"}\n");

    // The first encoding is the one that is kept.
    let (name, offset) = (packed.xorb.hash.to_string(), |chunk: usize| packed.stored[..chunk].concat().len());
    let plan = reader.with("range", "bytes=1500-3010").plan(file).json();
    let term = |packed: &TestXorb, start, end, len| json!({ "hash": packed.xorb.hash.to_string(), "range": { "start": start, "end": end }, "unpacked_length": len });
    assert_eq!(plan["offset_into_first_range"], 500);
    assert_eq!(
        plan["terms"],
        json!([term(&packed, 6, 8, 2_000), term(&other, 0, 1, 10), term(&packed, 1, 2, 1_000)])
    );
    let fetch = &plan["xorbs"][&name][0];
    assert_eq!(
        fetch["ranges"][1],
        json!({ "chunks": { "start": 6, "end": 8 }, "bytes": { "start": offset(6), "end": offset(8) - 1 } })
    );
    let [early, late] = [(1, 2), (6, 8)].map(|(first, end)| format!("{}-{}", offset(first), offset(end) - 1));
    let both = reader.fetch(&fetch["url"], &format!("bytes={early},{late}")).has(206);
    let boundary = both.header("content-type").strip_prefix("multipart/byteranges; boundary=").unwrap();
    let head = |range| {
        format!(
            "--{boundary}\r\nContent-Type: application/octet-stream\r\nContent-Range: bytes {range}/{}\r\n\r\n",
            offset(9)
        )
    };
    let parts: [Vec<u8>; 6] = [
        head(&early).into(),
        packed.stored[1].clone(),
        "\r\n".into(),
        head(&late).into(),
        packed.stored[6..8].concat(),
        format!("\r\n--{boundary}--\r\n").into(),
    ];
    assert_eq!(both.body, parts.concat());
    let v1 = reader.get(&format!("/v1/reconstructions/{file}")).json();
    assert_eq!(v1["fetch_info"][&name][0]["url_range"], json!({ "start": offset(1), "end": offset(3) - 1 }));
    assert_eq!(
        reader.fetch(&v1["fetch_info"][&name][0]["url"], &format!("bytes={early}")).has(206).body,
        packed.stored[1]
    );

    for range in ["bytes=0-9".into(), format!("bytes={late},{early}"), format!("bytes={early},{early}")] {
        reader.fetch(&fetch["url"], &range).refuses(416, "not within");
    }
    for (from, to) in [
        ("ranges=", "ranges=0-9,"),
        ("expires=", "expires=1"),
        ("&signature", "&x"),
        (&name, &other.xorb.hash.to_string()),
    ] {
        reader
            .fetch(&json!(text(&fetch["url"]).replace(from, to)), &format!("bytes={early}"))
            .refuses(403, "signature");
    }
    assert_eq!(list(&reader.with("range", "bytes=5009-99999999999").plan(file).json()["terms"]).len(), 1);
    reader.with("range", "bytes=5010-").plan(file).refuses(416, "not within the file");
    reader.with("range", "bytes=9-1").plan(file).refuses(400, "one range");
    assert_eq!(
        reader.plan(Hash::EMPTY_FILE).json(),
        json!({ "offset_into_first_range": 0, "terms": [], "xorbs": {} })
    );

    let query =
        |prefix, chunk: usize| reader.get(&format!("/v1/chunks/{prefix}/{}", packed.xorb.chunks[chunk].hash));
    for prefix in ["default", "default-merkledb"] {
        let reply = query(prefix, 5).has(200).body;
        assert_eq!(
            holdfast_xet_format::Shard::parse(&reply).unwrap().named_xorbs(),
            [packed.xorb.hash, other.xorb.hash].into()
        );
    }
    query("default", 6).refuses(404, "not found");
    query("other", 5).refuses(400, "prefix");

    // Two xorbs and one shard, with no name, hash or byte in the clear.
    let stored = network.files_of("//Gateway");
    assert_eq!(stored.iter().map(|object| &object.file_name).collect::<Vec<_>>(), [b"object"; 3]);
    for object in &stored {
        let bytes = anyone.get(&Piece::named(object.file_hash).path()).has(200).body;
        let secrets = [&packed.xorb.hash.0[..], &file.0, &packed.stored[0][..32], b"HFXET"];
        assert!(bytes.starts_with(b"age-encryption.org/v1\n"));
        assert!(secrets.iter().all(|secret| bytes.windows(secret.len()).all(|part| part != *secret)));
    }
}

#[test]
fn bad_input_and_bad_tokens_get_their_cause_and_leave_nothing() {
    let network = Testnet::start(0);
    let gateway = network.gateway("gateway", "");
    let TestGateway { http: anyone, reader, writer, .. } = &gateway;
    let packed = TestXorb::random(1, 30, 100_000);
    let (bytes, mut bomb) = (packed.stored.concat(), write::chunk(Scheme::Lz4, &[0; 100_000]));
    bomb[5..8].copy_from_slice(&[9, 0, 0]);
    let cases = [
        (bytes[..bytes.len() - 1].to_vec(), "is cut"),
        (packed.stored[1..].concat(), "have the hash"),
        (Vec::new(), "no chunks"),
        (bomb, "decompresses to more"),
        (vec![0; (65 << 20) + 1], "over the limit"),
    ];
    for (body, cause) in cases {
        writer.send("POST", &packed.path(), body).refuses(400, cause);
    }
    writer.send("POST", &packed.path().replace("default", "other"), []).refuses(400, "prefix");
    writer.send("POST", "/v1/xorbs/default/ABC", []).refuses(400, "64 lower-case");
    let mut swollen = packed.shard();
    swollen[48 + 36..][..4].fill(0xff);
    for path in ["/v1/shards", "/v2/shards"] {
        writer.send("POST", path, packed.shard()).refuses(400, "not stored here");
        writer.send("POST", path, swollen.clone()).refuses(400, "exceeds the bytes");
        writer.send("POST", path, "{}").refuses(400, "not a shard");
        reader.send("POST", path, packed.shard()).refuses(403, "needs write");
    }
    reader.send("POST", &packed.path(), bytes).refuses(403, "needs write");
    reader.plan(packed.file()).refuses(404, "not found");
    let left = files_under(&gateway.dir.join("xet"));
    assert!(left.iter().all(|file| file.to_string_lossy().contains("index.sqlite")), "{left:?}");

    anyone.plan(Hash::EMPTY_FILE).refuses(401, "no token");
    let other_key =
        PrivateKey::read_or_create(&network.dir.path().join("pdp.key"), holdfast_pdp::Scheme::Es256);
    let other_token = other_key.unwrap().token(&"dev".parse().unwrap(), None);
    anyone.with_token(&other_token).plan(Hash::EMPTY_FILE).refuses(401, "not one of this gateway's");
    // This network has no miners.
    assert!(writer.post_xorb(&packed));
    writer.post_shard(packed.shard()).refuses(503, "too few miners");
    reader.plan(packed.file()).refuses(404, "not found");
}

#[test]
fn a_request_for_a_grant_spares_the_upload_of_a_xorb_that_is_held() {
    let network = Testnet::start(8);
    let (gateway, packed) = (network.gateway("gateway", ""), TestXorb::random(1, 2, 1_000));
    let path = packed.path().replace("xorbs", "xorb-grants");
    let ask = |client: &Http| client.post(&path, json!({ "length": 2_016 }));
    ask(&gateway.writer).has(404);
    assert!(gateway.writer.post_xorb(&packed));
    ask(&gateway.writer).has(200);
    ask(&gateway.reader).has(403);
}
