//! `miner register`, `miner status` and `miners`, for a miner that is not running.

use crate::support::*;
use holdfast_chain::Call;
use holdfast_primitives::{safeguards::Safeguard, views::MinerState};
use std::fs;

#[test]
fn a_listed_operator_registers_in_its_domain_and_a_cut_in_capacity_unbonds() {
    let network = Testnet::start(1);
    network.set_safeguards(&[Safeguard::ListedOperatorsOnly(true)]);
    let (dir, account) = (network.path("miner"), key("//Eve").account());
    let listen = format!("/ip4/127.0.0.1/tcp/{}", free_port());
    let miner = |args: &[&str]| network.ask(&[&["miner"], args, &["-d", &dir]].concat());
    miner(&["init", "--key", "//Eve", "--capacity", "3 GiB", "--listen", &listen, "--domain", "acme"])
        .succeeded();
    miner(&["register"]).fails_with(&format!("holdfast network add-operator {account}"));

    network.sudo(Call::list_operator(&account, true));
    miner(&["register"]).succeeded();
    let row = network.miner_row(&account.to_string());
    assert_eq!(
        [&row["domain"], &row["listed"], &row["unbonding"]],
        [&json!("acme"), &json!(true), &Value::Null]
    );
    let other = network.miner_row(&network.accounts()[0]);
    assert_eq!([&other["domain"], &other["listed"]], [&Value::Null, &json!(false)]);

    let config = format!("{dir}/config.toml");
    fs::write(&config, fs::read_to_string(&config).unwrap().replace("\"3 GiB\"", "\"2 GiB\"")).unwrap();
    miner(&["register"]).succeeded();
    network.sudo(Call::force_domain(&account, Some("acme-group")));
    let status = miner(&["status"]).json();
    assert_eq!([&status["domain"], &status["domainIsFixed"]], [&json!("acme-group"), &json!(true)]);
    assert_eq!(status["unbonding"]["amount"], "10000000000000");
    for args in [&["miners"][..], &["miner", "status", "-d", &dir]] {
        let shown = holdfast(&[args, &["--rpc", network.rpc()]].concat());
        let shown = String::from_utf8_lossy(shown.succeeded());
        assert!(shown.contains("acme-group") && shown.contains("10 HOLD"), "{shown}");
    }
}

#[test]
fn register_gives_up_a_bank_set_that_could_resume_only_when_told_to() {
    let network = Testnet::start(5);
    let file = network.file("file", &random_bytes(1, 1_016));
    network.run("//Alice", &["put", &file, "--parity", "1", "--wait", "active"]).succeeded();
    let dead = &network.miners[0];
    dead.stop();
    network.stop_waiting_for(dead);
    // `register` needs to know the port.
    dead.configure(&[&format!("listen = \"/ip4/127.0.0.1/tcp/{}\"", free_port())]);
    eventually("it was terminated", || network.miner_info(dead).state == MinerState::Terminated);

    let miner =
        |args: &[&str]| network.ask(&[&["miner"], args, &["-d", dead.dir.to_str().unwrap()]].concat());
    let status = miner(&["status"]).json();
    let standing = list(&status["checks"]).iter().find(|check| check["name"] == "standing").unwrap();
    assert!(text(&standing["finding"]).contains(&format!("before block {}", status["resumableUntil"])));
    assert!(text(&standing["remedy"]).contains("--rejoin"));
    let kept = miner(&["register"]);
    assert!(kept.json()["state"] == "Terminated" && kept.stderr.contains("--rejoin"), "{}", kept.stderr);
    // Slow blocks, or it could be suspended for its silence before the command reads its state.
    network.wait_for(dead);
    assert_eq!(miner(&["register", "--rejoin"]).json()["state"], "Active");
}
