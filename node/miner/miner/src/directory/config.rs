//! A miner's `config.toml`.

use crate::{DiskEntry, FailureDomain};
use bytesize::ByteSize;
use holdfast_chain::AccountId;
use holdfast_http::HttpSettings;
use holdfast_ipfs::IpfsSettings;
use holdfast_pdp::PdpSettings;
use holdfast_transfer::{Multiaddr, Protocol};
use holdfast_util::{
    settings::{self, UnknownVersion},
    text::Parsed,
};
use serde::Deserialize;
use std::{fmt::Display, net::SocketAddr};

const VERSION: i64 = 1;
pub(crate) const DEFAULT_HTTP_PORT: u16 = 4702;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    /// The node to use, unless the command line names another.
    pub rpc: String,
    pub capacity_bytes: u64,
    /// Pushes are refused while they would leave the filesystem with less than this.
    pub keep_free_bytes: u64,
    /// The scrubber's maximum read rate.
    pub scrub_bytes_per_second: u64,
    /// The proving periods from the start of one pass of scrubbing to the next.
    pub scrub_periods: u32,
    pub listen: Multiaddr,
    /// The addresses to publish on chain. If empty, the address that the miner listens on.
    pub public_addresses: Vec<Multiaddr>,
}

#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    #[error("{}", settings::ConfigError::explain(.0))]
    Syntax(#[from] toml::de::Error),
    #[error("it has version {0}, and this program knows only version {VERSION}")]
    Version(i64),
    #[error("the capacity must be above zero")]
    NoCapacity,
    #[error("scrub_rate and scrub_periods must be above zero")]
    NoScrubbing,
    #[error("no one can dial {0}; give a public address at which this machine is reached")]
    NoPublicAddress(Multiaddr),
}

impl From<settings::ConfigError> for ConfigError {
    fn from(error: settings::ConfigError) -> Self {
        Self::Syntax(error.0)
    }
}

impl From<UnknownVersion> for ConfigError {
    fn from(error: UnknownVersion) -> Self {
        Self::Version(error.found)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ConfigFile {
    #[serde(rename = "version")]
    _version: i64,
    rpc: String,
    capacity: Parsed<ByteSize>,
    keep_free: Option<Parsed<ByteSize>>,
    scrub_rate: Option<Parsed<ByteSize>>,
    scrub_periods: Option<u32>,
    listen: Parsed<Multiaddr>,
    #[serde(default)]
    public_addresses: Vec<Parsed<Multiaddr>>,
    #[serde(rename = "account")]
    _account: Option<Parsed<AccountId>>,
    #[serde(rename = "domain")]
    _domain: Option<Parsed<FailureDomain>>,
    #[serde(rename = "disks")]
    _disks: Option<Vec<DiskEntry>>,
    #[serde(rename = "http")]
    _http: Option<HttpSettings>,
    #[serde(rename = "pdp")]
    _pdp: Option<PdpSettings>,
    #[serde(rename = "ipfs")]
    _ipfs: Option<IpfsSettings>,
}

/// The top-level keys of `config.toml` that [`Config`] has no field for.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct ExtraKeys {
    /// For a miner with a hot key, whose account's own key may be elsewhere.
    pub account: Option<Parsed<AccountId>>,
    pub domain: Option<Parsed<FailureDomain>>,
    pub disks: Vec<DiskEntry>,
}

/// The tables of `config.toml` that are about HTTP. Any may be absent.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct HttpConfig {
    pub http: HttpSettings,
    pub pdp: PdpSettings,
    pub ipfs: IpfsSettings,
}

impl HttpConfig {
    /// The tables with their comments. `listen` and `reach` are set if they are given.
    pub fn template(listen: Option<SocketAddr>, reach: Option<&str>) -> String {
        let listen = listen.map_or(format!("# listen = \"127.0.0.1:{DEFAULT_HTTP_PORT}\""), |at| {
            format!("listen = \"{at}\"")
        });
        let pdp = reach.map_or(PdpSettings::TEMPLATE.into(), |reach| {
            PdpSettings::TEMPLATE.replace("# reach = \"public\"", &format!("reach = \"{reach}\""))
        });
        format!(
            "\n[http]\n# Where /pdp, /piece and /ipfs are served. For other machines, put a proxy with TLS in front.\n\
             {listen}\n\n{}\n[pdp]\n{pdp}\n[ipfs]\n{}",
            HttpSettings::TEMPLATE,
            IpfsSettings::TEMPLATE
        )
    }
}

