//! What an operator does before any chain runs, and what is generated from the command line.

use crate::support::*;
use std::{fs, os::unix::fs::PermissionsExt, path::Path};

fn repository(path: &str) -> String {
    format!("{}/../../{path}", std::env::current_dir().unwrap().display())
}

/// The network file of the operators' guide.
fn guides_file() -> String {
    let guide = fs::read_to_string(repository("docs/operators.md")).unwrap();
    guide.split("```toml\n").nth(1).unwrap().split("```").next().unwrap().into()
}

#[test]
fn the_guides_file_makes_private_keys_and_a_spec_without_a_development_key() {
    let dir = tempfile::tempdir().unwrap();
    let windows: Vec<u8> = format!("\u{feff}{}", guides_file().replace('\n', " \r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let (file, out) = (write_file(dir.path(), "network.toml", &windows), dir.path().join("out"));
    let init = || holdfast(&["network", "init", &file, "-o", out.to_str().unwrap(), "--json"]);
    let made = init().json();
    init().fails_with("never replaced");

    let spec = fs::read_to_string(text(&made["spec"])).unwrap();
    let parsed: Value = serde_json::from_str(&spec).unwrap();
    assert_eq!((&parsed["chainType"], list(&parsed["bootNodes"]).len()), (&json!("Live"), 4));
    assert_eq!((&parsed["telemetryEndpoints"], &parsed["bootNodes"]), (&Value::Null, &made["bootNodes"]));
    let public = |flags: &[&str]| {
        let account = holdfast(&[&["key", "show", "--json"], flags].concat()).json()["account"].clone();
        hex::encode(text(&account).parse::<holdfast_chain::AccountId>().unwrap().0)
    };
    assert!(spec.contains(&public(&["--key-file", out.join("keys/sudo.key").to_str().unwrap()])));
    assert!(["//Alice", "//Bob", "//Miner//0"].iter().all(|suri| !spec.contains(&public(&["--key", suri]))));

    let secrets = [files_under(&out.join("keys")), files_under(&out.join("validators"))].concat();
    assert_eq!(secrets.len(), 6 + 4 * 3);
    assert!(secrets.iter().all(|file| fs::metadata(file).unwrap().permissions().mode() & 0o777 == 0o600));
}

#[test]
fn a_misspelt_key_is_named_with_its_line_and_nothing_is_made() {
    let dir = tempfile::tempdir().unwrap();
    let file = write_file(dir.path(), "network.toml", format!("privat = true\n{}", guides_file()).as_bytes());
    let refused = holdfast(&["network", "init", &file, "-o", dir.path().join("out").to_str().unwrap()]);
    refused.fails_with("line 1");
    refused.fails_with("Did you mean `private`?");
    assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);
}

#[test]
fn operators_in_too_few_domains_get_a_warning() {
    let dir = tempfile::tempdir().unwrap();
    let operators =
        ["alpha", "beta", "gamma"].map(|name| format!("{{ account = '{name}', domain = 'acme' }}"));
    let file = format!("operators = [{}, {{ account = 'delta' }}]\n{}", operators.join(", "), guides_file());
    let (file, out) = (write_file(dir.path(), "network.toml", file.as_bytes()), dir.path().join("out"));
    let made = holdfast(&["network", "init", &file, "-o", out.to_str().unwrap()]);
    made.succeeded();
    assert!(made.stderr.contains("can hold only 3 of the 8 fragments"), "{}", made.stderr);
}

#[test]
fn a_wrong_governing_command_is_refused_before_it_looks_for_a_chain() {
    let account = holdfast(&["key", "show", "--json", "--key", "//Bob"]).json()["account"].clone();
    holdfast(&["network", "fix-domain", text(&account), "--domain", "Acme Inc"])
        .exits(2, "a failure domain has");
    holdfast(&["network", "add-operator", "--domain", "acme"]).exits(2, "<ACCOUNT>");
    holdfast(&["network", "pause-faults"]).exits(2, "DURATION");
    holdfast(&["network", "pause-faults", "1h", "--until", "9"]).exits(2, "cannot be used with");
    holdfast(&["network", "set", "safeguards.lossfee=1%"]).fails_with("Did you mean `loss_fee`?");
}

#[test]
fn the_local_chain_has_four_validators() {
    let spec = holdfast(&["node", "export-chain-spec", "--chain", "local"]).json();
    let keys = &spec["genesis"]["runtimeGenesis"]["patch"]["session"]["keys"];
    assert_eq!((&spec["chainType"], list(keys).len()), (&json!("Local"), 4));
}

#[test]
fn a_nodes_offline_commands_work_with_json_logs() {
    let dir = tempfile::tempdir().unwrap();
    let args = ["node", "purge-chain", "-y", "--chain", "local", "--base-path", dir.path().to_str().unwrap()];
    Running::start(&args, &[("HOLDFAST_LOG_FORMAT", "json")]).finish().succeeded();
}

#[test]
fn the_command_reference_is_current() {
    let (made, path) = (holdfast(&["generate", "reference"]), repository("docs/reference.md"));
    if std::env::var_os("HOLDFAST_WRITE_REFERENCE").is_some() {
        fs::write(&path, made.succeeded()).unwrap();
    }
    assert!(
        fs::read(&path).unwrap() == made.succeeded(),
        "it is stale; run this test with HOLDFAST_WRITE_REFERENCE=1"
    );
}

#[test]
fn the_manual_the_completions_and_the_version_come_from_the_binary() {
    let dir = tempfile::tempdir().unwrap();
    holdfast(&["generate", "man", dir.path().to_str().unwrap()]).succeeded();
    assert!(fs::read_to_string(dir.path().join("holdfast-miner-disk-add.1")).unwrap().contains("limit"));
    let completions = holdfast(&["generate", "completions", "bash"]);
    assert!(String::from_utf8_lossy(completions.succeeded()).contains("--new-hot-key"));

    let [own, nodes] = [&["--version"][..], &["node", "--version"]].map(|flags| {
        let line = String::from_utf8(holdfast(flags).succeeded().into()).unwrap();
        line.split(['(', ')']).nth(1).unwrap().to_owned()
    });
    assert_eq!(own, nodes);
    if Path::new(&repository(".git")).exists() {
        assert!(own.len() >= 12 && own.chars().all(|c| c.is_ascii_hexdigit()), "{own}");
    }
}
