//! Follows a path from a CID. That is done before a reply starts, so a path that leads nowhere gets a status.

use crate::{
    block,
    codec::{self, Lookup},
    walk::{BlockReader, undecodable, unprocessable},
};
use axum::http::StatusCode;
use cid::Cid;
use holdfast_http::HttpError;

/// Nothing is sent while a path is followed, so no slow client holds this work back.
const MAX_PATH_BLOCKS: usize = 256;
const MAX_PATH_BYTES: usize = 64 << 20;

pub(crate) struct ResolvedPath {
    /// The blocks that prove the path, from the root on.
    pub proof: Vec<Cid>,
    pub target: Target,
}

pub(crate) enum Target {
    Block(Cid),
    /// A value within the proof's last block, which has these links.
    Value(Vec<Cid>),
}

impl ResolvedPath {
    pub fn empty(root: Cid) -> Self {
        Self { proof: Vec::new(), target: Target::Block(root) }
    }

    /// Blocks. Fails if a block on the way, or the one at the end, is missing or denied.
    pub fn resolve(blocks: &mut BlockReader, root: Cid, mut path: &[String]) -> Result<Self, HttpError> {
        let (mut proof, mut current, mut used_bits, mut read_bytes) = (Vec::new(), root, 0, 0);
        while !path.is_empty() {
            let bytes = blocks.block(&current)?;
            proof.push(current);
            read_bytes += bytes.len();
            if proof.len() > MAX_PATH_BLOCKS || read_bytes > MAX_PATH_BYTES {
                return Err(unprocessable(format!(
                    "a path passes at most {MAX_PATH_BLOCKS} blocks and {MAX_PATH_BYTES} bytes; start it at {current}"
                )));
            }
            let lookup = codec::look_up(&current, bytes, path, used_bits);
            match lookup.map_err(|cause| undecodable(&current, &cause))? {
                Lookup::Link { cid, segments } => (current, path, used_bits) = (cid, &path[segments..], 0),
                Lookup::Shard { cid, used_bits: bits } => (current, used_bits) = (cid, bits),
                Lookup::Value(links) => return Ok(Self { proof, target: Target::Value(links) }),
                Lookup::Missing => {
                    let message = format!("block {current} has nothing at {:?}", path.join("/"));
                    return Err(HttpError::new(StatusCode::NOT_FOUND, message));
                }
            }
        }
        if block::inline(&current).is_none() {
            blocks.find(&current)?;
        }
        Ok(Self { proof, target: Target::Block(current) })
    }
}
