//! The network file: all that an operator decides before a launch.

use crate::{
    safeguards::SafeguardSettings,
    terms::{Limits, Number, Prices, TermSettings, Timings, to_blocks},
};
use anyhow::{anyhow, ensure};
use holdfast_chain::{AccountId, Balance, Key, Tokens, UNIT};
use holdfast_primitives::{
    governance::{MAX_VALIDATORS, Term},
    safeguards::{MAX_DOMAIN_LEN, Safeguard, is_valid_domain},
};
use holdfast_service::{DEV_MINERS, dev_miner_suri};
use holdfast_transfer::{Multiaddr, Protocol};
use holdfast_util::{settings, text::Parsed};
use serde::Deserialize;
use std::{collections::BTreeMap, fmt, str::FromStr, time::Duration};

const VERSION: u32 = 1;
const HOUR: Duration = Duration::from_secs(3_600);
const DEFAULT_SETTINGS: &str = r#"
prices = { gib_day = "0.001", collateral_per_gib = 1, deposit_per_item = "0.01", deposit_per_byte = "0.00001", slash = "0.1%" }
timings = { notice = "7d", grace = "7d", exit = "7d", transfer = "10m", calculate = "1m", repair = "1h" }
limits = { max_days = 3650, max_segments = 1024, max_parity = 12, transfer_rate = "1 MiB" }
"#;
/// For the fees of the sudo key and of each validator, unless the file gives them a balance.
const DEFAULT_FUNDS: Balance = 1_000 * UNIT;
/// The minimum keeps an account alive, and the maximum keeps the sum of all balances from overflowing.
const BALANCE_RANGE: std::ops::RangeInclusive<Balance> = UNIT / 1_000..=1_000_000_000_000_000 * UNIT;
const SUDO: &str = "sudo";

/// The file as it is written, before its checks and defaults.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RawNetworkFile {
    version: Option<u32>,
    name: String,
    #[serde(default)]
    private: bool,
    sudo: Option<Parsed<AccountId>>,
    validators: Vec<Validator>,
    #[serde(default)]
    operators: Vec<Operator>,
    #[serde(default)]
    balances: BTreeMap<String, Number<Tokens>>,
    #[serde(default)]
    prices: Prices,
    #[serde(default)]
    timings: Timings,
    #[serde(default)]
    limits: Limits,
    #[serde(default)]
    safeguards: SafeguardSettings,
}

/// An account that may run a miner.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Operator {
    account: Parsed<AccountRef>,
    domain: Option<String>,
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Validator {
    pub name: Parsed<KeyName>,
    pub address: Parsed<Multiaddr>,
}

/// The name of a validator or of a new account. It is used in file names too.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct KeyName(pub String);

impl FromStr for KeyName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_plain =
            text.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_') && !text.starts_with('-');
        let name = (is_plain && (1..=32).contains(&text.len())).then(|| Self(text.into()));
        name.ok_or_else(|| format!("{text:?} is not a name of 1 to 32 letters, digits, - and _"))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum AccountRef {
    /// An account whose key is made at the launch.
    New(KeyName),
    Known(AccountId),
}

impl FromStr for AccountRef {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // An address is longer than any name, so a mistyped one is never taken for a name.
        let account = text.parse().map(Self::Known).or_else(|_| text.parse().map(Self::New));
        account.map_err(|cause| format!("{cause}, nor a valid account"))
    }
}

impl fmt::Display for AccountRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::New(name) => f.write_str(&name.0),
            Self::Known(account) => write!(f, "{account}"),
        }
    }
}

#[derive(Debug, PartialEq)]
pub struct NetworkFile {
    pub name: String,
    pub id: String,
    pub is_private: bool,
    pub sudo: AccountRef,
    pub validators: Vec<Validator>,
    /// Includes the sudo key's and the validators' balances.
    pub balances: BTreeMap<AccountRef, Balance>,
    pub block_time: Duration,
    pub session_blocks: u32,
    pub period_blocks: u32,
    pub max_faults: u32,
    /// A later term replaces an earlier one of the same kind.
    pub terms: Vec<Term>,
    /// Those that replace the recommended ones. A later one replaces an earlier one of the same kind.
    pub safeguards: Vec<Safeguard>,
    /// The listed accounts, each with the domain that is fixed for it.
    pub operators: BTreeMap<AccountRef, Option<String>>,
}