impl Config {
    pub const DEFAULT_SCRUB_RATE: u64 = 32 << 20;
    /// A week, where a period is an hour.
    pub const DEFAULT_SCRUB_PERIODS: u32 = 168;

    pub fn from_toml(text: &str) -> Result<Self, ConfigError> {
        let file = settings::parse_versioned::<ConfigFile, ConfigError>(text, VERSION)?;
        let config = Self {
            rpc: file.rpc.trim().to_owned(),
            capacity_bytes: file.capacity.0.as_u64(),
            keep_free_bytes: file.keep_free.map_or(0, |size| size.0.as_u64()),
            scrub_bytes_per_second: file.scrub_rate.map_or(Self::DEFAULT_SCRUB_RATE, |size| size.0.as_u64()),
            scrub_periods: file.scrub_periods.unwrap_or(Self::DEFAULT_SCRUB_PERIODS),
            listen: file.listen.0,
            public_addresses: file.public_addresses.into_iter().map(|address| address.0).collect(),
        };
        config.check().map(|()| config)
    }

    pub fn check(&self) -> Result<(), ConfigError> {
        if self.capacity_bytes == 0 {
            return Err(ConfigError::NoCapacity);
        }
        if self.scrub_bytes_per_second == 0 || self.scrub_periods == 0 {
            return Err(ConfigError::NoScrubbing);
        }
        match self.published(&self.listen).into_iter().find(is_unspecified) {
            Some(address) => Err(ConfigError::NoPublicAddress(address)),
            None => Ok(()),
        }
    }

    /// The addresses for the chain, given the one that was bound.
    pub(crate) fn published(&self, bound: &Multiaddr) -> Vec<Multiaddr> {
        if self.public_addresses.is_empty() { vec![bound.clone()] } else { self.public_addresses.clone() }
    }

    pub fn to_toml(&self) -> String {
        let text = |value: &dyn Display| toml::Value::from(value.to_string());
        let public: toml::Value =
            self.public_addresses.iter().map(|address| text(address)).collect::<Vec<_>>().into();
        format!(
            "version = {VERSION}\n\n\
             # The node to use, unless the miner runs its own.\nrpc = {}\n\n\
             # What the miner offers. Its collateral follows this at the next start, or `miner register`.\ncapacity = {}\n\n\
             # The miner takes no fragment that would leave less than this free on its disk.\nkeep_free = {}\n\n\
             # The miner rereads its disk at most this much a second, once in so many proving periods.\n\
             scrub_rate = {}\nscrub_periods = {}\n\n\
             listen = {}\n\n\
             # Where users reach the miner. If empty, the address that it listens on.\npublic_addresses = {public}\n\n\
             # Where the pieces go; `miner disk` changes this. If empty, into `store` beside this file.\n\
             # Each is like {{ path = \"/mnt/a/holdfast\", limit = \"2 TB\", drain = false }}.\ndisks = []\n",
            text(&self.rpc),
            text(&exact_size(self.capacity_bytes)),
            text(&exact_size(self.keep_free_bytes)),
            text(&exact_size(self.scrub_bytes_per_second)),
            self.scrub_periods,
            text(&self.listen),
        )
    }
}

fn is_unspecified(address: &Multiaddr) -> bool {
    match address.iter().next() {
        Some(Protocol::Ip4(ip)) => ip.is_unspecified(),
        Some(Protocol::Ip6(ip)) => ip.is_unspecified(),
        _ => false,
    }
}

/// Formats a size in the largest unit that divides it exactly.
pub(super) fn exact_size(bytes: u64) -> String {
    let units = [
        ("TiB", 1 << 40),
        ("TB", 1_000_000_000_000),
        ("GiB", 1 << 30),
        ("GB", 1_000_000_000),
        ("MiB", 1 << 20),
    ];
    let (name, unit) =
        units.into_iter().find(|(_, unit)| bytes > 0 && bytes.is_multiple_of(*unit)).unwrap_or(("B", 1));
    format!("{} {name}", bytes / unit)
}
