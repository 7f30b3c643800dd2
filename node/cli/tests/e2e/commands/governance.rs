//! The commands that govern the safeguards, the operators and the pause of faults.

use crate::support::*;
use holdfast_chain::{Call, Confirmation};
use holdfast_primitives::{governance::Term, safeguards::Safeguard};

/// Returns what it printed on standard error.
#[track_caller]
fn govern(network: &Testnet, args: &[&str]) -> String {
    let run = network.run("//Alice", &[&["network"], args].concat());
    assert_eq!(run.json()["state"], "Executed");
    run.stderr
}

fn show(network: &Testnet) -> Value {
    network.ask(&["network", "show"]).json()
}

#[test]
fn terms_and_safeguards_are_set_together_or_not_at_all() {
    let network = Testnet::start(0);
    govern(&network, &["set", "safeguards.loss_fee=5%", "prices.gib_day=2", "safeguards.unbonding=off"]);
    let values = || {
        let shown = show(&network);
        let [fee, unbonding] =
            ["loss_fee", "unbonding"].map(|key| &shown["safeguards"][format!("safeguards.{key}")]);
        json!([shown["settings"]["prices.gib_day"], fee, unbonding])
    };
    assert_eq!(values(), json!(["2 HOLD", "5%", "off"]));

    // The command refuses this value itself, so the calls are made without it.
    let calls =
        [Call::set_terms(&[Term::PricePerGibDay(1)]), Call::set_safeguards(&[Safeguard::LossFee(u32::MAX)])];
    let chain = network.chain();
    let refused = network.runtime.block_on(async {
        let call = chain.as_root(&chain.all_or_none(&calls).await?).await?;
        chain.submit(&key("//Alice"), call, Confirmation::Final).await
    });
    assert!(refused.unwrap_err().is_rejection("Governance.UnsoundTerm"));
    network.run("//Bob", &["network", "set", "safeguards.loss_fee=off"]).fails_with("the sudo key is");
    assert_eq!(values(), json!(["2 HOLD", "5%", "off"]));
}

#[test]
fn enabling_the_safeguards_keeps_those_that_are_on_and_checks_reports_only_if_asked() {
    let network = Testnet::start(0);
    let mut expected = show(&network)["safeguards"].clone();
    let kept = ["safeguards.loss_fee=5%", "safeguards.listed_operators_only=on"];
    govern(
        &network,
        &[&["set", "safeguards.check_reports=off", "safeguards.resume=off"], &kept[..]].concat(),
    );
    for (key, value) in kept.map(|setting| setting.split_once('=').unwrap()) {
        expected[key] = value.into();
    }
    for (command, check) in
        [(&["enable-safeguards"][..], "off"), (&["enable-safeguards", "--check-reports"], "on")]
    {
        govern(&network, command);
        expected["safeguards.check_reports"] = check.into();
        assert_eq!(show(&network)["safeguards"], expected);
    }
}

#[test]
fn a_change_of_operators_or_domains_that_would_stop_uploads_gets_a_warning() {
    let network = Testnet::start(8);
    let accounts = network.accounts();
    let accounts: Vec<&str> = accounts.iter().map(String::as_str).collect();
    let change = |command: &[&str], miners: &[&str]| govern(&network, &[command, miners].concat());
    let assert_stops_uploads = |warning: String, places: usize| {
        assert!(warning.contains(&format!("only {places} of the 8 fragments")), "{warning}");
        network.run("//Bob", &["put", &network.file("refused", b"refused")]).fails_with("too few miners");
    };

    assert_eq!(change(&["add-operator", "--domain", "acme"], &accounts[..2]), "");
    assert_stops_uploads(govern(&network, &["set", "safeguards.listed_operators_only=on"]), 2);
    assert_eq!(change(&["add-operator"], &accounts[2..]), "");
    network.store(&random_bytes(1, 1_000));

    assert_stops_uploads(change(&["fix-domain", "--domain", "acme"], &accounts[2..4]), 6);
    assert_eq!(change(&["free-domain"], &accounts[2..4]), "");
    network.store(&random_bytes(2, 1_000));

    assert_stops_uploads(change(&["remove-operator"], &accounts[7..]), 7);
    assert_eq!(govern(&network, &["set", "safeguards.listed_operators_only=off"]), "");
    network.store(&random_bytes(3, 1_000));
    let warning = govern(&network, &["set", "safeguards.min_collateral=1000000"]);
    assert!(warning.contains("only 0 of the 8 fragments"), "{warning}");
}

#[test]
fn faults_are_paused_for_a_time_and_resumed() {
    let network = Testnet::start(0);
    let shown = || {
        let shown = show(&network);
        (shown["block"].as_u64().unwrap(), shown["faults"]["pausedUntil"].as_u64())
    };
    let (before, paused_until) = shown();
    assert_eq!(paused_until, None);
    // An hour is 36,000 of this chain's blocks.
    govern(&network, &["pause-faults", "1h"]);
    let (after, paused_until) = shown();
    assert!((before..=after).contains(&(paused_until.unwrap() - 36_000)));
    let table = holdfast(&["network", "show", "--rpc", network.rpc()]);
    let table = String::from_utf8_lossy(table.succeeded());
    assert!(table.contains("paused until block") && table.contains("safeguards.loss_fee"), "{table}");

    govern(&network, &["pause-faults", "--until", "99999"]);
    network.run("//Alice", &["network", "pause-faults", "--until", "1"]).fails_with("block 1 has passed");
    let signers = ["//Alice", "//Bob"].map(|user| key(user).account().to_string()).join(",");
    network
        .run("//Alice", &["network", "pause-faults", "1h", "--signers", &signers, "--threshold", "2"])
        .fails_with("have them all give --until");
    assert_eq!(shown().1, Some(99_999));
    govern(&network, &["resume-faults"]);
    assert_eq!(shown().1, None);
}
