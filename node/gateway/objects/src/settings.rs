//! The `[objects]` table of a gateway's `config.toml`.

use crate::Renewal;
use bytesize::ByteSize;
use holdfast_chain::Tokens;
use holdfast_primitives::geometry::{DEFAULT_PARITY, MAX_PARITY, MIN_PARITY, SEGMENT_SIZE};
use holdfast_util::text::Parsed;
use serde::{Deserialize, Deserializer, de::Error};
use std::{num::NonZeroU32, time::Duration};

const MIN_BACKLOG: ByteSize = ByteSize::mib(16);
const MAX_PACK_SIZE: u64 = 4 * SEGMENT_SIZE;

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ObjectSettings {
    /// The disk space for what is acknowledged, and not in the bank yet.
    #[serde(deserialize_with = "backlog")]
    pub backlog: ByteSize,
    /// The disk space for copies of what is in the bank.
    pub cache_size: Parsed<ByteSize>,
    /// How long a write waits for others before it goes to the bank.
    pub flush_after: Parsed<humantime::Duration>,
    #[serde(deserialize_with = "deserialize_parity")]
    pub parity: u8,
    /// The most that one renewal of the account's space may cost. Without it, the gateway renews nothing.
    pub renew_max_price: Option<Parsed<Tokens>>,
    pub renew_days: NonZeroU32,
    /// For a development network: tenants that are there from the start, each with its name, access key and secret key.
    #[serde(skip)]
    pub seed_tenants: Vec<[String; 3]>,
}

impl Default for ObjectSettings {
    fn default() -> Self {
        Self {
            backlog: ByteSize::gib(5),
            cache_size: Parsed(ByteSize::gib(10)),
            flush_after: Parsed(Duration::from_secs(30).into()),
            parity: DEFAULT_PARITY,
            renew_max_price: None,
            renew_days: const { NonZeroU32::new(30).unwrap() },
            seed_tenants: Vec::new(),
        }
    }
}

impl ObjectSettings {
    /// For a new `config.toml`: every key of the table, commented out, and at its default if it has one.
    pub const TEMPLATE: &str = "\
        # How long a write waits for others before it goes to the bank. A lost disk loses what still waits.\n\
        # flush_after = \"30s\"\n\n\
        # The disk space for what waits. When it is full, writers are told to slow down.\n\
        # backlog = \"5 GiB\"\n\n\
        # The disk space for copies of what is in the bank.\n\
        # cache_size = \"10 GiB\"\n\n\
        # How many of its miners a pack can lose. It takes four more than that.\n\
        # parity = 4\n\n\
        # With a price, the gateway renews its own space for this many days, if that costs no more.\n\
        # renew_max_price = \"1000 HOLD\"\n\
        # renew_days = 30\n";

    pub fn renewal(&self) -> Option<Renewal> {
        self.renew_max_price
            .map(|Parsed(Tokens(max_price))| Renewal { days: self.renew_days.get(), max_price })
    }

    /// Several fit in the backlog, so that one fills while the others are sent.
    pub(crate) fn pack_size(&self) -> u64 {
        let quarter = self.backlog.as_u64() / 4;
        let sizes = std::iter::successors(Some(MAX_PACK_SIZE), |size| Some(size / 2));
        sizes.take_while(|size| *size > 0).find(|size| *size <= quarter).unwrap_or(quarter)
    }
}

fn backlog<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ByteSize, D::Error> {
    match Parsed::deserialize(deserializer)? {
        Parsed(size) if size >= MIN_BACKLOG => Ok(size),
        Parsed(size) => {
            Err(D::Error::custom(format!("the backlog needs at least {MIN_BACKLOG}, not {size}")))
        }
    }
}

/// For a setting that is a number of parity fragments.
pub fn deserialize_parity<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u8, D::Error> {
    match u8::deserialize(deserializer)? {
        parity @ MIN_PARITY..=MAX_PARITY => Ok(parity),
        parity => Err(D::Error::custom(holdfast_client::ClientError::Parity(parity))),
    }
}
