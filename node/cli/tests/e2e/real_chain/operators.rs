//! The operators' guide, step by step, with fresh keys. Only the timings, the addresses and the first runtime
//! are not the guide's.

use crate::support::*;
use holdfast_chain::{Call, Chain, Key, TxResolver, TxStatus};
use std::{fs, process::Command, thread};
use tempfile::TempDir;

const VALIDATORS: [&str; 4] = ["alpha", "beta", "gamma", "delta"];
const MINERS: usize = 8;
const SETTINGS: &str = r#"
[timings]
block = "1s"
session = "15s"
proving_period = "40s"
calculate = "3s"

[prices]
gib_day = 1

[safeguards]
min_collateral = 2
unbonding = "1h"
"#;
/// Nothing but loopback.
const QUIET: [&str; 3] = ["--no-mdns", "--no-telemetry", "--no-prometheus"];

struct Site {
    dir: TempDir,
    /// What `network init` printed.
    made: Value,
    /// Of the first validator, which lives to the end.
    rpc: String,
}

struct Node {
    process: Running,
    rpc: String,
}

impl Site {
    fn path(&self, name: &str) -> String {
        format!("{}/{name}", self.dir.path().display())
    }

    fn key(&self, name: &str) -> String {
        self.path(&format!("net/keys/{name}.key"))
    }

    fn account(&self, name: &str) -> String {
        text(&holdfast(&["key", "show", "--json", "--key-file", &self.key(name)]).json()["account"]).into()
    }

    fn ask(&self, args: &[&str]) -> Run {
        holdfast(&[args, &["--json", "--rpc", &self.rpc]].concat())
    }

    fn sign(&self, name: &str, args: &[&str]) -> Run {
        self.ask(&[args, &["--key-file", &self.key(name)]].concat())
    }

    fn spawn_node(&self, base: &str, port: u16, flags: &[&str]) -> Node {
        let (listen, rpc_port) = (format!("/ip4/127.0.0.1/tcp/{port}"), free_port().to_string());
        let (spec, base) = (text(&self.made["spec"]), self.path(base));
        let own = [
            "node",
            "--chain",
            spec,
            "--base-path",
            &base,
            "--listen-addr",
            &listen,
            "--rpc-port",
            &rpc_port,
        ];
        let process = Running::start(&[&own[..], &QUIET, flags].concat(), &[("HOLDFAST_LOG_FORMAT", "json")]);
        Node { process, rpc: format!("ws://127.0.0.1:{rpc_port}") }
    }

    /// Returns once it has caught up with the first validator.
    fn join(&self, base: &str, flags: &[&str]) -> Node {
        let (node, head) = (self.spawn_node(base, free_port(), flags), block_at(&self.rpc));
        eventually(&format!("{base} caught up"), || block_at(&node.rpc) >= head);
        node
    }

    fn await_state(&self, validator: &str, state: Option<&str>) {
        let account = self.account(validator);
        eventually(&format!("{validator} was {state:?}"), || {
            let shown = self.ask(&["network", "show"]).json();
            let found =
                list(&shown["validators"]).iter().find(|listed| listed["account"] == account.as_str());
            found.map(|listed| text(&listed["state"])) == state
        });
    }

    /// The first has a node of its own, and the second a hot key.
    fn start_miner(&self, number: usize) -> Running {
        let (name, listen) = (format!("miner{number}"), format!("/ip4/127.0.0.1/tcp/{}", free_port()));
        let (dir, account) = (self.path(&name), self.account(&name));
        let init = [
            "miner",
            "init",
            "-d",
            &dir,
            "--capacity",
            "2 GiB",
            "--listen",
            &listen,
            "--http",
            "127.0.0.1:0",
        ];
        if number == 1 {
            self.ask(&[&init[..], &["--account", &account]].concat()).succeeded();
            self.sign(&name, &["miner", "register", "-d", &dir]).succeeded();
        } else {
            self.sign(&name, &init).succeeded();
        }
        let own_node = [
            "--embedded-node",
            "--",
            "--chain",
            text(&self.made["spec"]),
            "--listen-addr",
            "/ip4/127.0.0.1/tcp/0",
        ];
        let node = if number == 0 { [&own_node[..], &QUIET].concat() } else { vec!["--rpc", &self.rpc] };
        let mut miner = Running::start(&[&["miner", "run", "--json", "-d", &dir], &node[..]].concat(), &[]);
        miner.announcement();
        miner
    }

