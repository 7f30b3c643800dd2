//! `/piece`, on the gateway and on a miner.

use crate::{pdp::Piece, support::*};
use std::{fs, os::unix::fs::FileExt};

const COMM_R: &str = "bagboea4b5abcaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa";

/// All that FRC-0066 asks, of a server that has `piece`, and `car` too.
fn check_the_frc(server: &Http, dir: &str, log: &str, piece: &Piece, car: &Piece) {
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
        "attachment; filename*=UTF-8''%C3%A9%22%0D%0A%3B%20a.txt"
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
    let trace =
        server.get(&Piece::random(404, 200).path()).refuses(404, "not found").header("x-trace-id").to_owned();
    let log = || fs::read_to_string(format!("{dir}/{log}")).unwrap();
    eventually("the trace id was in the log", || trace.len() == 32 && log().contains(&trace));
    assert!(!log().contains("\nforged"));

    let deny = |list: &str| {
        let windows = format!("\u{feff}{}", list.replace('\n', " \r\n"));
        fs::write(
            format!("{dir}/denylist.txt"),
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>(),
        )
        .unwrap();
    };
    deny(&format!("# Ours\n  {}\tmalware\t#reported twice\n{} 451 court order 12/3\n", piece.v1, car.cid));
    assert!(server.get(&path).refuses(410, ": malware\n").header("cache-control") == "no-store");
    server.get(&format!("/piece/{}", car.v1)).refuses(451, "court order 12/3");
    deny("a mistake\n");
    server.send("HEAD", &path, []).has(410);
    eventually("the mistake was in the log", || log().contains("line 1: not a CID"));
    deny("");
    server.send("HEAD", &path, []).has(200);
}

fn car() -> Piece {
    Piece::of([&b"\x11\xa2\x65roots\x80\x67version\x01"[..], &random_bytes(2, 300)].concat())
}

#[test]
fn the_gateway_serves_the_bank_while_any_four_fragments_can_be_had() {
    let network = Network::start(8);
    let (gateway, file) = (Http::at(&network.info["gateway"]["http"]), Piece::random(1, SEGMENT + 50_000));
    let (car, empty) = (car(), Piece::of(Vec::new()));
    let puts =
        [&car, &empty].map(|small| network.spawn("//Bob", &["put", &network.file(&small.cid, &small.bytes)]));
    let (_, holders) = network.store(&file.bytes);
    puts.into_iter().for_each(|put| _ = put.finish().succeeded());
    check_the_frc(&gateway, text(&network.info["gateway"]["dir"]), "gateway.log", &file, &car);
    assert_eq!(gateway.get(&empty.path()).has(200).header("content-length"), "0");
    assert_eq!(gateway.get("/openapi.json").body, holdfast_gateway::openapi().as_bytes());

    // A miner serves its fragments too.
    let fragment = Piece::of(file.bytes[..FRAGMENT as usize].into());
    let holder = list(&network.info["miners"]).iter().find(|miner| miner["account"] == holders[0]).unwrap();
    assert!(Http::at(&holder["http"]).get(&fragment.path()).has(200).body == fragment.bytes);

    // A second gateway, with tight limits.
    fs::create_dir(network.path("strict")).unwrap();
    network.file(
        "strict/config.toml",
        b"version = 1\n[http]\nlisten = \"127.0.0.1:0\"\nrequests_per_second = 1\ntimeout = \"1s\"",
    );
    let mut process = network.spawn("", &["gateway", "-d", &network.path("strict")]);
    let strict = Http::at(&process.announcement()["http"]);
    holders.iter().for_each(|miner| network.signal_miner(miner, Signal::STOP));
    strict.get(&file.path()).refuses(504, "within 1s");
    holders.iter().for_each(|miner| network.signal_miner(miner, Signal::CONT));
    let refused = (0..1_000).map(|_| strict.get("/piece/x")).find(|reply| reply.status != 400).unwrap();
    assert_eq!(refused.refuses(429, "too many requests").header("retry-after"), "1");
    process.stop(Signal::TERM).succeeded();

    holders[..4].iter().for_each(|miner| network.signal_miner(miner, Signal::KILL));
    assert!(gateway.get(&file.path()).has(200).body == file.bytes);
    network.signal_miner(&holders[4], Signal::KILL);
    gateway.get(&file.path()).refuses(504, "needs 4 fragments");
}

#[test]
fn a_miner_serves_its_pieces_and_never_a_damaged_span() {
    let network = Network::start(1);
    let (miner, dir) =
        (Http::at(&network.info["miners"][0]["http"]), text(&network.info["miners"][0]["dir"]));
    let (client, piece, car) =
        (miner.with_token(&network.info["tokens"]["pdp"]), Piece::random(1, 3_000_000), car());
    client.upload(&piece);
    client.upload(&car);
    check_the_frc(&miner, dir, "miner.log", &piece, &car);
    assert_eq!(miner.get("/openapi.json").body, holdfast_miner::openapi().as_bytes());

    // An upload that is not finalized shares this v1 CID, and must not hide the piece.
    let other = miner.with_token(&network.info["tokens"]["pdpOther"]);
    other
        .send(
            "PUT",
            &other.send("POST", "/pdp/piece/uploads", []).location(),
            [&car.bytes[..], &[0]].concat(),
        )
        .has(204);
    assert_eq!(miner.get(&format!("/piece/{}", car.v1)).has(200).body, car.bytes);

    let file = network.fragment_files().into_iter().find(|file| file.ends_with(&piece.cid)).unwrap();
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
