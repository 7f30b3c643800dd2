//! Further names for an ordinary file.
//!
//! The chain keeps one name for each copy that an account owns, and one date for each copy. An *alias* is a tiny file
//! that supplies another name and date: its bucket on chain has the file's CID.

use super::{Catalog, Holdings, NameFilter, Record, Role, check_bucket, is_stored};
use crate::{Client, Event, FolderError, PutOptions, Sharing, Source, Stored};
use holdfast_chain::Key;
use holdfast_primitives::{PieceId, views::FileState};
use std::sync::Arc;

const MAGIC: &[u8; 8] = b"HFNAME\0\x01";
const MAX_ROUNDS: usize = 3;

impl Client {
    /// As [`Client::put_with`], but the file also becomes the newest version under its names, even if the account has
    /// it under others, or has had it under these before.
    pub async fn put_version(
        &self,
        key: &Key,
        source: Source,
        options: &PutOptions,
        sharing: Sharing,
    ) -> Result<Stored, FolderError> {
        check_bucket(&options.bucket_name)?;
        let observer = self.observer.clone();
        let client = self.with_observer(Arc::new(move |event| {
            if !matches!(event, Event::KeptName(_)) {
                observer(event);
            }
        }));
        for _ in 0..MAX_ROUNDS {
            let (stored, is_new) = client.put_and_tell_if_new(key, source.clone(), options, sharing).await?;
            // Encrypted bytes are never stored twice.
            let is_new = is_new || source.is_encrypted();
            if is_new || self.make_newest(key, &stored.file, options).await? {
                return Ok(stored);
            }
        }
        Err(FolderError::KeepsChanging(MAX_ROUNDS))
    }

    /// Returns whether the account still owns the file, which a `prune` may have taken for an old version.
    async fn make_newest(
        &self,
        key: &Key,
        file: &PieceId,
        options: &PutOptions,
    ) -> Result<bool, FolderError> {
        let catalog = Catalog::new(self, key.account(), None);
        let owns_file =
            |holdings: &Holdings| holdings.with_role(Role::File).any(|record| record.id() == *file);
        let holdings = catalog.holdings().await?;
        let filter = NameFilter::named(&options.file_name, Some(&options.bucket_name));
        let records = catalog.newest_first(&holdings, &filter).await?;
        let newest = records.into_iter().find(|record| is_stored(&record.copy));
        // A pack or a root that the account has stored itself cannot be given a name.
        let is_part = !owns_file(&holdings) && !self.copies_of(&key.account(), file).await?.is_empty();
        if is_part || newest.is_some_and(|record| record.id() == *file) {
            return Ok(true);
        }
        let alias = Role::Alias(*file).options(options, None)?;
        let mut hasher = blake3::Hasher::new();
        if let Some(Record { copy, .. }) = newest {
            // The same copy can be removed and come back, but not in the same block.
            hasher
                .update(&copy.deal_hash)
                .update(&catalog.facts(copy).await?.completion.unwrap_or(0).to_le_bytes());
        }
        hasher.update(format!("{:?}", (&alias.bucket_name, &alias.file_name)).as_bytes());
        let source = Source::from_bytes([MAGIC, &hasher.finalize().as_bytes()[..]].concat(), "a name")?;
        let (quiet, alias) = (self.without_progress(), PutOptions { until: FileState::Calculate, ..alias });
        quiet.put_with(key, source, &alias, Sharing::PreferOwn).await?;
        Ok(owns_file(&Holdings::read(self.chain().finalized(), &key.account()).await?))
    }
}
