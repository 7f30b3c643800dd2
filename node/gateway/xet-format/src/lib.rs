//! The formats of Hugging Face's Xet protocol.
//!
//! A client cuts a file into *chunks*, packs the new ones in *xorbs*, and describes the file in a *shard*,
//! as *terms*: runs of chunks in xorbs. It checks nothing that it downloads, so all is checked here.

mod chunker;
mod compat;
mod compression;
mod hash;
mod record;
mod shard;
mod tree;
mod verify;
pub mod write;
mod xorb;

pub use chunker::Chunker;
pub use compression::Scheme;
pub use hash::{Hash, HashError};
pub use shard::{File, MAX_SHARD_BYTES, MAX_SHARD_CHUNKS, Shard, ShardError, Term};
pub use tree::Tree;
pub use xorb::{
    Chunk, MAX_CHUNK_BYTES, MAX_CHUNKS, MAX_RAW_BYTES, MAX_XORB_BYTES, Xorb, XorbError, XorbParser,
};
