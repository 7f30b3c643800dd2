//! A block's header, as the node sends it.

use crate::{Block, H256};
use codec::{Compact, Encode};
use serde::Deserialize;
use sp_crypto_hashing::blake2_256;
use subxt::rpcs::methods::legacy::Bytes;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Header {
    #[serde(deserialize_with = "hex_number")]
    pub number: u32,
    pub parent_hash: H256,
    state_root: Option<H256>,
    extrinsics_root: Option<H256>,
    digest: Option<Digest>,
}

#[derive(Deserialize)]
struct Digest {
    /// Each is SCALE already.
    logs: Vec<Bytes>,
}

fn hex_number<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    let text = String::deserialize(deserializer)?;
    u32::from_str_radix(text.trim_start_matches("0x"), 16).map_err(serde::de::Error::custom)
}

impl Header {
    /// `None` if the node left out a field that the hash covers.
    pub fn block(&self) -> Option<Block> {
        let (roots, logs) = ([self.state_root?.0, self.extrinsics_root?.0], &self.digest.as_ref()?.logs);
        let mut encoded =
            (self.parent_hash.0, Compact(self.number), roots, Compact(logs.len() as u32)).encode();
        logs.iter().for_each(|log| encoded.extend_from_slice(log));
        Some(Block { number: self.number, hash: H256(blake2_256(&encoded)) })
    }
}
