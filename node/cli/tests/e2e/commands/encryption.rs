//! `put --encrypt`, with the `age` tool as the judge of the format.

use crate::support::*;
use base64::{Engine, prelude::BASE64_STANDARD};
use std::{fs, os::unix::fs::PermissionsExt};

#[test]
fn an_encrypted_file_is_read_by_its_key_alone_here_and_by_age() {
    let network = Testnet::start(8);
    let (home, key, copy) =
        (network.path("home"), network.path("home/holdfast/encryption.key"), network.path("copy"));
    let start = |args: &[&str]| {
        Running::start(
            &[args, &["--json", "--rpc", network.rpc(), "--key", "//Alice"]].concat(),
            &[("XDG_CONFIG_HOME", &home)],
        )
    };
    let bytes = random_bytes(1, SEGMENT + 100_000);
    let put = start(&["put", &network.file("diary.txt", &bytes), "--bucket", "privé", "--encrypt"]).finish();
    assert!(put.stderr.contains("back it up"), "{}", put.stderr);
    assert_eq!(fs::metadata(&key).unwrap().permissions().mode() & 0o777, 0o600);
    let cid = text(&put.json()["cid"]).to_owned();
    assert_eq!(network.file_status(&cid)["own"], true);

    let get = |cid: &str, flags: &[&str]| {
        let decrypted =
            start(&[&["get", cid, "-o", &copy], flags].concat()).finish().json()["decrypted"] == true;
        (decrypted, fs::read(&copy).unwrap())
    };
    assert!(get(&cid, &[]) == (true, bytes.clone()));
    for (first, last) in
        [(0, 0), (65_535, 65_536), (SEGMENT - 70_000, SEGMENT), (bytes.len() - 1, usize::MAX)]
    {
        let expected = bytes[first..=last.min(bytes.len() - 1)].to_vec();
        assert!(get(&cid, &["--range", &format!("{first}-{last}")]) == (true, expected), "{first}-{last}");
    }
    start(&["get", &cid, "-o", &copy, "--range", &format!("{}-", bytes.len())])
        .finish()
        .fails_with("not within");
    assert!(!get(&cid, &["--raw"]).0 && age_tool("age", &["-d", "-i", &key, &copy]) == bytes);

    // Without the key, nothing shows of the names or the bytes.
    let [own, public] =
        [start(&["ls"]).finish(), network.run("//Alice", &["ls"])].map(|run| run.json()[0].clone());
    assert_eq!(
        [&own["fileName"], &own["bucketName"], &public["bucketName"]],
        ["diary.txt", "privé", "age/1"]
    );
    let names = network.file("names", &BASE64_STANDARD.decode(text(&public["fileName"])).unwrap());
    assert!(age_tool("age", &["-d", "-i", &key, &names]).starts_with("privé\0diary.txt\0".as_bytes()));
    let (plain, new) = (network.path("diary.txt"), network.path("new"));
    for range in ["0-", "100-200"] {
        network.ask(&["get", &cid, "-o", &plain, "--range", range]).fails_with("was left as it is");
    }
    assert!(fs::read(&plain).unwrap() == bytes);
    let unopened = network.ask(&["get", &cid, "-o", &new]);
    assert!(unopened.json()["decrypted"] == false && unopened.stderr.contains("the file is encrypted"));
    network.ask(&["get", &cid, "-o", &new, "--raw"]).succeeded();
    let stranger = network.file("stranger.key", &age_tool("age-keygen", &[]));
    network.ask(&["get", &cid, "-o", &copy, "-i", &stranger]).fails_with("under another key");

    // What the tool makes is read here: its key as an editor might save it, and its files.
    let saved = format!("\u{feff}{}", fs::read_to_string(&stranger).unwrap().replace('\n', " \r\n"));
    let saved =
        network.file("saved.key", &saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let sealed = age_tool("age", &["-e", "-i", &stranger, &network.file("note", b"by the tool")]);
    let puts = [
        start(&["put", &network.file("note.age", &sealed)]),
        start(&["put", "-", "--encrypt", "-i", &saved]).with_input(b"piped"),
        start(&["put", &network.file("empty", b""), "--encrypt", "-i", &saved]),
        start(&["put", &network.file("clear", b"in the clear")]),
        start(&["put", &network.file("cut.age", &sealed[..sealed.len() - 1])]),
    ];
    let [by_tool, piped, empty, clear, cut] = puts.map(|put| text(&put.finish().json()["cid"]).to_owned());
    for (cid, expected) in [(&by_tool, &b"by the tool"[..]), (&piped, b"piped"), (&empty, b"")] {
        assert_eq!(get(cid, &["-i", &saved]), (true, expected.into()));
    }
    start(&["get", &by_tool, "-o", &copy]).finish().fails_with("was left as it is");
    fs::remove_file(&copy).unwrap();
    assert_eq!([get(&by_tool, &[]), get(&clear, &[])], [(false, sealed), (false, b"in the clear".into())]);
    start(&["get", &clear, "-o", &copy, "-i", &key]).finish().fails_with("is not encrypted");
    start(&["get", &cut, "-o", &copy, "-i", &saved]).finish().fails_with("cannot be decrypted");
    assert_eq!(fs::read(&copy).unwrap(), b"in the clear");
}
