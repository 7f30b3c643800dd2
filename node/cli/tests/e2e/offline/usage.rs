//! What the command does, and refuses, without a network.

use crate::support::*;
use holdfast_primitives::geometry::MAX_FILE_SIZE;
use std::{fs::File, net::TcpListener};
use tempfile::TempDir;

const EMPTY_CID: &str = "bafkzcibcp4bdomn3tgwgrh3g532zopskstnbrd2n3sxfqbze7rxt7vqn7veigmy";

#[test]
fn cid_reads_a_file_or_standard_input() {
    let dir = TempDir::new().unwrap();
    assert_eq!(
        holdfast(&["cid", &write_file(dir.path(), "empty", b"")]).succeeded(),
        format!("{EMPTY_CID}\n").as_bytes()
    );

    let bytes = random_bytes(1, 200_000);
    let of_file = holdfast(&["--json", "cid", &write_file(dir.path(), "file", &bytes)]).json();
    assert_eq!(Running::start(&["cid", "-", "--json"], &[]).with_input(&bytes).finish().json(), of_file);
    assert_eq!(of_file["size"], 200_000);
    assert!(text(&of_file["cidV1"]).starts_with("baga6ea4seaq"));
}

#[test]
fn prepare_lists_every_fragment() {
    let dir = TempDir::new().unwrap();
    let path = write_file(dir.path(), "0x12", &random_bytes(1, 5_000));
    let prepared = holdfast(&["prepare", &path, "--parity", "3", "--bucket", "b", "--json"]).json();
    assert_eq!(prepared["fileHash"]["rawSize"], 5_000);
    assert_eq!(prepared["dealInfo"][0]["hash"], prepared["fileHash"]["root"]);
    assert_eq!(list(&prepared["dealInfo"][0]["fragmentList"]).len(), 7);
    // polkadot-js would read the name itself as one byte.
    assert_eq!(prepared["userBrief"], json!({ "fileName": "0x30783132", "bucketName": "b" }));
}

#[test]
fn a_missing_path_is_refused_and_only_put_takes_a_directory_or_a_file_over_the_limit() {
    let dir = TempDir::new().unwrap();
    let (folder, huge) = (dir.path().to_str().unwrap(), write_file(dir.path(), "huge", b""));
    File::create(&huge).unwrap().set_len(MAX_FILE_SIZE + 1).unwrap();
    for command in ["send", "prepare", "cid"] {
        holdfast(&[command, folder, "--key", "//Alice"]).fails_with("is a directory");
    }
    for command in ["put", "send", "prepare", "cid"] {
        holdfast(&[command, &format!("{folder}/absent"), "--key", "//Alice"]).fails_with("No such file");
    }
    for command in ["send", "prepare"] {
        holdfast(&[command, &huge, "--key", "//Alice"]).fails_with("31.75 GiB");
    }
}

#[test]
fn wrong_usage_exits_with_two() {
    let v1 = holdfast(&["cid", "-", "--json"]).json()["cidV1"].clone();
    holdfast(&["status", "nonsense"]).exits(2, "not a CID");
    holdfast(&["get", &EMPTY_CID[..40], "-o", "-"]).exits(2, "not a CID");
    holdfast(&["rm", text(&v1), "--key", "//Alice"]).exits(2, "does not fix the length");
    holdfast(&["get", EMPTY_CID, "-o", "-", "--range", "9-1"]).exits(2, "ends before it starts");
    holdfast(&["get", EMPTY_CID, "-o", "-", "--json"]).exits(2, "cannot share standard output");
    holdfast(&["prepare", "-", "--parity", "13"]).exits(2, "1..=12");
    holdfast(&["ls"]).exits(2, "needs a key");
}

#[test]
fn a_bad_key_is_named_but_never_printed() {
    let dir = TempDir::new().unwrap();
    let run = holdfast(&["ls", "--key-file", &write_file(dir.path(), "my.key", b"hunter two words")]);
    run.fails_with("my.key");
    assert!(!run.stderr.contains("hunter"));
}

#[test]
fn a_path_is_never_taken_for_a_secret_nor_a_secret_for_a_path() {
    let dir = TempDir::new().unwrap();
    let path = write_file(dir.path(), "me.key", b"//Bob");
    for slip in [path.as_str(), format!("/{path}").as_str(), "/absent/me", "./me", "~/me", "keys/me.key"] {
        holdfast(&["key", "show", "--key", slip]).exits(2, "--key-file");
    }
    Running::start(&["balance"], &[("HOLDFAST_KEY", path.as_str())]).finish().exits(2, "--key-file");
    let miner = dir.path().join("miner");
    holdfast(&["miner", "init", "-d", miner.to_str().unwrap(), "--capacity", "1GiB", "--key", &path])
        .exits(2, "--key-file");
    assert!(!miner.exists());

    let seed = holdfast_chain::Key::generate_suri();
    let refused = holdfast(&["key", "show", "--key-file", &seed]);
    refused.exits(2, "with --key ");
    assert!(!refused.stderr.contains(&seed));

    let [own, public] =
        [seed.as_str(), "//Alice"].map(|suri| holdfast(&["key", "show", "--json", "--key", suri]));
    assert_eq!(own.json()["account"], key(&seed).account().to_string());
    assert_eq!(public.json()["account"], key("//Alice").account().to_string());
    assert_eq!([own, public].map(|run| run.stderr.contains("anyone can spend")), [false, true]);
}

#[test]
fn help_shows_no_secret_from_the_environment() {
    let env = [("HOLDFAST_RPC", "ws://me:hunter2@127.0.0.1:0"), ("HOLDFAST_KEY", "//hunter2")];
    for args in [&["--help"][..], &["put", "-h"], &["miner", "run", "--help"]] {
        let help = Running::start(args, &env).finish();
        let help = String::from_utf8_lossy(help.succeeded());
        assert!(help.contains("HOLDFAST_RPC") && !help.contains("hunter2"), "{help}");
    }
}

#[test]
fn an_address_without_a_node_is_named() {
    holdfast(&["miners"]).fails_with("cannot connect to a node at ws://127.0.0.1:0");
    holdfast(&["miners", "--rpc", "127.0.0.1:0"]).fails_with("must start with ws://");

    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("ws://{}", silent.local_addr().unwrap());
    holdfast(&["status", EMPTY_CID, "--rpc", &url]).fails_with(&format!("cannot connect to a node at {url}"));
}

#[test]
fn node_has_the_usual_subcommands() {
    let spec = holdfast(&["node", "export-chain-spec", "--chain", "dev"]).json();
    assert_eq!((&spec["chainType"], &spec["bootNodes"]), (&json!("Development"), &json!([])));
    assert_eq!(spec["telemetryEndpoints"], Value::Null);
}
