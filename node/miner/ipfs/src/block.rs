//! One block: its key in the index, its hash, and its links.

use crate::car::CarError;
use cid::Cid;
use ipld_core::codec::Links;
use multihash_codetable::{Code, MultihashDigest};
use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_ipld_dagcbor::codec::DagCborCodec;
use std::fmt;

pub const RAW: u64 = 0x55;
const DAG_PB: u64 = 0x70;
pub const DAG_CBOR: u64 = 0x71;
pub const DAG_JSON: u64 = 0x0129;
const IDENTITY: u64 = 0x00;
const BLAKE3: u64 = 0x1e;

pub type BlockKey = [u8; 16];

/// A truncated BLAKE3 hash. Finding a second preimage is infeasible, so the key can stand for the bytes.
pub fn key_of(bytes: &[u8]) -> BlockKey {
    let hash = blake3::hash(bytes);
    std::array::from_fn(|index| hash.as_bytes()[index])
}

/// The block of an identity CID, which holds it in place of a digest.
pub fn inline(cid: &Cid) -> Option<&[u8]> {
    (cid.hash().code() == IDENTITY).then(|| cid.hash().digest())
}

/// Checks the block against its CID. Truncated digests are refused, because they are easy to forge.
pub fn check(cid: &Cid, bytes: &[u8]) -> Result<(), CarError> {
    let (code, digest) = (cid.hash().code(), cid.hash().digest());
    let compare = |found: &[u8]| (found.len() == digest.len()).then(|| found == digest);
    let matches = match code {
        IDENTITY => Some(digest == bytes),
        BLAKE3 => compare(blake3::hash(bytes).as_bytes()),
        _ => Code::try_from(code).ok().and_then(|code| compare(code.digest(bytes).digest())),
    };
    match matches {
        Some(true) => Ok(()),
        Some(false) => Err(CarError::WrongBlock((*cid).into())),
        None => Err(CarError::UnknownHash((*cid).into())),
    }
}

/// The block's links, in their own order. Only DAG-PB, DAG-CBOR and DAG-JSON blocks have any.
pub fn links(cid: &Cid, bytes: &[u8]) -> Result<Vec<Cid>, String> {
    let mut links = Vec::new();
    match cid.codec() {
        DAG_PB => ipld_dagpb::links(bytes, &mut links).map_err(|error| error.to_string())?,
        DAG_CBOR => links.extend(DagCborCodec::links(bytes).map_err(|error| error.to_string())?),
        DAG_JSON => JsonLinks { links: &mut links, is_link: false }
            .deserialize(&mut serde_json::Deserializer::from_slice(bytes))
            .map_err(|error| error.to_string())?,
        _ => {}
    }
    Ok(links)
}

/// Collects each `{"/": CID}` without building the document.
struct JsonLinks<'a> {
    links: &'a mut Vec<Cid>,
    /// Whether this value's key is `/`.
    is_link: bool,
}

impl<'de> DeserializeSeed<'de> for JsonLinks<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! ignore {
    ($($method:ident($($kind:ty)?)),*) => {
        $(fn $method<E>(self $(, _: $kind)?) -> Result<(), E> {
            Ok(())
        })*
    };
}

impl<'de> Visitor<'de> for JsonLinks<'_> {
    type Value = ();

    ignore!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64));

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("DAG-JSON")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        if self.is_link {
            self.links.push(holdfast_encoding::parse_any_cid(text).map_err(E::custom)?);
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(JsonLinks { links: self.links, is_link: false })?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<(), A::Error> {
        while let Some(key) = fields.next_key::<String>()? {
            fields.next_value_seed(JsonLinks { links: self.links, is_link: key == "/" })?;
        }
        Ok(())
    }
}