pub fn default_terms(block_time: Duration) -> anyhow::Result<Vec<Term>> {
    settings::parse::<TermSettings>(DEFAULT_SETTINGS)?.terms(block_time)
}

impl NetworkFile {
    pub fn parse(text: &str) -> anyhow::Result<Self> {
        let RawNetworkFile {
            version,
            name,
            private,
            sudo,
            validators,
            operators,
            balances,
            prices,
            timings,
            limits,
            safeguards,
        } = settings::parse(text)?;
        ensure!(
            version.is_none_or(|version| version == VERSION),
            "this program knows only version {VERSION} of this file"
        );
        let block_time = timings.block.map_or(Duration::from_secs(6), |time| *time.0);
        ensure!(
            (1..=10).contains(&block_time.as_secs()) && block_time.subsec_nanos() == 0,
            "timings.block is a whole number of seconds, from 1 to 10"
        );
        let session_blocks =
            to_blocks("timings.session", timings.session.map_or(HOUR, |time| *time.0), block_time)?;
        let period_blocks = to_blocks(
            "timings.proving_period",
            timings.proving_period.map_or(HOUR, |time| *time.0),
            block_time,
        )?;
        ensure!(session_blocks >= 10, "timings.session must be at least 10 blocks long");
        ensure!(period_blocks >= 20, "timings.proving_period must be at least 20 blocks long");
        check_validators(&validators)?;

        let sudo = sudo.map_or(AccountRef::New(KeyName(SUDO.into())), |account| AccountRef::Known(account.0));
        let mut funds = parse_balances(balances)?;
        for account in
            validators.iter().map(|validator| AccountRef::New(validator.name.0.clone())).chain([sudo.clone()])
        {
            funds.entry(account).or_insert(DEFAULT_FUNDS);
        }
        let operators = check_operators(operators, &funds)?;
        reject_dev_accounts(funds.keys().chain(operators.keys()))?;

        let settings = TermSettings { prices, timings, limits, safeguards };
        // Whoever lists operators means to keep others out, unless the file says otherwise.
        let implied = (!operators.is_empty()).then_some(Safeguard::ListedOperatorsOnly(true));
        Ok(Self {
            id: chain_id(&name)?,
            name: name.trim().into(),
            is_private: private,
            sudo,
            validators,
            balances: funds,
            block_time,
            session_blocks,
            period_blocks,
            max_faults: settings.limits.max_faults.map_or(12, |max| max.0.get()),
            terms: [default_terms(block_time)?, settings.terms(block_time)?].concat(),
            safeguards: implied.into_iter().chain(settings.safeguards(block_time, period_blocks)?).collect(),
            operators,
        })
    }
}

/// The id names the chain's folder on every node. Its prefix keeps it apart from the built-in chains' ids.
fn chain_id(name: &str) -> anyhow::Result<String> {
    let length = name.trim().chars().count();
    ensure!(
        (1..=64).contains(&length) && !name.contains(char::is_control),
        "the name must be one line of 1 to 64 characters"
    );
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    Ok(words.fold("holdfast".into(), |id, word| format!("{id}-{}", word.to_lowercase())))
}

fn check_validators(validators: &[Validator]) -> anyhow::Result<()> {
    ensure!(
        (1..=MAX_VALIDATORS as usize).contains(&validators.len()),
        "a network has 1 to {MAX_VALIDATORS} validators"
    );
    for (index, Validator { name, address }) in validators.iter().enumerate() {
        let (name, address) = (&name.0.0, &address.0);
        let is_duplicate =
            |other: &Validator| other.name.0.0.eq_ignore_ascii_case(name) || other.address.0 == *address;
        ensure!(
            !validators[..index].iter().any(is_duplicate),
            "validator {name} has the name or the address of another"
        );
        ensure!(name != SUDO, "no validator may be named {SUDO}");
        let is_dialable = match address.iter().collect::<Vec<_>>()[..] {
            [Protocol::Ip4(ip), Protocol::Tcp(1..)] => !ip.is_unspecified(),
            [Protocol::Ip6(ip), Protocol::Tcp(1..)] => !ip.is_unspecified(),
            [Protocol::Dns(_) | Protocol::Dns4(_) | Protocol::Dns6(_), Protocol::Tcp(1..)] => true,
            _ => false,
        };
        ensure!(
            is_dialable,
            "the address of validator {name} must be one that others can dial, like /dns/HOST/tcp/30333"
        );
    }
    Ok(())
}