    fn store(&self, seed: u64) -> (String, Vec<u8>) {
        let bytes = random_bytes(seed, 300_000);
        let file = write_file(self.dir.path(), "file", &bytes);
        (text(&self.sign("treasury", &["put", &file, "--wait", "active"]).json()["cid"]).into(), bytes)
    }

    fn proven_periods(&self) -> Vec<u64> {
        list(&self.ask(&["miners"]).json())
            .iter()
            .map(|miner| miner["provenPeriods"].as_u64().unwrap())
            .collect()
    }
}

fn block_at(rpc: &str) -> Option<u64> {
    let shown = holdfast(&["network", "show", "--json", "--rpc", rpc]);
    (shown.code == Some(0)).then(|| shown.json()["block"].as_u64().unwrap())
}

/// On this runtime in place of the binary's own, so that the binary's is an upgrade. It ignores the safeguards and
/// the operators in the genesis state, so they count from that upgrade.
fn launch(runtime: &[u8]) -> (Site, Vec<Node>) {
    let (dir, ports) = (TempDir::new().unwrap(), VALIDATORS.map(|_| free_port()));
    let mut file = "name = \"Test\"\nprivate = true\n".to_owned();
    for (name, port) in VALIDATORS.iter().zip(ports) {
        file += &format!("[[validators]]\nname = \"{name}\"\naddress = \"/ip4/127.0.0.1/tcp/{port}\"\n");
    }
    for number in 0..MINERS {
        file += &format!("[[operators]]\naccount = \"miner{number}\"\ndomain = \"rack{}\"\n", number / 2);
    }
    file += "[balances]\ntreasury = 1_000_000_000\n";
    file.extend((0..MINERS).map(|number| format!("miner{number} = 100\n")));
    let file = write_file(dir.path(), "network.toml", (file + SETTINGS).as_bytes());
    let made =
        holdfast(&["network", "init", &file, "-o", &format!("{}/net", dir.path().display()), "--json"])
            .json();

    let mut spec: Value = serde_json::from_slice(&fs::read(text(&made["spec"])).unwrap()).unwrap();
    spec["genesis"]["raw"]["top"][format!("0x{}", hex::encode(":code"))] =
        format!("0x{}", hex::encode(runtime)).into();
    fs::write(text(&made["spec"]), spec.to_string()).unwrap();

    let mut site = Site { dir, made, rpc: String::new() };
    let start = |(name, port)| site.spawn_node(&format!("net/validators/{name}"), port, &["--validator"]);
    let nodes: Vec<Node> = VALIDATORS.into_iter().zip(ports).map(start).collect();
    site.rpc = nodes[0].rpc.clone();
    eventually("the chain began", || block_at(&site.rpc) > Some(2));
    (site, nodes)
}

fn add_a_validator(site: &Site) -> Node {
    let account = holdfast(&["key", "new", &site.key("epsilon"), "--json"]).json()["account"].clone();
    let add = || site.sign("sudo", &["network", "add-validator", text(&account)]);
    add().fails_with("no session keys");
    site.sign("treasury", &["transfer", text(&account), "10"]).succeeded();
    let node = site.join("epsilon", &["--validator"]);
    holdfast(&["network", "rotate-keys", "--rpc", &node.rpc, "--key-file", &site.key("epsilon")]).succeeded();
    add().succeeded();
    // With one of five dead, finality now needs the newcomer's votes.
    site.await_state("epsilon", Some("Active"));
    node
}

