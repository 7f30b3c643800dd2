//! Alice's folders, with one parity fragment.

use holdfast_client::*;
use holdfast_primitives::PieceId;
use holdfast_testnet::*;
use std::{
    path::{Path, PathBuf},
    sync::atomic::{AtomicU32, Ordering::Relaxed},
};

pub const ALICE: &str = "//Alice";

pub fn options(name: &str) -> FolderOptions {
    FolderOptions::new(PutOptions { parity: 1, ..PutOptions::named(name) })
}

pub trait Folders {
    fn network(&self) -> &Testnet;

    /// Nothing is there yet.
    fn new_path(&self) -> PathBuf {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        self.network().dir.path().join(format!("path {}", NEXT.fetch_add(1, Relaxed)))
    }

    fn identity(&self, name: &str) -> Identity {
        Identity::read_or_create(&self.network().dir.path().join(name)).unwrap()
    }

    fn wait<T>(&self, work: impl Future<Output = T>) -> T {
        self.network().runtime.block_on(work)
    }

    #[track_caller]
    fn put_folder(&self, top: &Path, options: &FolderOptions) -> StoredFolder {
        let stored = self.wait(self.network().client.put_folder(&key(ALICE), top, options)).unwrap();
        assert_eq!(stored.left_out, []);
        stored
    }

    #[track_caller]
    fn open(&self, id: &PieceId, identity: Option<&Identity>) -> Folder {
        self.wait(self.network().client.open_folder(id, identity)).unwrap().unwrap()
    }

    #[track_caller]
    fn restored(&self, id: &PieceId, identity: Option<&Identity>) -> Snapshot {
        let copy = self.new_path();
        self.wait(self.open(id, identity).restore(&[], &copy, false)).unwrap();
        snapshot(&copy)
    }

    #[track_caller]
    fn listing(&self, filter: &NameFilter, identity: Option<&Identity>) -> Listing {
        self.wait(self.network().client.list(&key(ALICE).account(), filter, identity)).unwrap()
    }

    /// The newest first.
    #[track_caller]
    fn versions_of(&self, name: &str) -> Vec<PieceId> {
        self.listing(&NameFilter::named(name, None), None).versions.iter().map(|version| version.id).collect()
    }

    #[track_caller]
    fn prune(&self, keep: usize, identity: Option<&Identity>) -> Pruned {
        self.wait(self.network().client.prune(
            &key(ALICE),
            &NameFilter::default(),
            keep.try_into().ok(),
            identity,
        ))
        .unwrap()
    }

    #[track_caller]
    fn remove_version(&self, id: &PieceId) -> u64 {
        self.wait(self.network().client.remove_version(&key(ALICE), id)).unwrap()
    }

    fn space_used(&self) -> u64 {
        self.network().files_of(ALICE).iter().map(|file| file.charged_bytes).sum()
    }
}

impl Folders for Testnet {
    fn network(&self) -> &Testnet {
        self
    }
}
