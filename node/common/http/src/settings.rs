//! The `[http]` table of a miner's or a gateway's `config.toml`.

use holdfast_util::text::Parsed;
use ipnet::IpNet;
use serde::{Deserialize, Deserializer, de::Error};
use std::{
    net::{IpAddr, SocketAddr},
    num::NonZeroU32,
    path::PathBuf,
    time::Duration,
};

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct HttpSettings {
    /// If unset, loopback: the role's default port, or any that is free.
    pub listen: Option<Parsed<SocketAddr>>,
    /// Relative to the role's directory.
    pub denylist: PathBuf,
    /// From one address, on average.
    pub requests_per_second: NonZeroU32,
    /// The peers whose `X-Forwarded-For` is trusted.
    #[serde(deserialize_with = "networks")]
    pub trusted_proxies: Vec<IpNet>,
    /// How long a piece's first bytes may take.
    pub timeout: Parsed<humantime::Duration>,
}

impl Default for HttpSettings {
    fn default() -> Self {
        Self {
            listen: None,
            denylist: "denylist.txt".into(),
            requests_per_second: const { NonZeroU32::new(200).unwrap() },
            trusted_proxies: Vec::new(),
            timeout: Parsed(Duration::from_secs(60).into()),
        }
    }
}

impl HttpSettings {
    /// For a new `config.toml`: every key of the table but `listen`, at its default value and commented out.
    pub const TEMPLATE: &str = "\
        # The CIDs that /piece refuses, one on each line. Changes to that file apply at once.\n\
        # denylist = \"denylist.txt\"\n\n\
        # What one address may ask for, and the proxies whose X-Forwarded-For names that address.\n\
        # requests_per_second = 200\n\
        # trusted_proxies = []\n\n\
        # How long the first bytes of a piece may take.\n\
        # timeout = \"60s\"\n";
}

fn networks<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<IpNet>, D::Error> {
    let network = |text: &String| {
        let text = text.trim();
        let parsed = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        parsed.map_err(|_| {
            D::Error::custom(format!("{text:?} is not an IP address or a network such as 10.0.0.0/8"))
        })
    };
    Vec::<String>::deserialize(deserializer)?.iter().map(network).collect()
}