/// Returns what makes a governed call through the multisig.
fn hand_over(site: &Site) -> impl Fn(&[&str]) -> Run {
    let signers = ["alpha", "beta", "treasury"].map(|name| site.account(name)).join(",");
    let multisig =
        holdfast(&["network", "multisig", "--json", "--signers", &signers, "--threshold", "2"]).json();
    site.sign("sudo", &["network", "hand-over", text(&multisig["account"])]).succeeded();
    site.sign("sudo", &["network", "set", "prices.gib_day=9"]).fails_with("the sudo key is");
    move |args| {
        let args = [args, &["--signers", &signers, "--threshold", "2"]].concat();
        assert_eq!(site.sign("beta", &args).json(), json!({ "state": "Waiting", "approvals": 1 }));
        site.sign("treasury", &args)
    }
}

#[test]
fn a_network_is_launched_governed_and_upgraded_without_a_lost_file_or_a_fault() {
    let _permit = Permit::take(2);
    let old_runtime = fs::read(Release::all()[0].unpack().path().join("runtime.wasm")).unwrap();
    let (site, mut validators) = launch(&old_runtime);
    let site = &site;
    let _miners = thread::scope(|scope| {
        let starting: Vec<_> =
            (0..MINERS).map(|number| scope.spawn(move || site.start_miner(number))).collect();
        site.sign("treasury", &["space", "buy", "1", "--days", "30"]).succeeded();
        starting.into_iter().map(|miner| miner.join().unwrap()).collect::<Vec<_>>()
    });
    let first = site.store(1);
    let warns = |run: Run| run.json()["free"].is_string() && run.stderr.contains("not a development network");
    assert!(warns(site.ask(&["balance", "--key", "//Alice"])) && !warns(site.sign("treasury", &["balance"])));
    let governing = site.ask(&["network", "hand-over", &site.account("treasury"), "--key", "//Alice"]);
    assert!(governing.stderr.contains("not a development network"), "{}", governing.stderr);
    validators.pop().unwrap().process.stop(Signal::KILL);
    // With one of four dead, finality needs the votes of these new keys too.
    site.sign("alpha", &["network", "rotate-keys"]).succeeded();
    let second = site.store(2);
    only_the_living_validators_are_shown_at_work(site);
    let _newcomer = add_a_validator(site);
    site.sign("sudo", &["network", "remove-validator", &site.account("delta")]).succeeded();
    site.sign("sudo", &["network", "set", "prices.gib_day=2.5", "timings.grace=30d"]).succeeded();

    let govern = hand_over(site);
    let outdated = write_file(site.dir.path(), "old.wasm", &old_runtime);
    let refused = govern(&["network", "upgrade", "--runtime", &outdated]);
    refused.fails_with("SpecVersionNeedsToIncrease");
    refused.fails_with("the chain already runs version");
    a_signature_is_given_up_after(site, || {
        assert_eq!(govern(&["network", "upgrade"]).json()["state"], "Executed")
    });
    let shown = site.ask(&["network", "show"]).json();
    assert_eq!(shown["specVersion"], holdfast_runtime::VERSION.spec_version);
    assert_eq!(
        [&shown["settings"]["prices.gib_day"], &shown["settings"]["timings.grace"]],
        ["2.5 HOLD", "30days"]
    );
    assert_eq!(shown["safeguards"]["safeguards.unbonding"], "1h");
    assert_eq!(shown["safeguards"]["safeguards.listed_operators_only"], "on");

    // The miners sign for the new runtime without a restart.
    let before = site.proven_periods();
    let third = site.store(3);
    govern(&["network", "set", "prices.gib_day=3", "safeguards.loss_fee=5%"]).succeeded();
    let shown = site.ask(&["network", "show"]).json();
    assert_eq!(
        [&shown["settings"]["prices.gib_day"], &shown["safeguards"]["safeguards.loss_fee"]],
        ["3 HOLD", "5%"]
    );
    site.await_state("delta", None);
    let warped = site.join("reader", &["--sync", "warp"]);
    for (cid, bytes) in [first, second, third] {
        assert!(holdfast(&["get", &cid, "-o", "-", "--rpc", &warped.rpc]).succeeded() == bytes);
    }
    let log = warped.process.stop(Signal::TERM).stderr;
    assert!(log.contains("Warp sync is complete"), "{log}");
    for line in log.lines() {
        assert!(serde_json::from_str::<Value>(line).is_ok_and(|entry| entry["level"].is_string()), "{line}");
    }
    eventually("all had proven since", || {
        site.proven_periods().iter().zip(&before).all(|(now, then)| now > then)
    });
    let miners = site.ask(&["miners"]).json();
    assert_eq!(list(&miners).len(), MINERS);
    assert!(list(&miners).iter().all(|miner| miner["faults"] == 0 && miner["state"] == "Active"), "{miners}");
    let last = list(&miners).iter().find(|miner| miner["account"] == site.account("miner7")).unwrap();
    assert_eq!((&last["listed"], text(&last["domain"])), (&json!(true), "rack3"));

    a_twin_gets_its_validator_expelled(site);
    a_node_refuses_the_directory_of_another_chain(site);
}

