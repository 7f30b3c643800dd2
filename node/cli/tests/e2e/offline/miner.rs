//! `holdfast miner init`.

use crate::support::*;
use std::fs;

#[test]
fn init_never_replaces_a_key_and_keeps_keys_private() {
    use std::os::unix::fs::PermissionsExt;
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().to_str().unwrap();
    holdfast(&["miner", "run", "-d", path]).fails_with("holdfast miner init");
    let made = init_miner(path, &[]);
    holdfast(&["miner", "init", "-d", path, "--capacity", "1GB"]).fails_with("exists already");

    fs::remove_file(dir.path().join("config.toml")).unwrap();
    holdfast(&["miner", "init", "-d", path, "--capacity", "1GB", "--key", "//Bob"]).fails_with("account.key");
    assert_eq!(init_miner(path, &[]), made);
    for key in ["account.key", "peer.key"] {
        assert_eq!(fs::metadata(dir.path().join(key)).unwrap().permissions().mode() & 0o777, 0o600);
    }
}

#[test]
fn init_writes_a_domain_in_lower_case_and_refuses_a_bad_one_before_it_writes_anything() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().to_str().unwrap();
    for name in ["", "rack 1", "münchen", &"a".repeat(65)] {
        let refused = holdfast(&["miner", "init", "-d", path, "--capacity", "1GB", "--domain", name]);
        assert!(refused.code == Some(2) && refused.stderr.contains("1 to 64 ASCII"), "{}", refused.stderr);
    }
    assert!(files_under(dir.path()).is_empty());
    assert_eq!(init_miner(path, &["--domain", " Acme/FRA-1"])["domain"], "acme/fra-1");
    let config = fs::read_to_string(dir.path().join("config.toml")).unwrap();
    assert!(config.contains("\ndomain = \"acme/fra-1\"\n"), "{config}");
}
