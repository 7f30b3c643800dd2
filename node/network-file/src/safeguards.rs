//! The safeguards as people write them: in a network file, or after `network set`.

use crate::terms::{Number, PartsPerBillion, format_blocks, to_blocks};
use anyhow::ensure;
use holdfast_chain::Tokens;
use holdfast_primitives::safeguards::Safeguard;
use serde::Deserialize;
use std::{str::FromStr, time::Duration};

const OFF: &str = "off";

/// `on`, `off`, `true` or `false`.
#[derive(Clone, Copy)]
struct Switch(bool);

impl FromStr for Switch {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "on" | "true" => Ok(Self(true)),
            OFF | "false" | "0" => Ok(Self(false)),
            _ => Err("it is not one of on, off, true and false"),
        }
    }
}

/// A value, or `None` for `off`, `false` or a zero without a unit.
#[derive(Clone, Copy)]
struct OrOff<T>(Option<T>);

impl<T: FromStr> FromStr for OrOff<T> {
    type Err = T::Err;

    fn from_str(text: &str) -> Result<Self, T::Err> {
        match text.parse() {
            Ok(Switch(false)) => Ok(Self(None)),
            _ => text.parse().map(|value| Self(Some(value))),
        }
    }
}

type Setting<T> = Option<Number<OrOff<T>>>;

/// The `[safeguards]` table. Any key may be absent.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SafeguardSettings {
    check_reports: Option<Number<Switch>>,
    min_collateral: Setting<Tokens>,
    listed_operators_only: Option<Number<Switch>>,
    max_per_domain: Setting<u8>,
    unbonding: Setting<humantime::Duration>,
    loss_fee: Setting<PartsPerBillion>,
    resume: Setting<humantime::Duration>,
    max_fault_runs: Setting<u32>,
    max_outage: Setting<humantime::Duration>,
    max_open_repairs: Setting<u32>,
    work_price: Setting<Tokens>,
    proof_byte_price: Setting<Tokens>,
    deposit_per_fragment: Setting<Tokens>,
    reward_interval: Setting<humantime::Duration>,
    straggler_wait: Setting<humantime::Duration>,
}

impl SafeguardSettings {
    /// Returns a safeguard for each key that is given.
    pub fn safeguards(&self, block_time: Duration, period_blocks: u32) -> anyhow::Result<Vec<Safeguard>> {
        let time = |key: &str, time: Setting<humantime::Duration>| {
            let blocks = |time: Duration| match time {
                Duration::ZERO => Ok(0),
                _ => to_blocks(&format!("safeguards.{key}"), time, block_time),
            };
            or_zero(time, Duration::from).map(blocks).transpose()
        };
        let reward_blocks = time("reward_interval", self.reward_interval)?;
        let two_periods = period_blocks.saturating_mul(2);
        ensure!(
            reward_blocks.is_none_or(|blocks| blocks == 0 || blocks >= two_periods),
            "safeguards.reward_interval must be off, or at least two proving periods ({})",
            format_blocks(two_periods, block_time)
        );
        let price = |price: Setting<Tokens>| or_zero(price, |price| price.0);
        let safeguards = [
            self.check_reports.map(|switch| Safeguard::CheckReports(switch.0.0)),
            price(self.min_collateral).map(Safeguard::MinCollateral),
            self.listed_operators_only.map(|switch| Safeguard::ListedOperatorsOnly(switch.0.0)),
            or_zero(self.max_per_domain, u8::from).map(Safeguard::MaxPerDomain),
            time("unbonding", self.unbonding)?.map(Safeguard::UnbondingBlocks),
            or_zero(self.loss_fee, |share| share.0).map(Safeguard::LossFee),
            time("resume", self.resume)?.map(Safeguard::ResumeBlocks),
            or_zero(self.max_fault_runs, u32::from).map(Safeguard::MaxFaultRuns),
            time("max_outage", self.max_outage)?.map(Safeguard::MaxOutageBlocks),
            or_zero(self.max_open_repairs, u32::from).map(Safeguard::MaxOpenRepairs),
            price(self.work_price).map(Safeguard::WorkPrice),
            price(self.proof_byte_price).map(Safeguard::ProofBytePrice),
            price(self.deposit_per_fragment).map(Safeguard::DepositPerFragment),
            reward_blocks.map(Safeguard::RewardBlocks),
            time("straggler_wait", self.straggler_wait)?.map(Safeguard::StragglerBlocks),
        ];
        Ok(safeguards.into_iter().flatten().collect())
    }
}

