//! Prices, timings and limits as people write them: in a network file, or after `network set`.

use crate::safeguards::SafeguardSettings;
use anyhow::{anyhow, bail, ensure};
use bytesize::ByteSize;
use holdfast_chain::Tokens;
use holdfast_primitives::{
    geometry::{MAX_PARITY, MAX_SEGMENTS, MIN_PARITY},
    governance::Term,
    safeguards::Safeguard,
};
use holdfast_util::{settings::ConfigError, text::Parsed};
use serde::{Deserialize, Deserializer, de::Error};
use std::{
    fmt::{self, Display},
    num::{NonZeroU8, NonZeroU32},
    str::FromStr,
    time::Duration,
};

/// A number, with or without quotes.
#[derive(Clone, Copy)]
pub struct Number<T>(pub T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Number<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text,
            toml::Value::Float(number) => number.to_string(),
            other => other.to_string(),
        };
        text.trim().parse().map(Self).map_err(D::Error::custom)
    }
}

/// A share, which is written as a percentage.
#[derive(Clone, Copy)]
pub struct PartsPerBillion(pub u32);

impl FromStr for PartsPerBillion {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let percent = text.strip_suffix('%').and_then(|number| number.trim().parse::<f64>().ok());
        let share = percent
            .filter(|percent| (0.0..=100.0).contains(percent))
            .map(|percent| Self((percent * 1e7).round() as u32));
        share.ok_or("it is not a share such as \"0.1%\"")
    }
}

impl Display for PartsPerBillion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}%", f64::from(self.0) / 1e7)
    }
}

