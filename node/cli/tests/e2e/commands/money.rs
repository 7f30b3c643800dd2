//! Prices, purchases and transfers, and the funds of a miner's keys.

use crate::support::*;
use holdfast_chain::UNIT;

/// What an emptied account may keep: its existential deposit, and a refund of its fee.
const DUST: u128 = UNIT / 100;

fn amount(value: &Value) -> u128 {
    text(value).parse().unwrap()
}

fn balance(network: &Testnet, account: &str) -> u128 {
    amount(&network.ask(&["balance", account]).json()["free"])
}

fn account(suri: &str) -> String {
    key(suri).account().to_string()
}

#[test]
fn a_purchase_speaks_in_hold_and_dates_and_a_dry_run_says_that_it_is_one() {
    let network = Testnet::start(1);
    let command = ["space", "buy", "1", "--days", "2"];
    let buy = |flags: &[&str]| network.run("//Ferdie", &[&command[..], flags].concat());
    let before = balance(&network, &account("//Ferdie"));
    buy(&["--max-price", "5"]).fails_with("for HOLD write --max-price \"5 HOLD\"");
    buy(&["--max-price", "1.5 HOLD"]).fails_with("above the --max-price of 1.5 HOLD");
    let dry = buy(&["--max-price", "5", "--dry-run"]);
    assert!(dry.json()["dryRun"] == true && dry.stderr.contains("would fail"), "{}", dry.stderr);
    let shown =
        holdfast(&[&command[..], &["--dry-run", "--key", "//Ferdie", "--rpc", network.rpc()]].concat());
    assert_eq!(shown.stderr, "", "a development key is in its place here");
    let shown = String::from_utf8_lossy(shown.succeeded());
    assert!(["dry run", "Nothing was bought", " UTC)"].iter().all(|words| shown.contains(words)), "{shown}");
    assert_eq!(balance(&network, &account("//Ferdie")), before);

    let bought = buy(&["--max-price", "5 HOLD"]).json();
    assert_eq!((&bought["totalBytes"], bought.get("dryRun")), (&json!(1 << 30), None));
}

#[test]
fn a_quote_needs_no_key_and_is_what_the_purchase_and_the_put_then_cost() {
    let network = Testnet::start(8);
    let sized = network.ask(&["space", "quote", "--size", "16 MiB"]).json();
    assert_eq!((&sized["chargedBytes"], &sized["days"]), (&json!(127 << 19), &json!(365)));
    assert_eq!(amount(&sized["fileShare"]), (amount(&sized["quotedPrice"]) * 127).div_ceil(2_048));
    assert_eq!(network.ask(&["space", "quote", "--size", "1 GiB"]).json()["gib"], 3);
    network.ask(&["space", "quote", "--size", "32 GiB"]).fails_with("31.75 GiB");
    network.ask(&["space", "quote", &network.path("")]).fails_with("--size");

    let path = network.file("photo.jpg", &random_bytes(1, 5_000));
    let quote = network.ask(&["space", "quote", &path, "--parity", "2"]).json();
    let before = balance(&network, &account("//Ferdie"));
    let bought = network.run("//Ferdie", &["space", "buy", "1", "--days", "365"]).json();
    assert_eq!(bought["quotedPrice"], quote["quotedPrice"]);
    let estimate = network.run("//Ferdie", &["put", &path, "--parity", "2", "--dry-run"]).json();
    assert_eq!(
        [&estimate["chargedBytes"], &estimate["deposit"]],
        [&quote["chargedBytes"], &quote["deposit"]]
    );
    network.run("//Ferdie", &["put", &path, "--parity", "2"]).succeeded();
    let (paid, total) = (before - balance(&network, &account("//Ferdie")), amount(&quote["total"]));
    assert!((total - amount(&quote["fee"])..=total).contains(&paid), "{paid} for {quote}");
}

#[test]
fn transfer_sends_a_whole_balance() {
    let network = Testnet::start(1);
    let (from, to) = (account("//Saver"), account("//Heir"));
    network.run("//Alice", &["transfer", &from, "20"]).succeeded();
    network.run("//Saver", &["transfer", &to, "20"]).fails_with("--all");
    network.run("//Saver", &["transfer", &to, "19.9999"]).fails_with("--all");
    network.run("//Saver", &["transfer", &to]).exits(2, "AMOUNT");
    assert_eq!(balance(&network, &from), 20 * UNIT);

    let sent = amount(&network.run("//Saver", &["transfer", &to, "--all"]).json()["amount"]);
    assert_eq!(balance(&network, &to), sent);
    assert!(sent > 20 * UNIT - DUST && balance(&network, &from) < DUST, "{sent}");
    network.run("//Saver", &["transfer", &to, "--all"]).fails_with("nothing to send");
}

#[test]
fn no_funds_stay_on_a_hot_key_that_is_replaced_or_whose_miner_exits() {
    let network = Testnet::start(1);
    let (dir, owner) = (network.path("miner"), account("//Owner"));
    let miner = |args: &[&str]| network.run("//Owner", &[&["miner"], args, &["-d", &dir]].concat());
    let listen = format!("/ip4/127.0.0.1/tcp/{}", free_port());
    miner(&["init", "--account", &owner, "--capacity", "2 GiB", "--listen", &listen]).succeeded();
    miner(&["register"]).fails_with("it has 0 HOLD, and needs 20 HOLD");
    network.run("//Alice", &["transfer", &owner, "100"]).succeeded();
    let [old, hot] = [&["register"][..], &["register", "--new-hot-key"]]
        .map(|args| text(&miner(args).json()["hotKey"]).to_owned());
    assert!(balance(&network, &old) < DUST);

    let plan = miner(&["exit", "--dry-run"]).json();
    assert_eq!((&plan["dryRun"], list(&plan["warnings"]).len()), (&json!(true), 1));
    assert_eq!(amount(&plan["hotKeyFunds"]), balance(&network, &hot));
    assert_eq!(network.miner_row(&owner)["exitBy"], Value::Null);

    let (before, left) = (balance(&network, &owner), miner(&["exit"]));
    assert!(amount(&left.json()["returnedFunds"]) > 19 * UNIT);
    assert!(left.stderr.contains("too few to store or repair"), "{}", left.stderr);
    assert!(balance(&network, &hot) < DUST && balance(&network, &owner) > before + 19 * UNIT);

    // As after an exit that was interrupted before its last step.
    network.run("//Alice", &["transfer", &hot, "5"]).succeeded();
    assert!(amount(&miner(&["exit"]).json()["returnedFunds"]) > 4 * UNIT);
    miner(&["exit"]).fails_with("is not a miner");
}