/// The value of a key that is given, where the chain takes zero for off.
fn or_zero<T, V: Default>(setting: Setting<T>, convert: impl FnOnce(T) -> V) -> Option<V> {
    setting.map(|Number(OrOff(value))| value.map(convert).unwrap_or_default())
}

enum Value {
    Switch(bool),
    Price(u128),
    Count(u32),
    Blocks(u32),
    Share(u32),
}

impl Value {
    fn is_on(&self) -> bool {
        !matches!(
            self,
            Self::Switch(false) | Self::Price(0) | Self::Count(0) | Self::Blocks(0) | Self::Share(0)
        )
    }
}

fn key_and_value(safeguard: Safeguard) -> Option<(&'static str, Value)> {
    Some(match safeguard {
        Safeguard::CheckReports(is_on) => ("safeguards.check_reports", Value::Switch(is_on)),
        Safeguard::MinCollateral(amount) => ("safeguards.min_collateral", Value::Price(amount)),
        Safeguard::ListedOperatorsOnly(is_on) => ("safeguards.listed_operators_only", Value::Switch(is_on)),
        Safeguard::MaxPerDomain(max) => ("safeguards.max_per_domain", Value::Count(max.into())),
        Safeguard::UnbondingBlocks(blocks) => ("safeguards.unbonding", Value::Blocks(blocks)),
        Safeguard::LossFee(parts) => ("safeguards.loss_fee", Value::Share(parts)),
        Safeguard::ResumeBlocks(blocks) => ("safeguards.resume", Value::Blocks(blocks)),
        Safeguard::MaxFaultRuns(max) => ("safeguards.max_fault_runs", Value::Count(max)),
        Safeguard::MaxOutageBlocks(blocks) => ("safeguards.max_outage", Value::Blocks(blocks)),
        Safeguard::MaxOpenRepairs(max) => ("safeguards.max_open_repairs", Value::Count(max)),
        Safeguard::WorkPrice(price) => ("safeguards.work_price", Value::Price(price)),
        Safeguard::ProofBytePrice(price) => ("safeguards.proof_byte_price", Value::Price(price)),
        Safeguard::DepositPerFragment(price) => ("safeguards.deposit_per_fragment", Value::Price(price)),
        Safeguard::RewardBlocks(blocks) => ("safeguards.reward_interval", Value::Blocks(blocks)),
        Safeguard::StragglerBlocks(blocks) => ("safeguards.straggler_wait", Value::Blocks(blocks)),
        _ => return None,
    })
}

/// A safeguard's key and value, as `network set` would take them, or `None` for one that has no key.
pub fn format_safeguard(safeguard: Safeguard, block_time: Duration) -> Option<(&'static str, String)> {
    let (key, value) = key_and_value(safeguard)?;
    let text = match value {
        _ if !value.is_on() => OFF.into(),
        Value::Switch(_) => "on".into(),
        Value::Price(price) => Tokens(price).to_string(),
        Value::Count(count) => count.to_string(),
        Value::Blocks(blocks) => format_blocks(blocks, block_time),
        Value::Share(parts) => PartsPerBillion(parts).to_string(),
    };
    Some((key, text))
}

/// Whether a safeguard with this value has any effect.
pub fn is_switched_on(safeguard: Safeguard) -> bool {
    key_and_value(safeguard).is_none_or(|(_, value)| value.is_on())
}
