//! The `[s3]` table of a gateway's `config.toml`.

use holdfast_util::text::Parsed;
use serde::Deserialize;
use std::{net::SocketAddr, time::Duration};

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct S3Settings {
    /// If unset, loopback: the default port, or any that is free.
    pub listen: Option<Parsed<SocketAddr>>,
    /// `BUCKET.DOMAIN` names a bucket for each of these, as it always does for `localhost`.
    pub domains: Vec<String>,
    /// How long an upload in parts may stay unfinished.
    pub keep_uploads: Parsed<humantime::Duration>,
}

impl Default for S3Settings {
    fn default() -> Self {
        Self {
            listen: None,
            domains: Vec::new(),
            keep_uploads: Parsed(Duration::from_secs(7 * 24 * 3_600).into()),
        }
    }
}

impl S3Settings {
    /// For a new `config.toml`: every key of the table, at its default and commented out.
    pub const TEMPLATE: &str = "\
        # To serve other machines, listen on 0.0.0.0, or put a proxy with TLS in front.\n\
        # listen = \"127.0.0.1:8333\"\n\n\
        # With \"s3.example\" here, photos.s3.example is the bucket photos.\n\
        # domains = []\n\n\
        # How long an upload in parts may stay unfinished before its parts are deleted.\n\
        # keep_uploads = \"7d\"\n";
}
