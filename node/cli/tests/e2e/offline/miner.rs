//! `holdfast miner init` and `miner disk`.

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

#[test]
fn a_disk_that_root_adds_belongs_to_the_miners_user() {
    use std::os::unix::fs::{MetadataExt, chown};
    const USER: u32 = 4_321;
    if !rustix::process::geteuid().is_root() {
        return;
    }
    let dir = tempfile::tempdir().unwrap();
    let path = |name: &str| format!("{}/{name}", dir.path().display());
    init_miner(&path("miner"), &[]);
    ["miner", "miner/config.toml"].iter().for_each(|name| chown(path(name), Some(USER), Some(USER)).unwrap());
    holdfast(&["miner", "disk", "add", &path("new/disk"), "--limit", "1GB", "-d", &path("miner")])
        .succeeded();
    let owner = |name| fs::metadata(path(name)).unwrap().uid();
    let given = ["miner/config.toml", "new", "new/disk", "new/disk/pieces", "new/disk/pieces/00"];
    assert_eq!((given.map(owner), owner("")), ([USER; 5], 0));
    holdfast(&["miner", "reindex", "-d", &path("miner")]).fails_with("sudo -u '#4321'");
}
