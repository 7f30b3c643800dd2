//! The `[pdp]` table of a miner's `config.toml`.

use bytesize::ByteSize;
use holdfast_util::text::Parsed;
use serde::Deserialize;
use std::{str::FromStr, time::Duration};

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PdpSettings {
    /// Whether a request without a token acts as the service `public`.
    pub public: bool,
    pub public_quota: Parsed<ByteSize>,
    /// The addresses that a set may name as its record keeper. If unset, any.
    pub record_keepers: Option<Vec<Parsed<RecordKeeper>>>,
    pub reach: EgressPolicy,
    /// How long a piece that is in no set is kept.
    pub keep_unused: Parsed<humantime::Duration>,
    /// How long an upload stays open.
    pub keep_uploads: Parsed<humantime::Duration>,
}

/// Where pulls and notifications may go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EgressPolicy {
    /// HTTPS, to public addresses.
    Public,
    /// HTTP too, and private networks and loopback too.
    Private,
    /// HTTP or HTTPS, to this machine alone.
    Loopback,
}

impl Default for PdpSettings {
    fn default() -> Self {
        Self {
            public: false,
            public_quota: Parsed(ByteSize::gib(10)),
            record_keepers: None,
            reach: EgressPolicy::Public,
            keep_unused: Parsed(Duration::from_secs(24 * 3_600).into()),
            keep_uploads: Parsed(Duration::from_secs(3_600).into()),
        }
    }
}

impl PdpSettings {
    /// For a new `config.toml`: every key of the table, commented out.
    pub const TEMPLATE: &str = "\
        # Whether anyone may store without a token, and how much they may store between them.\n\
        # They can all change and delete each other's sets.\n\
        # public = false\n\
        # public_quota = \"10 GiB\"\n\n\
        # The only addresses that a set may name as its recordKeeper. If unset, any.\n\
        # record_keepers = []\n\n\
        # Where pulls and notifications may go: \"public\" (by HTTPS), \"private\" or \"loopback\".\n\
        # reach = \"public\"\n\n\
        # How long a piece that is in no set is kept, and how long an upload stays open.\n\
        # keep_unused = \"24h\"\n\
        # keep_uploads = \"1h\"\n";
}

/// An Ethereum address, which the chain keeps and does not read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecordKeeper(pub holdfast_primitives::duties::RecordKeeper);

impl FromStr for RecordKeeper {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let address = decode_hex(text).and_then(|bytes| bytes.try_into().ok());
        address.map(Self).ok_or("invalid recordKeeper address: it must be 0x and 40 hex digits")
    }
}

/// Accepts hex with or without `0x`.
pub(crate) fn decode_hex(text: &str) -> Option<Vec<u8>> {
    let text = text.trim();
    hex::decode(text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")).unwrap_or(text)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_template_shows_the_default_values() {
        let keys = PdpSettings::TEMPLATE.lines().filter(|line| line.contains(" = "));
        let text: String = keys.map(|line| format!("{}\n", line.trim_start_matches("# "))).collect();
        assert_eq!(
            toml::from_str(&text),
            Ok(PdpSettings { record_keepers: Some(Vec::new()), ..Default::default() })
        );
    }
}