fn only_the_living_validators_are_shown_at_work(site: &Site) {
    let dead = site.account("delta");
    eventually("three validators were authoring and voting, and one was not", || {
        let shown = site.ask(&["network", "show"]).json();
        assert_eq!(list(&shown["validators"]).len(), VALIDATORS.len());
        list(&shown["validators"]).iter().all(|row| {
            let is_alive = row["account"] != dead.as_str();
            row["voting"] == is_alive && (!is_alive || row["lastAuthored"].is_u64())
        })
    });
}

/// So a call that missed its runtime is signed again at once, and not only when it would have expired.
fn a_signature_is_given_up_after(site: &Site, upgrade: impl FnOnce()) {
    let (tasks, key) = (tokio::runtime::Runtime::new().unwrap(), Key::from_suri("//Unused").unwrap());
    let connect = || tasks.block_on(Chain::connect(&site.rpc)).unwrap();
    let call = Call::transfer(&key.account(), 1);
    let signed = tasks
        .block_on(async { Chain::connect(&site.rpc).await?.lock_nonce(&key).await.sign(&call).await })
        .unwrap();
    let resolve = |chain: Chain| {
        tasks.block_on(TxResolver::at(&chain, chain.heads().finalized).resolve(&signed)).unwrap()
    };
    assert!(matches!(resolve(connect()), TxStatus::Open));
    upgrade();
    assert!(matches!(resolve(connect()), TxStatus::Void));
}

fn a_twin_gets_its_validator_expelled(site: &Site) {
    let keys = format!("chains/{}/keystore", text(&site.made["id"]));
    let (from, to) = (site.path(&format!("net/validators/gamma/{keys}")), site.path("twin-keys"));
    assert!(Command::new("cp").args(["-R", &from, &to]).status().unwrap().success());
    let _twin = site.spawn_node("twin", free_port(), &["--validator", "--keystore-path", &to]);
    site.await_state("gamma", Some("Disabled"));
    site.await_state("gamma", None);
}

fn a_node_refuses_the_directory_of_another_chain(site: &Site) {
    let (other, base) = (site.path("other"), site.path("reader"));
    let spec =
        holdfast(&["network", "init", &site.path("network.toml"), "-o", &other, "--json"]).json()["spec"]
            .clone();
    let state =
        || files_under(base.as_ref()).into_iter().map(|file| fs::metadata(file).unwrap().modified().unwrap());
    let before: Vec<_> = state().collect();
    let run = ["node", "--chain", text(&spec), "--base-path", &base, "--listen-addr", "/ip4/127.0.0.1/tcp/0"];
    holdfast(&[&run[..], &QUIET, &["--rpc-port", "0"]].concat()).fails_with("belongs to another chain");
    assert!(state().eq(before));
}
