//! The safeguards and the operators that a network file puts in the genesis state.

use holdfast_chain::{AccountId, Key, UNIT};
use holdfast_network_file::{NewNetwork, SPEC_FILE, init_network};
use holdfast_primitives::{
    safeguards::Safeguard::{self, *},
    traits::Terms,
};
use holdfast_runtime::{ChainTerms, Miners};
use holdfast_service::{Genesis, ValidatorKeys};
use sp_state_machine::BasicExternalities;
use std::{fs, mem::discriminant};
use tempfile::TempDir;

const SHORTEST: &str =
    "name = \"My Net\"\nvalidators = [{ name = \"a\", address = \"/dns/a.example/tcp/30333\" }]\n";

fn account(suri: &str) -> AccountId {
    Key::from_suri(suri).unwrap().account()
}

/// Returns the genesis state too.
fn init(more: &str) -> anyhow::Result<(NewNetwork, BasicExternalities)> {
    let dir = TempDir::new()?;
    let path = dir.path().join("network.toml");
    fs::write(&path, format!("{SHORTEST}{more}"))?;
    let network = init_network(&path, &dir.path().join("net"))?;
    let spec: serde_json::Value = serde_json::from_slice(&fs::read(network.dir.join(SPEC_FILE))?)?;
    let mut state = BasicExternalities::new_empty();
    for (key, value) in spec["genesis"]["raw"]["top"].as_object().unwrap() {
        state.insert(hex::decode(&key[2..])?, hex::decode(&value.as_str().unwrap()[2..])?);
    }
    Ok((network, state))
}

fn recommended_except(changed: &[Safeguard]) -> Vec<Safeguard> {
    let replace = |recommended| {
        let found = changed.iter().find(|changed| discriminant(*changed) == discriminant(&recommended));
        found.copied().unwrap_or(recommended)
    };
    ChainTerms::recommended_safeguards().into_iter().map(replace).collect()
}

#[test]
fn a_file_without_safeguards_gets_those_that_are_recommended_for_its_timings() {
    let (network, mut state) = init("[timings]\nexit = \"1h\"").unwrap();
    state.execute_with(|| {
        assert_eq!(ChainTerms::safeguards(), ChainTerms::recommended_safeguards());
        assert_eq!(ChainTerms::safeguards(), network.safeguards);
    });
    for expected in [CheckReports(true), ListedOperatorsOnly(false), UnbondingBlocks(600)] {
        assert!(network.safeguards.contains(&expected), "{:?}", network.safeguards);
    }
}

#[test]
fn a_files_safeguards_and_operators_are_in_the_genesis_state() {
    let known = account("//Known");
    let (network, mut state) = init(&format!(
        r#"
        operators = [{{ account = "{known}", domain = "acme.example" }}, {{ account = "rack1" }}]
        [balances]
        rack1 = 100
        [safeguards]
        check_reports = false
        min_collateral = 2.5
        max_per_domain = 1
        unbonding = "off"
        loss_fee = "5%"
        resume = 0
        "#
    ))
    .unwrap();
    state.execute_with(|| {
        let changed = [
            CheckReports(false),
            MinCollateral(5 * UNIT / 2),
            ListedOperatorsOnly(true),
            MaxPerDomain(1),
            UnbondingBlocks(0),
            LossFee(50_000_000),
            ResumeBlocks(0),
        ];
        assert_eq!(ChainTerms::safeguards(), recommended_except(&changed));
        let standing = |account: AccountId| {
            let details = Miners::details(&account.0.into());
            (details.listed, details.domain, details.domain_is_fixed)
        };
        assert_eq!(standing(known), (true, Some(b"acme.example".into()), true));
        assert_eq!(standing(network.accounts["rack1"]), (true, None, false));
        assert_eq!(standing(network.sudo), (false, None, false));
    });
}

#[test]
fn a_file_may_list_operators_and_still_admit_everyone() {
    let file = "operators = [{ account = \"a\" }]\nsafeguards.listed_operators_only = false";
    assert!(init(file).unwrap().0.safeguards.contains(&ListedOperatorsOnly(false)));
}

#[test]
fn the_same_settings_and_keys_give_the_same_spec() {
    let dir = TempDir::new().unwrap();
    let genesis = Genesis {
        name: "My Net".into(),
        id: "my-net".into(),
        is_local: true,
        boot_nodes: Vec::new(),
        block_millis: 6_000,
        session_blocks: 600,
        period_blocks: 600,
        max_faults: 12,
        sudo: [1; 32],
        validators: vec![([1; 32], ValidatorKeys::create(&dir.path().join("a"), "my-net").unwrap().session)],
        balances: vec![([1; 32], 1_000 * UNIT)],
        terms: Vec::new(),
    };
    let operators = [([2; 32], Some("acme".into())), ([3; 32], None)];
    let spec = || genesis.chain_spec_with(&[MaxPerDomain(1)], &operators).unwrap().0;
    assert!(spec() == spec());
}

#[test]
fn an_error_names_its_cause() {
    let operators = |rows: &str| format!("operators = [{rows}]");
    for (more, cause) in [
        (operators(r#"{ account = "rack1" }"#), "add its name to [balances]"),
        (operators(r#"{ account = "a" }, { account = "a", domain = "b" }"#), "operator a is listed twice"),
        (operators(r#"{ account = "a", domain = "Acme" }"#), "lower-case"),
        (operators(r#"{ account = "a", domian = "acme" }"#), "Did you mean `domain`?"),
        (operators(r#"{ account = "../up" }"#), "nor a valid account"),
        (operators(&format!(r#"{{ account = "{}" }}"#, account("//Miner//0"))), "development account"),
        ("[safeguards]\nunbonding = 7".into(), "line 4"),
        ("[safeguards]\nreward_interval = \"1h\"".into(), "at least two proving periods"),
    ] {
        let error = init(&more).map(drop).unwrap_err().to_string();
        assert!(error.contains(cause), "{more}: {error}");
    }
}
