//! The miners' guide: a hot key, disks that come and go, a new address, and what the miner says of itself.

use crate::support::*;
use std::{collections::BTreeSet, fs};

/// The account whose key the miner's directory never has.
const OWNER: &str = "//Eve";

struct Home<'a> {
    network: &'a Network,
    dir: String,
}

impl Home<'_> {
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
        let http = Http::at(&miner.announcement()["http"]);
        (miner, http)
    }

    /// The checks that are not in order. Each has its remedy.
    fn troubles(&self) -> Vec<String> {
        let status = self.command(&["status"]).json();
        let troubled = list(&status["checks"]).iter().filter(|check| check["level"] != "ok");
        troubled
            .inspect(|check| assert!(check["remedy"].is_string()))
            .map(|check| text(&check["name"]).into())
            .collect()
    }

    #[track_caller]
    fn await_troubles(&self, expected: &[&str]) {
        eventually(&format!("its troubles were {expected:?}"), || self.troubles() == expected);
    }

    fn pieces(&self) -> Vec<u64> {
        list(&self.command(&["disk", "list"]).json())
            .iter()
            .map(|disk| disk["pieces"].as_u64().unwrap())
            .collect()
    }
}

/// With four more miners, each file has a fragment on this one.
fn move_in(network: &Network) -> Home<'_> {
    let home = Home { network, dir: network.path("miner") };
    let account = network.run(OWNER, &["key", "show"]).json()["account"].clone();
    let listen = format!("/ip4/127.0.0.1/tcp/{}", free_port());
    let offer = ["--capacity", "100 MB", "--keep-free", "0", "--listen", &listen, "--http", "127.0.0.1:0"];
    home.command(&[&["init", "--account", text(&account)], &offer[..]].concat()).succeeded();
    home
}

fn health(server: &Http) -> Value {
    serde_json::from_slice(&server.get("/health").body).unwrap()
}

fn store(network: &Network, seeds: std::ops::Range<u64>) -> Vec<(String, Vec<u8>)> {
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
    let network = Network::start(4);
    let home = move_in(&network);
    home.command(&["run"]).fails_with("holdfast miner register");
    home.command(&["register"]).fails_with("--key-file");
    home.command(&["register", "--key", "//Bob"]).fails_with("this miner's is");
    let registered = home.as_owner(&["register"]).json();
    assert!(home.troubles().contains(&"address".into()), "it is not running");
    let (miner, _) = home.start();
    let files = store(&network, 0..1);
    let account = text(&registered["account"]);
    eventually("it had proven", || network.miner(account)["provenPeriods"] != 0);
    home.await_troubles(&[]);
    home.command(&["exit"]).fails_with("--key-file");
    home.as_owner(&["register", "--new-hot-key"]).fails_with("already open");

    let secrets =
        ["hot.key", "peer.key"].map(|name| fs::read_to_string(format!("{}/{name}", home.dir)).unwrap());
    let log = miner.stop(Signal::TERM).stderr;
    assert!(
        log.lines()
            .all(|line| serde_json::from_str::<Value>(line).is_ok_and(|entry| entry["message"].is_string()))
    );
    assert!(
        log.contains("answered the challenge")
            && secrets.iter().all(|secret| !log.contains(&secret.trim()[2..]))
    );

    assert_ne!(home.as_owner(&["register", "--new-hot-key"]).json()["hotKey"], registered["hotKey"]);
    let hot_key = format!("{}/hot.key", home.dir);
    let current = fs::read(&hot_key).unwrap();
    fs::write(&hot_key, &secrets[0]).unwrap();
    home.as_owner(&["register"]).fails_with("not the one here");
    fs::write(&hot_key, current).unwrap();
    let config = format!("{}/config.toml", home.dir);
    let old = fs::read_to_string(&config).unwrap();
    let listen = old.lines().find(|line| line.starts_with("listen = \"/ip4")).unwrap();
    fs::write(&config, old.replace(listen, &format!("listen = \"/ip4/127.0.0.1/tcp/{}\"", free_port())))
        .unwrap();
    let _miner = home.start();
    home.await_troubles(&["registration", "address"]);
    home.as_owner(&["register"]).succeeded();
    home.await_troubles(&[]);

    // Now every other fragment is needed, this miner's too.
    let files = [files, store(&network, 1..2)].concat();
    network.signal_miner(&network.accounts()[0], Signal::KILL);
    files.iter().for_each(|(cid, bytes)| network.assert_reads(cid, bytes));
}

