//! The miners' guide: a hot key, disks that come and go, a new address, and what the miner says of itself.

use crate::support::*;
use std::fs;

/// The account whose key the miner's directory never has.
const OWNER: &str = "//Eve";

struct OwnedMiner<'a> {
    network: &'a Testnet,
    dir: String,
}

impl OwnedMiner<'_> {
    fn command(&self, args: &[&str]) -> Run {
        self.network.ask(&[&["miner"], args, &["-d", &self.dir]].concat())
    }

    fn as_owner(&self, args: &[&str]) -> Run {
        self.command(&[args, &["--key", OWNER]].concat())
    }

    fn start(&self) -> (Running, Http) {
        let args =
            ["miner", "run", "--json", "-d", &self.dir, "--log-format", "json", "--rpc", self.network.rpc()];
        let mut miner = Running::start(&args, &[("HOLDFAST_LOG", "holdfast=trace")]);
        let http = miner.http();
        (miner, http)
    }

    /// The checks that are not in order. Each has its remedy.
    fn failing_checks(&self) -> Vec<String> {
        let status = self.command(&["status"]).json();
        let failing = list(&status["checks"]).iter().filter(|check| check["level"] != "ok");
        failing
            .inspect(|check| assert!(check["remedy"].is_string()))
            .map(|check| text(&check["name"]).into())
            .collect()
    }

    #[track_caller]
    fn await_failing_checks(&self, expected: &[&str]) {
        eventually(&format!("its failing_checks were {expected:?}"), || self.failing_checks() == expected);
    }

    fn pieces(&self) -> Vec<u64> {
        list(&self.command(&["disk", "list"]).json())
            .iter()
            .map(|disk| disk["pieces"].as_u64().unwrap())
            .collect()
    }
}

/// With four more miners, each file has a fragment on this one.
fn init_miner_with_hot_key(network: &Testnet) -> OwnedMiner<'_> {
    let owned = OwnedMiner { network, dir: network.path("miner") };
    let account = network.run(OWNER, &["key", "show"]).json()["account"].clone();
    let listen = format!("/ip4/127.0.0.1/tcp/{}", free_port());
    let offer = ["--capacity", "100 MB", "--keep-free", "0", "--listen", &listen, "--http", "127.0.0.1:0"];
    owned.command(&[&["init", "--account", text(&account)], &offer[..]].concat()).succeeded();
    owned
}

fn store(network: &Testnet, seeds: std::ops::Range<u64>) -> Vec<(String, Vec<u8>)> {
    let start = |seed| {
        // It fills its segment, so no fragment is zeros, which all files would share.
        let bytes = random_bytes(seed, 16_000);
        let file = network.file(&format!("file{seed}"), &bytes);
        (network.spawn("//Alice", &["put", &file, "--parity", "1", "--wait", "active"]), bytes)
    };
    let puts: Vec<_> = seeds.map(start).collect();
    puts.into_iter().map(|(put, bytes)| (text(&put.finish().json()["cid"]).into(), bytes)).collect()
}

#[test]
fn a_miner_works_on_a_hot_key_that_can_be_replaced_and_moves_to_another_address() {
    let network = Testnet::start(4);
    let owned = init_miner_with_hot_key(&network);
    owned.command(&["run"]).fails_with("holdfast miner register");
    owned.command(&["register"]).fails_with("--key-file");
    owned.command(&["register", "--key", "//Bob"]).fails_with("this miner's is");
    let registered = owned.as_owner(&["register"]).json();
    assert!(owned.failing_checks().contains(&"address".into()), "it is not running");
    let (miner, _) = owned.start();
    let files = store(&network, 0..1);
    let account = text(&registered["account"]);
    eventually("it had proven", || network.miner_row(account)["provenPeriods"] != 0);
    owned.await_failing_checks(&[]);
    owned.command(&["exit"]).fails_with("--key-file");
    owned.as_owner(&["register", "--new-hot-key"]).fails_with("already open");

    let secrets =
        ["hot.key", "peer.key"].map(|name| fs::read_to_string(format!("{}/{name}", owned.dir)).unwrap());
    let log = miner.stop(Signal::TERM).stderr;
    assert!(
        log.lines()
            .all(|line| serde_json::from_str::<Value>(line).is_ok_and(|entry| entry["message"].is_string()))
    );
    assert!(
        log.contains("answered the challenge")
            && secrets.iter().all(|secret| !log.contains(&secret.trim()[2..]))
    );

    assert_ne!(owned.as_owner(&["register", "--new-hot-key"]).json()["hotKey"], registered["hotKey"]);
    let hot_key = format!("{}/hot.key", owned.dir);
    let current = fs::read(&hot_key).unwrap();
    fs::write(&hot_key, &secrets[0]).unwrap();
    owned.as_owner(&["register"]).fails_with("not the one here");
    fs::write(&hot_key, current).unwrap();
    let config = format!("{}/config.toml", owned.dir);
    let old = fs::read_to_string(&config).unwrap();
    let listen = old.lines().find(|line| line.starts_with("listen = \"/ip4")).unwrap();
    fs::write(&config, old.replace(listen, &format!("listen = \"/ip4/127.0.0.1/tcp/{}\"", free_port())))
        .unwrap();
    let _miner = owned.start();
    owned.await_failing_checks(&["registration", "address"]);
    owned.as_owner(&["register"]).succeeded();
    owned.await_failing_checks(&[]);

    // Now every other fragment is needed, this miner's too.
    let files = [files, store(&network, 1..2)].concat();
    network.miners[0].stop();
    files.iter().for_each(|(cid, bytes)| network.assert_reads(cid, bytes));
}

