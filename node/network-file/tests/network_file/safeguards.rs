//! The safeguards' keys and values.

use holdfast_chain::UNIT;
use holdfast_network_file::{TermSettings, format_safeguard, is_switched_on};
use holdfast_primitives::{
    governance::Term,
    safeguards::Safeguard::{self, *},
};
use std::time::Duration;

const SIX_SECONDS: Duration = Duration::from_secs(6);
const PERIOD_BLOCKS: u32 = 600;
const ALL_ON: [Safeguard; 15] = [
    CheckReports(true),
    MinCollateral(10 * UNIT),
    ListedOperatorsOnly(true),
    MaxPerDomain(2),
    UnbondingBlocks(100_801),
    LossFee(30_000_001),
    ResumeBlocks(43_200),
    MaxFaultRuns(12),
    MaxOutageBlocks(1),
    MaxOpenRepairs(64),
    WorkPrice(UNIT),
    ProofBytePrice(1),
    DepositPerFragment(UNIT / 200),
    RewardBlocks(2 * PERIOD_BLOCKS),
    StragglerBlocks(10),
];

fn parse(words: &[String]) -> anyhow::Result<Vec<Safeguard>> {
    TermSettings::from_assignments(words)?.safeguards(SIX_SECONDS, PERIOD_BLOCKS)
}

fn shown(safeguard: Safeguard) -> (&'static str, String) {
    format_safeguard(safeguard, SIX_SECONDS).unwrap()
}

#[test]
fn what_is_shown_can_be_set() {
    assert_eq!(parse(&ALL_ON.map(shown).map(|(key, value)| format!("{key}={value}"))).unwrap(), ALL_ON);
    assert!(ALL_ON.into_iter().all(is_switched_on));
}

#[test]
fn every_safeguard_can_be_switched_off_by_a_word_or_a_zero() {
    for word in ["off", "false", "0"] {
        let off = parse(&ALL_ON.map(|safeguard| format!("{}={word}", shown(safeguard).0))).unwrap();
        assert_eq!(off.len(), ALL_ON.len());
        assert!(off.iter().all(|safeguard| !is_switched_on(*safeguard) && shown(*safeguard).1 == "off"));
    }
    let zeros =
        ["min_collateral=0 HOLD", "unbonding=0s", "loss_fee=0%"].map(|word| format!("safeguards.{word}"));
    assert_eq!(parse(&zeros).unwrap(), [MinCollateral(0), UnbondingBlocks(0), LossFee(0)]);
}

#[test]
fn terms_and_safeguards_mix_and_a_time_is_rounded_up_to_blocks() {
    let words = ["safeguards.resume=7s", "prices.gib_day=2"].map(String::from);
    assert_eq!(parse(&words).unwrap(), [ResumeBlocks(2)]);
    let terms = TermSettings::from_assignments(&words).unwrap().terms(SIX_SECONDS).unwrap();
    assert_eq!(terms, [Term::PricePerGibDay(2 * UNIT)]);
}

#[test]
fn an_error_names_its_cause() {
    for (word, cause) in [
        ("safeguard.resume=1h", "Did you mean `safeguards`?"),
        ("safeguards.lossfee=1%", "Did you mean `loss_fee`?"),
        ("safeguards.check_reports=maybe", "on, off, true and false"),
        ("safeguards.loss_fee=101%", "not a share"),
        ("safeguards.max_per_domain=256", "too large"),
        ("safeguards.min_collateral=-1", "not an amount"),
        ("safeguards.unbonding=7", "unit"),
        ("safeguards.unbonding=11years", "safeguards.unbonding must be"),
        ("safeguards.reward_interval=119m", "at least two proving periods (2h)"),
    ] {
        let error = parse(&[word.into()]).unwrap_err().to_string();
        assert!(error.contains(cause), "{word}: {error}");
    }
}
