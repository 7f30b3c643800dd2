//! `/piece`, on the gateway and on a miner.

use holdfast_testnet::*;
use std::{fs, os::unix::fs::FileExt, path::Path};

const COMM_R: &str = "bagboea4b5abcaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa";

/// All that FRC-0066 asks, of a server that has `piece`, and `car` too.
fn check_the_frc(server: &Http, dir: &Path, piece: &Piece, car: &Piece) {
    let (path, size, etag) = (piece.path(), piece.bytes.len(), format!("\"{}\"", piece.cid));
    let (whole, head) = (server.get(&path).has(200), server.send("HEAD", &path, []).has(200));
    assert!(whole.body == piece.bytes && head.body.is_empty());
    let expected = [
        ("content-length", size.to_string()),
        ("content-type", "application/octet-stream".into()),
        ("content-disposition", format!("attachment; filename=\"{}\"", piece.cid)),
        ("etag", etag.clone()),
        ("cache-control", "public, max-age=29030400, immutable".into()),
        ("last-modified", "Thu, 01 Jan 1970 00:00:01 GMT".into()),
        ("accept-ranges", "bytes".into()),
        ("x-content-type-options", "nosniff".into()),
        ("access-control-allow-origin", "*".into()),
    ];
    for (name, value) in expected {
        assert_eq!([whole.header(name), head.header(name)], [value.as_str(); 2], "{name}");
    }
    eventually("the v1 CID was found", || {
        server.send("HEAD", &format!("/piece/{}", piece.v1), []).header("etag") == etag
    });

    assert_eq!(
        server
            .send("HEAD", &format!("{path}?filename=%C3%A9%22%0D%0A;+a.txt"), [])
            .header("content-disposition"),
        "attachment; filename=\"_____ a.txt\"; filename*=UTF-8''%C3%A9%22%0D%0A%3B%20a.txt"
    );
    server.get(&format!("{path}?filename={}", "a".repeat(1_025))).refuses(400, "at most 1024 bytes");

    let middle = size / 2;
    for (range, first, end) in
        [("0-0".into(), 0, 1), (format!("{middle}-"), middle, size), ("-20000".into(), size - 20_000, size)]
    {
        let part = server.with("range", &format!("bytes={range}")).get(&path).has(206);
        assert_eq!(part.header("content-range"), format!("bytes {first}-{}/{size}", end - 1));
        assert!(part.body == piece.bytes[first..end], "{range}");
    }
    let past = server.with("range", &format!("bytes={size}-")).get(&path).has(416);
    assert_eq!(
        [past.header("content-range"), past.header("cache-control")],
        [&format!("bytes */{size}"), "no-store"]
    );
    assert_eq!(server.with("if-none-match", &etag).get(&path).has(304).header("etag"), etag);
    server.with("if-match", "\"other\"").get(&path).has(412);

    for reply in [
        server.get(&car.path()),
        server.with("range", "bytes=100-").get(&car.path()),
        server.send("HEAD", &car.path(), []),
    ] {
        assert_eq!(reply.header("content-type"), "application/vnd.ipld.car; version=1");
        assert_eq!(reply.header("content-disposition"), format!("attachment; filename=\"{}.car\"", car.cid));
    }

    server.get("/piece/nonsense%0Aforged").refuses(400, "not a CID");
    server.get(&format!("/piece/{COMM_R}")).refuses(404, "CommR");
    let missing = server.get(&Piece::random(404, 200).path()).refuses(404, "not found");
    assert_eq!(missing.header("x-trace-id").len(), 32);

    let deny = |list: &str| {
        let windows = format!("\u{feff}{}", list.replace('\n', " \r\n"));
        fs::write(
            dir.join("denylist.txt"),
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>(),
        )
        .unwrap();
    };
    deny(&format!("# Ours\n  {}\tmalware\t#reported twice\n{} 451 court order 12/3\n", piece.v1, car.cid));
    assert!(server.get(&path).refuses(410, ": malware\n").header("cache-control") == "no-store");
    server.get(&format!("/piece/{}", car.v1)).refuses(451, "court order 12/3");
    deny("a mistake\n");
    server.send("HEAD", &path, []).has(410);
    deny("");
    server.send("HEAD", &path, []).has(200);
}

