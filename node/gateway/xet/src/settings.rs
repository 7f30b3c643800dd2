//! The `[xet]` table of a gateway's `config.toml`.

use bytesize::ByteSize;
use holdfast_primitives::geometry::DEFAULT_PARITY;
use holdfast_util::text::Parsed;
use serde::{Deserialize, Deserializer, de::Error};
use std::time::Duration;

/// Half of the cache is for staging, and the other half must fit the xorbs that are being fetched.
const MIN_CACHE_SIZE: ByteSize = ByteSize::mib(300);

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct XetSettings {
    /// The disk space for xorbs. Staged xorbs may use half of it.
    #[serde(deserialize_with = "cache_size")]
    pub cache_size: ByteSize,
    #[serde(deserialize_with = "holdfast_objects::deserialize_parity")]
    pub parity: u8,
    /// How long a xorb that no shard names is kept, from its last upload.
    pub keep_unnamed: Parsed<humantime::Duration>,
}

impl Default for XetSettings {
    fn default() -> Self {
        Self {
            cache_size: ByteSize::gib(10),
            parity: DEFAULT_PARITY,
            keep_unnamed: Parsed(Duration::from_secs(22 * 24 * 3_600).into()),
        }
    }
}

impl XetSettings {
    /// For a new `config.toml`: every key of the table, at its default and commented out.
    pub const TEMPLATE: &str = "\
        # What xorbs may take on this disk. The bank has them all, so this is only a cache.\n\
        # cache_size = \"10 GiB\"\n\n\
        # How many of its miners a xorb can lose. It takes four more than that.\n\
        # parity = 4\n\n\
        # How long the xorbs of an unfinished upload are kept. Clients resume one for three weeks.\n\
        # keep_unnamed = \"22d\"\n";
}

fn cache_size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ByteSize, D::Error> {
    match Parsed::deserialize(deserializer)? {
        Parsed(size) if size >= MIN_CACHE_SIZE => Ok(size),
        Parsed(size) => {
            Err(D::Error::custom(format!("the cache needs at least {MIN_CACHE_SIZE}, not {size}")))
        }
    }
}