#[test]
fn a_miner_serves_on_through_a_lost_a_drained_a_moved_and_a_reindexed_disk() {
    let network = Network::start(4);
    let (home, [a, b, c, moved]) =
        (move_in(&network), ["a", "b", "c", "moved"].map(|name| network.path(name)));
    let add = |disk: &str| home.command(&["disk", "add", disk, "--limit", "200 MB"]);
    [&a, &b].into_iter().for_each(|disk| _ = add(disk).succeeded());
    add(&format!("{a}/inside")).fails_with("inside the other");
    add(&home.dir).fails_with("not empty");
    home.command(&["reindex"]).fails_with("may be the wrong chain");
    home.as_owner(&["register"]).succeeded();
    let (miner, http) = home.start();
    let files = store(&network, 0..6);
    assert!(home.pieces().iter().all(|count| *count > 0));

    fs::remove_dir_all(&a).unwrap();
    eventually("it had healed onto the other disk", || home.pieces() == [0, 6]);
    home.await_troubles(&["disks"]);
    eventually("its health showed the loss", || health(&http)["checks"]["disks"] == "warning");
    assert!(
        String::from_utf8(http.get("/metrics").body)
            .unwrap()
            .contains(&format!("holdfast_disk_up{{disk=\"{a}\"}} 0"))
    );
    add(&a).fails_with("mount it");
    home.command(&["disk", "remove", &a]).fails_with("--force");
    home.command(&["disk", "remove", &a, "--force"]).succeeded();

    home.command(&["disk", "drain", &b]).fails_with("cannot be drained");
    add(&c).succeeded();
    home.command(&["disk", "drain", &b]).succeeded();
    home.command(&["disk", "remove", &b]).fails_with("still holds 6");
    miner.stop(Signal::TERM).succeeded();
    let (miner, _) = home.start();
    eventually("it had drained the disk", || home.pieces() == [0, 6]);
    home.command(&["disk", "remove", &b]).fails_with("stop the miner");
    home.command(&["reindex"]).fails_with("already open");
    miner.stop(Signal::TERM).succeeded();
    home.command(&["disk", "remove", &b]).succeeded();

    // As after a copy that was cut short.
    fs::copy(format!("{c}/index.sqlite"), format!("{b}/index.sqlite")).unwrap();
    home.command(&["disk", "move", &c, &b]).fails_with("copy it again");
    fs::rename(&c, &moved).unwrap();
    home.command(&["disk", "move", &c, &moved]).succeeded();
    fs::write(format!("{moved}/index.sqlite"), random_bytes(1, 9_000)).unwrap();
    fs::remove_file(&files_under(format!("{moved}/pieces").as_ref())[0]).unwrap();
    let rebuilt = home.command(&["reindex"]).json();
    assert_eq!([&rebuilt["disks"][0]["pieces"], &rebuilt["owed"], &rebuilt["missing"]], [5, 6, 1]);
    assert!(home.troubles().contains(&"fragments".into()));
    let _miner = home.start();
    home.await_troubles(&[]);
    network.signal_miner(&network.accounts()[0], Signal::KILL);
    files.iter().for_each(|(cid, bytes)| network.assert_reads(cid, bytes));
}

#[test]
fn health_follows_the_node_and_the_alert_rules_use_metrics_that_exist() {
    let mut network = Network::start(1);
    let servers = [&network.info["miners"][0], &network.info["gateway"]].map(|role| Http::at(&role["http"]));
    let mut metrics = String::new();
    for server in &servers {
        eventually("it was healthy", || server.get("/health").status == 200);
        metrics += &String::from_utf8(server.get("/metrics").body).unwrap();
    }
    let names = |text: &str| -> BTreeSet<String> {
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        words.filter(|word| word.starts_with("holdfast_")).map(String::from).collect()
    };
    let used = names(include_str!("../../../../packaging/prometheus/alerts.yml"));
    assert!(used.len() > 5 && used.is_subset(&names(&metrics)), "{:?}", used.difference(&names(&metrics)));

    let mut gateway =
        Running::start(&["gateway", "--json", "--listen", "127.0.0.1:0", "--rpc", network.rpc()], &[]);
    let server = Http::at(&gateway.announcement()["http"]);
    assert_eq!(health(&server)["status"], "ok");
    network.stop(Signal::TERM);
    eventually("it missed its node", || server.get("/health").status == 503);
    assert_eq!(health(&server)["checks"]["node"], "failing");
}
