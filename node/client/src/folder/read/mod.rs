//! Reading a folder: its root, the entries of its index (`members`), and its files' bytes (`content`).
//!
//! Blocks and files alike are `slices` of chunks, which are fetched from wherever `packs` finds them.

mod content;
mod members;
mod packs;
mod slices;

pub(super) use members::BlockReader;
pub use members::Members;
pub(super) use slices::{Slice, SliceReader};

use super::FolderError;
use crate::{Client, ClientError, Identity, OpenFile};
use holdfast_chain::AccountId;
use holdfast_folder::{Index, Root};
use holdfast_primitives::PieceId;
use lru::LruCache;
use packs::PackLocator;
use parking_lot::Mutex;
use std::{num::NonZeroUsize, sync::Arc};

/// Most roots are shorter. Of a file that only has a root's size, no more is fetched.
const FIRST_READ: u64 = 512 << 10;
const CACHED_BLOCKS: NonZeroUsize = NonZeroUsize::new(8).unwrap();

/// A stored folder, or a file that is too large to be stored in one piece. Clones share what it has fetched.
///
/// A member's path is bytes, with `/` between its names. The empty path is the folder itself, or the large file.
#[derive(Clone)]
pub struct Folder(Arc<Shared>);

struct Shared {
    client: Client,
    file: OpenFile,
    root: Root,
    /// `None` if it is encrypted under another key.
    index: Option<Index>,
    packs: Arc<PackLocator>,
    /// By position. A member's block is read once to find it, and again to read it.
    blocks: Mutex<LruCache<usize, Arc<Vec<u8>>>>,
}

impl Client {
    /// `None` for an ordinary file. Nearly always, its CID alone shows that, and nothing is asked of the network.
    ///
    /// An encrypted folder opens without its key too, but then only shows its packs.
    pub async fn open_folder(
        &self,
        id: &PieceId,
        identity: Option<&Identity>,
    ) -> Result<Option<Folder>, FolderError> {
        if !Root::fits(id.raw_size) {
            return Ok(None);
        }
        let file = self.open(id).await?;
        let mut bytes = file.read(0..=FIRST_READ - 1).await?;
        if Root::begins(&bytes) && id.raw_size > FIRST_READ {
            bytes.extend(file.read(FIRST_READ..=u64::MAX).await?);
        }
        let Some(root) = Root::from_bytes(&bytes)? else { return Ok(None) };
        let parse = |bytes: &[u8]| Index::from_bytes(bytes, &root.packs);
        let index = match root.is_encrypted {
            true => {
                identity.and_then(|key| key.decrypt_bytes(&root.index)).as_deref().map(parse).transpose()?
            }
            false => Some(parse(&root.index)?),
        };
        let packs = Arc::new(PackLocator::new(self, root.owner.into()));
        let blocks = Mutex::new(LruCache::new(CACHED_BLOCKS));
        Ok(Some(Folder(Arc::new(Shared { client: self.clone(), file, root, index, packs, blocks }))))
    }
}

impl Folder {
    pub fn id(&self) -> PieceId {
        self.0.file.id()
    }

    /// The account that keeps its packs.
    pub fn owner(&self) -> AccountId {
        self.0.root.owner.into()
    }

    /// The chunks in its entries name these by position.
    pub fn packs(&self) -> &[PieceId] {
        &self.0.root.packs
    }

    pub fn is_encrypted(&self) -> bool {
        self.0.root.is_encrypted
    }

    /// Its totals. Fails with [`FolderError::Locked`] if it was opened without its key.
    pub fn index(&self) -> Result<&Index, FolderError> {
        self.0.index.as_ref().ok_or(FolderError::Locked(self.id()))
    }

    /// As [`OpenFile::check_listed`], for its root.
    pub async fn check_listed(&self) -> Result<(), ClientError> {
        self.0.file.check_listed().await
    }

    pub(super) fn root(&self) -> &Root {
        &self.0.root
    }

    pub(super) fn client(&self) -> &Client {
        &self.0.client
    }
}
