//! A gateway's `config.toml`.

use crate::GatewayError;
use axum::http::Uri;
use bytesize::ByteSize;
use holdfast_gateway_api::UploadSettings;
use holdfast_http::HttpSettings;
use holdfast_objects::ObjectSettings;
use holdfast_s3::S3Settings;
use holdfast_util::{
    fs, settings,
    text::{self, Parsed},
};
use holdfast_xet::XetSettings;
use serde::Deserialize;
use std::{error::Error, path::Path, str::FromStr};

const FILE: &str = "config.toml";
const VERSION: i64 = 1;

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    version: i64,
    /// The node to use, unless the command line names another.
    pub rpc: Option<String>,
    /// The memory that all downloads in progress may use together.
    pub download_memory: Parsed<ByteSize>,
    /// The URL that clients use. If it is unset, it is taken from each request.
    pub public_url: Option<Parsed<PublicUrl>>,
    /// Whether `/api/v1/rpc` passes requests on to the node.
    pub relay: bool,
    pub http: HttpSettings,
    pub xet: XetSettings,
    pub uploads: UploadSettings,
    pub s3: S3Settings,
    pub objects: ObjectSettings,
}

/// Where clients reach the gateway.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicUrl(String);

impl PublicUrl {
    /// The URL without a trailing slash.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for PublicUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_http = text.parse::<Uri>().is_ok_and(|uri| matches!(uri.scheme_str(), Some("http" | "https")));
        let url = (is_http && !text.contains(['?', '#'])).then(|| Self(text.trim_end_matches('/').into()));
        url.ok_or("it is not a URL such as https://gateway.example")
    }
}

impl Default for Config {
    fn default() -> Self {
        Self {
            version: VERSION,
            rpc: None,
            download_memory: Parsed(ByteSize::gib(1)),
            public_url: None,
            relay: true,
            http: HttpSettings::default(),
            xet: XetSettings::default(),
            uploads: UploadSettings::default(),
            s3: S3Settings::default(),
            objects: ObjectSettings::default(),
        }
    }
}

impl Config {
    /// Reads the configuration in `dir`. If there is none, one with the defaults is written first.
    pub fn open(dir: &Path) -> Result<Self, GatewayError> {
        let path = dir.join(FILE);
        let text = fs::write_if_absent(&path, &template()).and_then(|()| text::read(&path));
        let config = text.map_err(|error| error.to_string()).and_then(|text| Self::from_toml(&text));
        let mut config = config.map_err(|cause| GatewayError::Config { path, cause })?;
        config.http.denylist = dir.join(&config.http.denylist);
        Ok(config)
    }

    fn from_toml(text: &str) -> Result<Self, String> {
        settings::parse_versioned(text, VERSION).map_err(|error: Box<dyn Error>| error.to_string())
    }
}

fn template() -> String {
    format!(
        "version = {VERSION}\n\n\
         # The node to use.\n# rpc = \"ws://127.0.0.1:9944\"\n\n\
         # What the downloads in progress may hold between them. One address gets half.\n\
         # download_memory = \"1 GiB\"\n\n\
         # Where clients reach this gateway, if their requests do not show it.\n\
         # public_url = \"https://gateway.example\"\n\n\
         # Whether /api/v1/rpc passes requests on to the node. The console needs it.\n\
         # relay = true\n\n\
         [http]\n# To serve other machines, listen on 0.0.0.0, or put a proxy with TLS in front.\n\
         # listen = \"127.0.0.1:8080\"\n\n{}\n[xet]\n{}\n[uploads]\n{}\n[s3]\n{}\n[objects]\n{}",
        HttpSettings::TEMPLATE,
        XetSettings::TEMPLATE,
        UploadSettings::TEMPLATE,
        S3Settings::TEMPLATE,
        ObjectSettings::TEMPLATE
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_template_shows_the_defaults() {
        assert_eq!(Config::from_toml(&template()), Ok(Config::default()));
        let lines =
            template().lines().map(|line| line.trim_start_matches("# ").to_owned()).collect::<Vec<_>>();
        let uncommented: Vec<_> =
            lines.into_iter().filter(|line| line.contains(" = ") || line.starts_with('[')).collect();
        let mut expected = Config { rpc: Some(holdfast_chain::DEFAULT_RPC.into()), ..Config::default() };
        expected.public_url = Some(Parsed("https://gateway.example/".parse().unwrap()));
        expected.http.listen = Some(Parsed("127.0.0.1:8080".parse().unwrap()));
        expected.s3.listen = Some(Parsed("127.0.0.1:8333".parse().unwrap()));
        expected.objects.renew_max_price = Some(Parsed("1000 HOLD".parse().unwrap()));
        assert_eq!(Config::from_toml(&uncommented.join("\n")), Ok(expected));
    }

    #[test]
    fn a_config_error_names_its_cause() {
        for (text, cause) in [
            ("version = 2\nnovelty = 1", "version 2"),
            ("version = 1\n[http]\nlisten = \"8080\"", "line 3"),
            ("version = 1\n[http]\nrequests_per_second = 0", "nonzero"),
            ("version = 1\n[http]\ntrusted_proxies = [\"nginx\"]", "not an IP address"),
            ("version = 1\npublic_url = \"gateway.example\"", "not a URL"),
            ("version = 1\n[xet]\ncache_size = \"1 MB\"", "at least 300"),
            ("version = 1\n[xet]\nparity = 13", "from 1 to 12"),
            ("version = 1\n[objects]\nbacklog = \"1 MB\"", "at least 16"),
            ("version = 1\n[uploads]\nmax_size = \"32 GiB\"", "at most 31.75 GiB"),
            ("version = 1\n[http]\ndeny_list = \"x\"", "Did you mean `denylist`?"),
        ] {
            let error = Config::from_toml(text).unwrap_err();
            assert!(error.contains(cause), "{error}");
        }
    }
}