fn parse_balances(listed: BTreeMap<String, Number<Tokens>>) -> anyhow::Result<BTreeMap<AccountRef, Balance>> {
    let mut funds = BTreeMap::new();
    for (key, Number(amount)) in listed {
        let account: AccountRef = key.trim().parse().map_err(|cause| anyhow!("in [balances], {cause}"))?;
        let (min, max) = (Tokens(*BALANCE_RANGE.start()), Tokens(*BALANCE_RANGE.end()));
        ensure!(BALANCE_RANGE.contains(&amount.0), "the balance of {key} must be from {min} to {max}");
        ensure!(funds.insert(account, amount.0).is_none(), "{key} is in [balances] twice");
    }
    Ok(funds)
}

fn check_operators(
    listed: Vec<Operator>,
    funds: &BTreeMap<AccountRef, Balance>,
) -> anyhow::Result<BTreeMap<AccountRef, Option<String>>> {
    let mut operators = BTreeMap::new();
    for Operator { account: Parsed(account), domain } in listed {
        ensure!(
            matches!(account, AccountRef::Known(_)) || funds.contains_key(&account),
            "operator {account} has no key; give its account, or add its name to [balances]"
        );
        ensure!(!operators.contains_key(&account), "operator {account} is listed twice");
        ensure!(
            domain.as_ref().is_none_or(|domain| is_valid_domain(domain.as_bytes())),
            "the domain of operator {account} must be 1 to {MAX_DOMAIN_LEN} lower-case letters, digits and -._/:"
        );
        operators.insert(account, domain);
    }
    Ok(operators)
}

fn reject_dev_accounts<'a>(accounts: impl Iterator<Item = &'a AccountRef>) -> anyhow::Result<()> {
    let users = ["Alice", "Bob", "Charlie", "Dave", "Eve", "Ferdie", "Gateway"];
    let paths = users.iter().flat_map(|user| [format!("//{user}"), format!("//{user}//stash")]);
    let accounts: Vec<_> = accounts.collect();
    for path in paths.chain((0..DEV_MINERS).map(dev_miner_suri)) {
        let account = Key::from_suri(&path)?.account();
        ensure!(
            !accounts.contains(&&AccountRef::Known(account)),
            "{account} is the development account {path}, whose key everyone has"
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHORTEST: &str =
        "name = \"My Net\"\nvalidators = [{ name = \"a\", address = \"/dns/a.example/tcp/30333\" }]\n";
    const ALICE: &str = "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY";

    #[test]
    fn the_shortest_file_gets_the_timings_of_production() {
        let file = NetworkFile::parse(SHORTEST).unwrap();
        assert_eq!((file.block_time.as_secs(), file.period_blocks, file.session_blocks), (6, 600, 600));
        assert_eq!((file.id.as_str(), file.is_private, file.balances.len()), ("holdfast-my-net", false, 2));
        assert!(
            file.terms.contains(&Term::GraceBlocks(100_800)) && file.terms.contains(&Term::Slash(1_000_000))
        );
    }

    #[test]
    fn an_error_names_its_cause() {
        for (more, cause) in [
            ("[timing]".into(), "line 3"),
            ("[timings]\nproving = \"1h\"".into(), "Did you mean `proving_period`?"),
            ("[timings]\nblock = \"500ms\"".into(), "whole number of seconds"),
            ("[timings]\nproving_period = \"1m\"".into(), "at least 20 blocks"),
            ("[prices]\ngib_day = -1".into(), "not an amount"),
            ("[balances]\n\"../up\" = 1".into(), "not a name"),
            ("[balances]\nrich = 1e16".into(), "must be from"),
            (format!("[balances]\n{} = 1", ALICE.replace('Y', "X")), "nor a valid account"),
            (format!("[balances]\n{ALICE} = 1"), "development account //Alice"),
            (format!("sudo = \"{ALICE}\""), "development account //Alice"),
        ] {
            let error = NetworkFile::parse(&format!("{SHORTEST}{more}")).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
        let error = NetworkFile::parse(&SHORTEST.replace("dns/a.example", "ip4/0.0.0.0")).unwrap_err();
        assert!(error.to_string().contains("others can dial"));
    }
}