fn car() -> Piece {
    Piece::of([&b"\x11\xa2\x65roots\x80\x67version\x01"[..], &random_bytes(2, 300)].concat())
}

#[test]
fn the_gateway_serves_the_bank_while_any_four_fragments_can_be_had() {
    let network = Testnet::start(8);
    let (running, file) = (network.gateway("gateway", ""), Piece::random(1, SEGMENT + 50_000));
    let (gateway, car, empty) = (&running.http, car(), Piece::of(Vec::new()));
    std::thread::scope(|scope| {
        for piece in [&file, &car, &empty] {
            scope.spawn(|| network.put("//Alice", piece, 4));
        }
    });
    let holders = network.holders(&file.id);
    check_the_frc(gateway, &running.dir, &file, &car);
    assert_eq!(gateway.get(&empty.path()).has(200).header("content-length"), "0");
    assert_eq!(gateway.get("/openapi.json").body, holdfast_gateway::openapi().as_bytes());

    // A miner serves its fragments too.
    let fragment = Piece::of(file.bytes[..FRAGMENT as usize].into());
    assert!(holders[0].http().get(&fragment.path()).has(200).body == fragment.bytes);

    holders[..4].iter().for_each(|miner| miner.stop());
    assert!(gateway.get(&file.path()).has(200).body == file.bytes);
    holders[4].stop();
    gateway.get(&file.path()).refuses(504, "needs 4 fragments");
}

#[test]
fn a_miner_serves_its_pieces_and_never_a_damaged_span() {
    let network = Testnet::start(1);
    let (running, [client, other]) = (&network.miners[0], network.miners[0].pdp_clients());
    let (miner, piece, car) = (running.http(), Piece::random(1, 3_000_000), car());
    client.upload(&piece);
    client.upload(&car);
    check_the_frc(&miner, &running.dir, &piece, &car);
    assert_eq!(miner.get("/openapi.json").body, holdfast_miner::openapi().as_bytes());

    // An upload that is not finalized shares this v1 CID, and must not hide the piece.
    other
        .send(
            "PUT",
            &other.send("POST", "/pdp/piece/uploads", []).location(),
            [&car.bytes[..], &[0]].concat(),
        )
        .has(204);
    assert_eq!(miner.get(&format!("/piece/{}", car.v1)).has(200).body, car.bytes);

    let file = running.file_of(&piece);
    fs::File::options()
        .write(true)
        .open(file)
        .unwrap()
        .write_all_at(&[!piece.bytes[2_000_000]], 2_000_000)
        .unwrap();
    let cut = miner.get(&piece.path());
    assert!(cut.is_cut && cut.body.len() <= 2_000_000 && piece.bytes.starts_with(&cut.body));
    miner.with("range", "bytes=1999999-2000000").get(&piece.path()).refuses(500, "damaged");
    assert!(
        miner.with("range", "bytes=-500000").get(&piece.path()).has(206).body == piece.bytes[2_500_000..]
    );

    // The miner does not claim to have it, so sending it again heals it.
    client.upload(&piece);
    assert!(miner.get(&piece.path()).has(200).body == piece.bytes);
}

#[test]
fn a_gateway_times_out_on_silent_miners_and_limits_each_address() {
    let network = Testnet::start(5);
    let file = Piece::random(1, 1_016);
    network.put("//Alice", &file, 1);
    let gateway = network.gateway("gateway", "[http]\nrequests_per_second = 1\ntimeout = \"1s\"");
    network.miners.iter().for_each(TestMiner::pause);
    gateway.http.get(&file.path()).refuses(504, "within 1s");
    let refused = (0..1_000).map(|_| gateway.http.get("/piece/x")).find(|reply| reply.status != 400).unwrap();
    assert_eq!(refused.refuses(429, "too many requests").header("retry-after"), "1");
}
