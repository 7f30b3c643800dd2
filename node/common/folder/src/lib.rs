//! The formats in which a folder is stored. `docs/folder-format.md` defines them.
//!
//! A file's content is cut into [`Chunk`]s, which lie side by side in *packs*. The [`Entry`]s of the tree are cut into
//! *blocks*, which are chunks too. A [`Root`] lists the packs, and its [`Index`] lists the blocks. The CID of the
//! root is the folder's.
//!
//! Nothing here trusts its input, and nothing touches a disk or a network.

mod block;
mod chunk;
mod entry;
mod error;
mod index;
pub mod pack;
pub mod path;
mod root;
mod tree_check;

pub use block::{Block, BlockWriter};
pub use chunk::{Chunk, ChunkSecret, Hash, MAX_CHUNK_LEN, apply_key};
pub use entry::{Entry, Extent, Kind, MAX_ENTRIES, MAX_EXTENTS, MAX_MEMBER_SIZE, MAX_TEXT_LEN, Metadata};
pub use error::FormatError;
pub use index::{BlockRef, Index};
pub use root::{MAX_PACKS, Root};
pub use tree_check::TreeCheck;
