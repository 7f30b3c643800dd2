//! The `[ipfs]` table of a miner's `config.toml`.

use holdfast_util::text::Parsed;
use libp2p::{Multiaddr, multiaddr};
use serde::Deserialize;
use std::{fmt, str::FromStr};
use url::{Host, Url};

#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct IpfsSettings {
    /// If unset, the address that the miner listens on.
    pub public_url: Option<Parsed<PublicAddress>>,
    pub indexers: Vec<Parsed<Indexer>>,
}

impl IpfsSettings {
    /// For a new `config.toml`: every key of the table, commented out.
    pub const TEMPLATE: &str = "\
        # Where indexers and IPFS clients reach /ipfs and /ipni-provider.\n\
        # public_url = \"https://miner.example\"\n\n\
        # Who is told of new advertisements, such as \"https://cid.contact/ingest/announce\".\n\
        # indexers = []\n";
}

/// A URL without a path, as a multiaddress.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicAddress(pub(crate) Multiaddr);

impl FromStr for PublicAddress {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let address = http_url(text).and_then(|url| {
            let address = multiaddr::from_url(url.as_str()).ok()?;
            match url.host()? {
                // The library parses an IPv6 address as a DNS name.
                Host::Ipv6(ip) => address.replace(0, |_| Some(ip.into())),
                _ => Some(address),
            }
        });
        address.map(Self).ok_or("it is not a URL without a path, such as https://miner.example")
    }
}

/// Where announcements are sent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Indexer(Url);

impl Indexer {
    pub fn url(&self) -> &str {
        self.0.as_str()
    }

    pub fn is_loopback(&self) -> bool {
        match self.0.host() {
            Some(Host::Ipv4(ip)) => ip.is_loopback(),
            Some(Host::Ipv6(ip)) => ip.is_loopback(),
            name => name == Some(Host::Domain("localhost")),
        }
    }
}

/// Shows only the origin, because the rest of the URL may hold a secret.
impl fmt::Display for Indexer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.origin().ascii_serialization().fmt(f)
    }
}

impl FromStr for Indexer {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        http_url(text).map(Self).ok_or("it is not a URL such as https://indexer.example/ingest/announce")
    }
}

fn http_url(text: &str) -> Option<Url> {
    Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_public_url_becomes_a_multiaddress() {
        let address = |url: &str| url.parse().ok().map(|PublicAddress(address)| address.to_string());
        assert_eq!(address("https://miner.example/").unwrap(), "/dns/miner.example/tcp/443/https");
        assert_eq!(address("http://[2001:db8::1]:4702").unwrap(), "/ip6/2001:db8::1/tcp/4702/http");
        for url in
            ["https://miner.example/pdp", "miner.example", "ws://miner.example", "https://a:b@miner.example"]
        {
            assert_eq!(address(url), None, "{url}");
        }
    }

    #[test]
    fn the_template_names_no_indexer() {
        let keys = IpfsSettings::TEMPLATE.lines().filter(|line| line.contains(" = "));
        let text: String = keys.map(|line| format!("{}\n", line.trim_start_matches("# "))).collect();
        let public_url = Some(Parsed("https://miner.example".parse().unwrap()));
        assert_eq!(toml::from_str(&text), Ok(IpfsSettings { public_url, ..Default::default() }));
    }

    #[test]
    fn only_this_machine_is_loopback() {
        let is_loopback = |host| format!("http://{host}/announce").parse::<Indexer>().unwrap().is_loopback();
        assert_eq!(["127.0.0.1:3001", "[::1]", "localhost"].map(is_loopback), [true; 3]);
        assert_eq!(
            ["10.0.0.1", "localhost.example", "127.0.0.1@indexer.example"].map(is_loopback),
            [false; 3]
        );
    }
}