type OptionalDuration = Option<Parsed<humantime::Duration>>;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Prices {
    gib_day: Option<Number<Tokens>>,
    collateral_per_gib: Option<Number<Tokens>>,
    deposit_per_item: Option<Number<Tokens>>,
    deposit_per_byte: Option<Number<Tokens>>,
    slash: Option<Parsed<PartsPerBillion>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Timings {
    pub block: OptionalDuration,
    pub session: OptionalDuration,
    pub proving_period: OptionalDuration,
    notice: OptionalDuration,
    grace: OptionalDuration,
    exit: OptionalDuration,
    transfer: OptionalDuration,
    calculate: OptionalDuration,
    repair: OptionalDuration,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Limits {
    pub max_faults: Option<Number<NonZeroU32>>,
    max_days: Option<Number<NonZeroU32>>,
    max_segments: Option<Number<NonZeroU32>>,
    max_parity: Option<Number<NonZeroU8>>,
    transfer_rate: Option<Parsed<ByteSize>>,
}

/// The `[prices]`, `[timings]`, `[limits]` and `[safeguards]` tables. Any key may be absent.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TermSettings {
    pub(crate) prices: Prices,
    pub(crate) timings: Timings,
    pub(crate) limits: Limits,
    pub(crate) safeguards: SafeguardSettings,
}

impl TermSettings {
    /// Parses assignments such as `prices.gib_day=0.002`. It refuses the keys that are fixed at launch.
    pub fn from_assignments(words: &[String]) -> anyhow::Result<Self> {
        let mut tables = toml::Table::new();
        for word in words {
            let parts =
                word.split_once('=').and_then(|(key, value)| Some((key.trim().split_once('.')?, value)));
            let ((table, key), value) =
                parts.ok_or_else(|| anyhow!("{word:?} is not like prices.gib_day=0.002"))?;
            let table = tables.entry(table).or_insert(toml::Table::new().into()).as_table_mut();
            ensure!(
                table.and_then(|table| table.insert(key.into(), value.into())).is_none(),
                "{key} is given twice"
            );
        }
        let settings: Self = tables.try_into().map_err(ConfigError)?;
        let Timings { block, session, proving_period, .. } = &settings.timings;
        if block.or(*session).or(*proving_period).is_some() || settings.limits.max_faults.is_some() {
            bail!(
                "timings.block, timings.session, timings.proving_period and limits.max_faults are fixed at launch"
            );
        }
        Ok(settings)
    }

    /// Returns a term for each setting that is given and that governance can change.
    pub fn terms(&self, block_time: Duration) -> anyhow::Result<Vec<Term>> {
        let Self { prices, timings, limits, .. } = self;
        let (segments, parity) =
            (limits.max_segments.map(|max| max.0.get()), limits.max_parity.map(|max| max.0.get()));
        ensure!(
            segments.is_none_or(|max| max <= MAX_SEGMENTS),
            "limits.max_segments is at most {MAX_SEGMENTS}"
        );
        ensure!(
            parity.is_none_or(|max| (MIN_PARITY..=MAX_PARITY).contains(&max)),
            "limits.max_parity is from {MIN_PARITY} to {MAX_PARITY}"
        );
        let per_block =
            limits.transfer_rate.map(|rate| (rate.0.as_u64() as f64 * block_time.as_secs_f64()) as u64);
        ensure!(per_block != Some(0), "limits.transfer_rate must be above zero");
        let price = |price: Option<Number<Tokens>>| price.map(|price| price.0.0);
        let time = |key: &str, time: OptionalDuration| {
            time.map(|time| to_blocks(&format!("timings.{key}"), *time.0, block_time)).transpose()
        };
        let terms = [
            price(prices.gib_day).map(Term::PricePerGibDay),
            price(prices.collateral_per_gib).map(Term::CollateralPerGib),
            price(prices.deposit_per_item).map(Term::DepositPerItem),
            price(prices.deposit_per_byte).map(Term::DepositPerByte),
            prices.slash.map(|share| Term::Slash(share.0.0)),
            limits.max_days.map(|max| Term::MaxDays(max.0.get())),
            segments.map(Term::MaxSegments),
            parity.map(Term::MaxParity),
            per_block.map(Term::TransferBytesPerBlock),
            time("notice", timings.notice)?.map(Term::NoticeBlocks),
            time("grace", timings.grace)?.map(Term::GraceBlocks),
            time("exit", timings.exit)?.map(Term::ExitBlocks),
            time("transfer", timings.transfer)?.map(Term::TransferBlocks),
            time("calculate", timings.calculate)?.map(Term::CalculateBlocks),
            time("repair", timings.repair)?.map(Term::RepairBlocks),
        ];
        Ok(terms.into_iter().flatten().collect())
    }

    /// Returns a safeguard for each that is given, on a chain whose proving period has `period_blocks`.
    pub fn safeguards(&self, block_time: Duration, period_blocks: u32) -> anyhow::Result<Vec<Safeguard>> {
        self.safeguards.safeguards(block_time, period_blocks)
    }
}

/// Converts the value of the setting `key` to blocks, rounding up.
pub fn to_blocks(key: &str, time: Duration, block_time: Duration) -> anyhow::Result<u32> {
    const TEN_YEARS: Duration = Duration::from_secs(3_660 * 86_400);
    ensure!(!time.is_zero() && time <= TEN_YEARS, "{key} must be above zero, and at most ten years");
    Ok(time.as_nanos().div_ceil(block_time.as_nanos().max(1)).try_into()?)
}

/// The time that so many blocks take, as a setting would give it.
pub fn format_blocks(blocks: u32, block_time: Duration) -> String {
    humantime::format_duration(block_time * blocks).to_string()
}

/// A term's key and value, as `network set` would take them.
pub fn format_term(term: Term, block_time: Duration) -> (&'static str, String) {
    let time = |blocks| format_blocks(blocks, block_time);
    match term {
        Term::PricePerGibDay(price) => ("prices.gib_day", Tokens(price).to_string()),
        Term::CollateralPerGib(price) => ("prices.collateral_per_gib", Tokens(price).to_string()),
        Term::DepositPerItem(price) => ("prices.deposit_per_item", Tokens(price).to_string()),
        Term::DepositPerByte(price) => ("prices.deposit_per_byte", Tokens(price).to_string()),
        Term::Slash(parts) => ("prices.slash", PartsPerBillion(parts).to_string()),
        Term::MaxDays(max) => ("limits.max_days", max.to_string()),
        Term::MaxSegments(max) => ("limits.max_segments", max.to_string()),
        Term::MaxParity(max) => ("limits.max_parity", max.to_string()),
        Term::TransferBytesPerBlock(bytes) => {
            ("limits.transfer_rate", ByteSize((bytes as f64 / block_time.as_secs_f64()) as u64).to_string())
        }
        Term::NoticeBlocks(blocks) => ("timings.notice", time(blocks)),
        Term::GraceBlocks(blocks) => ("timings.grace", time(blocks)),
        Term::ExitBlocks(blocks) => ("timings.exit", time(blocks)),
        Term::TransferBlocks(blocks) => ("timings.transfer", time(blocks)),
        Term::CalculateBlocks(blocks) => ("timings.calculate", time(blocks)),
        Term::RepairBlocks(blocks) => ("timings.repair", time(blocks)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::file::default_terms;

    const SIX_SECONDS: Duration = Duration::from_secs(6);

    fn parse(words: &[String]) -> anyhow::Result<Vec<Term>> {
        TermSettings::from_assignments(words)?.terms(SIX_SECONDS)
    }

    #[test]
    fn what_is_shown_can_be_set() {
        let terms = default_terms(SIX_SECONDS).unwrap();
        let words: Vec<_> = terms
            .iter()
            .map(|term| format_term(*term, SIX_SECONDS))
            .map(|(key, value)| format!("{key}={value}"))
            .collect();
        assert_eq!((terms.len(), parse(&words).unwrap()), (15, terms));
        assert_eq!(parse(&["timings.grace = 30d".into()]).unwrap(), [Term::GraceBlocks(432_000)]);
    }

    #[test]
    fn an_error_names_its_cause() {
        for (word, cause) in [
            ("prices.gibday=1", "Did you mean `gib_day`?"),
            ("price.gib_day=1", "Did you mean `prices`?"),
            ("gib_day=1", "is not like"),
            ("timings.block=2s", "fixed at launch"),
            ("timings.repair=0s", "above zero"),
            ("limits.max_parity=13", "from 1 to 12"),
            ("prices.slash=0.1", "such as \"0.1%\""),
        ] {
            let error = parse(&[word.into()]).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
