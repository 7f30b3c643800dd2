//! Folders, names and versions, as the commands show them.

use crate::support::*;
use holdfast_primitives::geometry::MAX_FILE_SIZE;
use std::{
    fs::{self, File},
    os::unix::{fs::FileExt, net::UnixListener},
    path::Path,
};

#[test]
fn a_folder_is_stored_listed_read_in_part_and_removed() {
    let network = Testnet::start(8);
    let (top, copy, alice) =
        (network.path("photos"), network.path("copy"), key("//Alice").account().to_string());
    write_varied_tree(top.as_ref());
    let _socket = UnixListener::bind(Path::new(&top).join("socket")).unwrap();
    write_member(top.as_ref(), "bin/junk.o", b"junk");
    let put = |more: &[&str]| {
        network.run("//Alice", &[&["put", &format!("{top}/"), "--exclude", "*.o"], more].concat())
    };
    let (estimate, run) = (put(&["--dry-run"]).json(), put(&["--wait", "active"]));
    assert!(run.stderr.contains("warning: skipping") && run.stderr.contains("socket"), "{}", run.stderr);
    let first = run.json();
    let cid = text(&first["cid"]);
    assert_eq!(
        [&first["files"], &first["state"], &first["leftOut"]],
        [&json!(10), &json!("Active"), &json!([])]
    );
    assert_eq!(
        [&estimate["cid"], &estimate["chargedBytes"], &estimate["state"]],
        [&first["cid"], &first["chargedBytes"], &Value::Null]
    );
    assert_eq!(json!(network.space("//Alice").0), first["chargedBytes"]);

    let rows = network.run("//Alice", &["ls"]).json();
    let fields = ["cid", "fileName", "bucketName", "kind", "size", "lossesTolerated"]
        .map(|field| rows[0][field].clone());
    assert_eq!(
        (list(&rows).len(), json!(fields)),
        (1, json!([cid, "photos", "default", "dir", first["size"], 4]))
    );
    let status = network.file_status(cid);
    assert_eq!([&status["lossesTolerated"], &status["folder"]["files"]], [4, 10]);

    let members = |args: &[&str]| {
        let rows = network.ask(&[&["ls"], args].concat()).json();
        json!(Vec::from_iter(list(&rows).iter().map(|row| json!([row["path"], row["kind"], row["size"]]))))
    };
    assert_eq!(
        members(&[&format!("{cid}/bin/")]),
        json!([["bin/dangling", "link", 0], ["bin/old", "file", 16], ["bin/run", "file", 10]])
    );
    assert_eq!(members(&[&format!("{cid}/large")]), json!([["large", "file", 3_000_000]]));
    assert_eq!([list(&members(&[cid])).len(), list(&members(&[cid, "--recursive"])).len()], [8, 17]);
    network.ask(&["ls", &format!("{cid}/absent")]).fails_with("has no \"absent\"");

    assert_eq!(network.ask(&["get", cid, "-o", &copy]).json()["files"], 10);
    let mut expected = snapshot(top.as_ref());
    expected.retain(|path, _| !["socket", "bin/junk.o"].map(Path::new).contains(&path.as_path()));
    assert_eq!(snapshot(copy.as_ref()), expected);
    network.ask(&["get", cid, "-o", &copy]).fails_with("--force");
    network.ask(&["get", cid, "-o", &copy, "--force"]).succeeded();
    let stream = |args: &[&str]| holdfast(&[&["--rpc", network.rpc(), "get", "-o", "-"], args].concat());
    assert_eq!(stream(&[&format!("{cid}/docs/readme.txt"), "--range", "7-"]).succeeded(), b"folder\n");
    stream(&[cid]).fails_with("only a file");

    write_member(top.as_ref(), "docs/readme.txt", b"second");
    let second = put(&[]).json();
    let found = network.ask(&["find", "photos", "--owner", &alice]).json();
    assert_eq!([&found[0]["cid"], &found[1]["cid"]], [&second["cid"], &first["cid"]]);
    assert_eq!(
        stream(&["--name", "photos", "--owner", &alice, "--member", "docs/readme.txt"]).succeeded(),
        b"second"
    );
    assert_eq!(network.ask(&["ls", "--owner", &alice, "--bucket", "other"]).json(), json!([]));
    stream(&["--name", "absent", "--owner", &alice]).fails_with("nothing named");

    let prune =
        |more: &[&str]| network.run("//Alice", &[&["prune", "photos", "--keep", "1"], more].concat()).json();
    let (planned, pruned) = (prune(&["--dry-run"]), prune(&[]));
    assert_eq!([&planned["removed"][0]["cid"], &pruned["removed"][0]["cid"]], [cid; 2]);
    assert_eq!(planned["freedBytes"], pruned["freedBytes"]);
    network.run("//Alice", &["rm", text(&second["cid"])]).succeeded();
    network.assert_nothing_is_left("//Alice");
}

#[test]
fn a_member_past_a_limit_is_named_and_the_exit_status_says_so() {
    let network = Testnet::start(8);
    let top = network.path("deep");
    write_member(top.as_ref(), "d/".repeat(256) + "too deep", b"lost");
    let run = network.run("//Alice", &["put", &top]);
    assert!(
        run.code == Some(1) && run.stderr.contains("too deep") && run.stderr.contains("256 levels"),
        "{}",
        run.stderr
    );
    let stored: Value = serde_json::from_slice(&run.stdout).unwrap();
    assert_eq!(list(&stored["leftOut"]).len(), 1);
    assert_eq!(list(&network.ask(&["ls", text(&stored["cid"]), "-r"]).json()).len(), 256);
    network.run("//Alice", &["put", &top, "--exclude", "[a"]).fails_with("pattern");
    network
        .run("//Alice", &["put", &network.file("file", b"x"), "--exclude", "a"])
        .exits(2, "for a directory");
}

#[test]
fn a_file_past_the_limit_of_a_deal_and_an_ordinary_one_are_shared_with_a_colleague() {
    let network = Testnet::start(8);
    let [huge, copy, own, theirs] = ["huge", "copy", "own.key", "their.key"].map(|name| network.path(name));
    File::create(&huge).unwrap().write_all_at(b"the end", MAX_FILE_SIZE).unwrap();
    age_tool("age-keygen", &["-o", &theirs]);
    let recipient = String::from_utf8(age_tool("age-keygen", &["-y", &theirs])).unwrap();
    let put = |path: &str, recipient: &str| {
        network.run("//Alice", &["put", path, "-i", &own, "--recipient", recipient])
    };
    put(&huge, "age1wrong").exits(2, "public key");

    let stored = put(&huge, &recipient).json();
    assert_eq!([&stored["size"], &stored["files"]], [MAX_FILE_SIZE + 7, 1]);
    network.ask(&["get", text(&stored["cid"]), "-o", &copy]).fails_with("--identity");
    network.ask(&["get", text(&stored["cid"]), "-o", &copy, "-i", &theirs]).succeeded();
    let (restored, mut end) = (File::open(&copy).unwrap(), [1; 9]);
    assert_eq!((restored.read_at(&mut end, MAX_FILE_SIZE - 1).unwrap(), &end), (8, b"\0the end\x01"));
    fs::remove_file(&copy).unwrap();

    let small = put(&network.file("small", b"for two"), &recipient).json();
    network.ask(&["get", text(&small["cid"]), "-o", &copy, "--raw"]).succeeded();
    assert_eq!([&own, &theirs].map(|key| age_tool("age", &["-d", "-i", key, &copy])), [b"for two"; 2]);
}