#[test]
fn a_miner_serves_on_through_a_lost_a_drained_a_moved_and_a_reindexed_disk() {
    let network = Testnet::start(4);
    let (owned, [a, b, c, moved]) =
        (init_miner_with_hot_key(&network), ["a", "b", "c", "moved"].map(|name| network.path(name)));
    let add = |disk: &str| owned.command(&["disk", "add", disk, "--limit", "200 MB"]);
    [&a, &b].into_iter().for_each(|disk| _ = add(disk).succeeded());
    add(&format!("{a}/inside")).fails_with("inside the other");
    add(&owned.dir).fails_with("not empty");
    owned.command(&["reindex"]).fails_with("may be the wrong chain");
    owned.as_owner(&["register"]).succeeded();
    let (miner, http) = owned.start();
    let files = store(&network, 0..6);
    assert!(owned.pieces().iter().all(|count| *count > 0));

    fs::remove_dir_all(&a).unwrap();
    eventually("it had healed onto the other disk", || owned.pieces() == [0, 6]);
    owned.await_failing_checks(&["disks"]);
    let strict = owned.command(&["status", "--fail-on", "warning"]);
    assert!(strict.code == Some(1) && strict.stderr.contains("did not pass: disks"), "{}", strict.stderr);
    assert_eq!(serde_json::from_slice::<Value>(&strict.stdout).unwrap()["health"], "warning");
    owned.command(&["status", "--fail-on", "failing"]).succeeded();
    eventually("its health showed the loss", || http.health()["checks"]["disks"] == "warning");
    assert!(
        String::from_utf8(http.get("/metrics").body)
            .unwrap()
            .contains(&format!("holdfast_disk_up{{disk=\"{a}\"}} 0"))
    );
    add(&a).fails_with("mount it");
    owned.command(&["disk", "remove", &a]).fails_with("--force");
    owned.command(&["disk", "remove", &a, "--force"]).succeeded();

    owned.command(&["disk", "drain", &b]).fails_with("cannot be drained");
    add(&c).succeeded();
    owned.command(&["disk", "drain", &b]).succeeded();
    owned.command(&["disk", "remove", &b]).fails_with("still holds 6");
    miner.stop(Signal::TERM).succeeded();
    let (miner, _) = owned.start();
    eventually("it had drained the disk", || owned.pieces() == [0, 6]);
    owned.command(&["disk", "remove", &b]).fails_with("stop the miner");
    owned.command(&["reindex"]).fails_with("already open");
    miner.stop(Signal::TERM).succeeded();
    owned.command(&["disk", "remove", &b]).succeeded();

    // As after a copy that was cut short.
    fs::copy(format!("{c}/index.sqlite"), format!("{b}/index.sqlite")).unwrap();
    owned.command(&["disk", "move", &c, &b]).fails_with("copy it again");
    fs::rename(&c, &moved).unwrap();
    owned.command(&["disk", "move", &c, &moved]).succeeded();
    fs::write(format!("{moved}/index.sqlite"), random_bytes(1, 9_000)).unwrap();
    fs::remove_file(&files_under(format!("{moved}/pieces").as_ref())[0]).unwrap();
    let rebuilt = owned.command(&["reindex"]).json();
    assert_eq!([&rebuilt["disks"][0]["pieces"], &rebuilt["owed"], &rebuilt["missing"]], [5, 6, 1]);
    assert!(owned.failing_checks().contains(&"fragments".into()));
    let _miner = owned.start();
    owned.await_failing_checks(&[]);
    network.miners[0].stop();
    files.iter().for_each(|(cid, bytes)| network.assert_reads(cid, bytes));
}

#[test]
fn a_default_store_that_is_not_mounted_is_named_and_not_made_anew() {
    let network = Testnet::start(1);
    let owned = OwnedMiner { network: &network, dir: network.miners[0].dir.display().to_string() };
    let (store, aside) = (format!("{}/store", owned.dir), network.path("aside"));
    network.miners[0].stop();
    fs::rename(&store, aside).unwrap();
    fs::create_dir(&store).unwrap();
    owned.command(&["run"]).fails_with("mount its disk");
    owned.command(&["reindex"]).fails_with("is the disk mounted?");
    assert!(owned.failing_checks().contains(&"disks".into()));
    assert_eq!(owned.command(&["disk", "list"]).json()[0]["state"], "Lost");
    assert_eq!(fs::read_dir(&store).unwrap().count(), 0);

    owned.command(&["disk", "remove", &store, "--force"]).succeeded();
    let (_miner, http) = owned.start();
    eventually("it had a new store", || http.health()["checks"]["disks"] == "ok");
}

#[test]
fn a_listed_disk_that_mounts_late_is_taken_back_and_nothing_on_it_is_lost() {
    let network = Testnet::start(5);
    let files = store(&network, 0..1);
    let miner = &network.miners[0];
    network.see_proofs(miner, 1);
    let owned = OwnedMiner { network: &network, dir: miner.dir.display().to_string() };
    let (late, aside) = (format!("{}/store", owned.dir), network.path("aside"));
    miner.stop();
    owned.command(&["disk", "add", &network.path("other"), "--limit", "200 MB"]).succeeded();
    // With no room, it cannot heal onto the other disk.
    miner.configure(&["keep_free = \"1000 PB\""]);
    fs::rename(&late, &aside).unwrap();
    let (process, http) = owned.start();
    eventually("it had failed to heal twice", || process.stderr().matches("cannot heal").count() >= 2);

    fs::rename(&aside, &late).unwrap();
    eventually("it had the disk back", || http.health()["checks"]["disks"] == "ok");
    let proven = || network.miner_info(miner).proven_periods;
    let before = proven();
    eventually("it had proven", || proven() > before);
    assert!(!process.stderr().contains("reported the loss"));
    network.miners[1].stop();
    files.iter().for_each(|(cid, bytes)| network.assert_reads(cid, bytes));
}
