//! Reads links and paths from blocks, without building their documents.

mod cbor;
mod json;
mod murmur3;
mod protobuf;
pub mod unixfs;

use crate::block::{DAG_CBOR, DAG_JSON, DAG_PB};
use cid::Cid;

/// Where a path leads from one block.
pub enum Lookup {
    /// To another block, after `segments` of its segments.
    Link {
        cid: Cid,
        segments: usize,
    },
    /// To a lower shard of the same directory, which reads on in the name's hash.
    Shard {
        cid: Cid,
        used_bits: u32,
    },
    /// To a value within the block, which has these links.
    Value(Vec<Cid>),
    Missing,
}

/// The block's links, in their own order. Only DAG-PB, DAG-CBOR and DAG-JSON blocks have any.
pub fn links(cid: &Cid, bytes: &[u8]) -> Result<Vec<Cid>, String> {
    match cid.codec() {
        DAG_PB => Ok(protobuf::Node::decode(bytes)?.links.iter().map(|link| link.cid).collect()),
        DAG_CBOR => cbor::links(bytes),
        DAG_JSON => json::links(bytes),
        _ => Ok(Vec::new()),
    }
}

/// `used_bits` is 0, unless a [`Lookup::Shard`] led to this block.
pub fn look_up(cid: &Cid, bytes: &[u8], path: &[String], used_bits: u32) -> Result<Lookup, String> {
    match (cid.codec(), path) {
        (DAG_PB, [name, ..]) => unixfs::look_up(bytes, name, used_bits),
        _ if used_bits > 0 => Err(unixfs::NOT_A_SHARD.into()),
        (DAG_CBOR, _) => cbor::look_up(bytes, path),
        (DAG_JSON, _) => json::look_up(bytes, path),
        _ => Ok(Lookup::Missing),
    }
}

/// Splits `len` bytes off the start of `rest`.
fn take<'a>(rest: &mut &'a [u8], len: u64) -> Result<&'a [u8], String> {
    let parts = usize::try_from(len).ok().and_then(|len| rest.split_at_checked(len));
    let (taken, after) = parts.ok_or("a value runs past the block's end")?;
    *rest = after;
    Ok(taken)
}
