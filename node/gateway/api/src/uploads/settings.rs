//! The `[uploads]` table of a gateway's `config.toml`.

use bytesize::ByteSize;
use holdfast_primitives::geometry::MAX_FILE_SIZE;
use holdfast_util::text::Parsed;
use serde::{Deserialize, Deserializer, de::Error};
use std::{num::NonZeroU32, time::Duration};

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct UploadSettings {
    pub enabled: bool,
    /// The largest file that is accepted.
    #[serde(deserialize_with = "max_size")]
    pub max_size: ByteSize,
    /// The disk space that all uploads may use together.
    pub staging: Parsed<ByteSize>,
    /// How many uploads one address may start in a minute.
    pub per_minute: NonZeroU32,
    /// A file whose deal is not on the chain within this time is deleted.
    #[serde(deserialize_with = "declare_within")]
    pub declare_within: Duration,
}

impl Default for UploadSettings {
    fn default() -> Self {
        Self {
            enabled: true,
            max_size: ByteSize::gib(1),
            staging: Parsed(ByteSize::gib(8)),
            per_minute: const { NonZeroU32::new(60).unwrap() },
            declare_within: Duration::from_secs(15 * 60),
        }
    }
}

impl UploadSettings {
    /// For a new `config.toml`: every key of the table, at its default and commented out.
    pub const TEMPLATE: &str = "\
        # Whether the console and other programs may hand over files. Each pays with its own space.\n\
        # enabled = true\n\n\
        # The largest file, and what all of them may take on this disk until the miners have them.\n\
        # max_size = \"1 GiB\"\n\
        # staging = \"8 GiB\"\n\n\
        # How many one address may begin in a minute.\n\
        # per_minute = 60\n\n\
        # A file whose deal is not on the chain by then is deleted.\n\
        # declare_within = \"15m\"\n";

    pub(super) fn max_bytes(&self) -> u64 {
        self.max_size.min(self.staging.0).as_u64()
    }
}

fn max_size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ByteSize, D::Error> {
    match Parsed::<ByteSize>::deserialize(deserializer)? {
        Parsed(size) if size.as_u64() <= MAX_FILE_SIZE => Ok(size),
        Parsed(size) => Err(D::Error::custom(format!("a file has at most 31.75 GiB, not {size}"))),
    }
}

fn declare_within<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    match Parsed::<humantime::Duration>::deserialize(deserializer)? {
        Parsed(time) if (1..=7 * 24 * 3_600).contains(&time.as_secs()) => Ok(*time),
        Parsed(time) => Err(D::Error::custom(format!("it must be from a second to a week, not {time}"))),
    }
}
