//! Putting a file's bytes together at the gateway, for clients without Xet, and to hash it.

use crate::{
    RepoAccess, VerifiedFile, Xet,
    download::Download,
    error::{XetError, XetResult},
    index::TermSlice,
};
use bytes::Bytes;
use futures::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use holdfast_xet_format::{Hash, Shard, Term, XorbParser};
use parking_lot::Mutex;
use ring::digest::{Context, SHA256};
use std::{collections::VecDeque, ops::Range, sync::Arc};
use tokio::task::spawn_blocking;

/// For each tenant.
pub(crate) const MAX_CONCURRENT_HASHING: usize = 2;
/// A file that has been edited goes back and forth between a few xorbs, so this many are kept open. They
/// stay on the disk meanwhile, even if the cache evicts them.
const OPEN_XORBS: usize = 3;

impl Xet {
    pub(crate) async fn file_size(&self, file: Hash) -> XetResult<u64> {
        Ok(self.find(move |tx| tx.file(file)).await?.ok_or(XetError::NotFound("file", file))?.1)
    }

    /// `range` must be within the file. It blocks.
    pub(crate) fn slices_of(&self, file: Hash, range: &Range<u64>) -> XetResult<Vec<TermSlice>> {
        if range.is_empty() {
            return Ok(Vec::new());
        }
        // In one transaction, since a deleted file's id is used again.
        self.index.read(|tx| tx.term_slices(tx.file(file)?.ok_or(XetError::NotFound("file", file))?.0, range))
    }

    /// `range` must be within the file.
    pub(crate) async fn read_range(
        &self,
        file: Hash,
        range: Range<u64>,
    ) -> XetResult<BoxStream<'static, XetResult<Bytes>>> {
        self.file_size(file).await?;
        let wanted = range.clone();
        let slices = self.blocking(move |xet| xet.slices_of(file, &wanted)).await?;
        let mut position = slices.first().map_or(0, |first| first.start);
        let trim = move |bytes: Bytes| {
            let (start, len) = (position, bytes.len() as u64);
            position += len;
            let [from, to] = [range.start, range.end].map(|at| at.saturating_sub(start).min(len) as usize);
            bytes.slice(from..to)
        };
        Ok(self.read_terms(slices.into_iter().map(|slice| slice.term).collect()).map_ok(trim).boxed())
    }

    /// The next term's xorb is fetched while one is being read.
    fn read_terms(&self, terms: Vec<Term>) -> BoxStream<'static, XetResult<Bytes>> {
        let (xet, recent) = (self.clone(), Arc::new(Mutex::new(VecDeque::<(Hash, Download)>::new())));
        let open = move |Term { xorb, chunks, .. }| {
            let (xet, recent) = (xet.clone(), recent.clone());
            let task = tokio::spawn(async move {
                let known = recent.lock().iter().find(|(hash, _)| *hash == xorb).map(|(_, it)| it.clone());
                let download = match known {
                    Some(download) => download,
                    None => {
                        let mut download = xet.download(xorb).await?;
                        download.file().await?;
                        let mut recent = recent.lock();
                        recent.truncate(OPEN_XORBS - 1);
                        recent.push_front((xorb, download.clone()));
                        download
                    }
                };
                Ok::<_, XetError>((download.stored_range(&chunks)?, download))
            });
            async { task.await? }
        };
        // A read that begins at a chunk ends at one.
        let next_chunks = |(rest, mut download): (Range<u64>, Download)| async move {
            if rest.is_empty() {
                return XetResult::Ok(None);
            }
            let stored = download.read(&rest).await?;
            let rest = rest.start + stored.len() as u64..rest.end;
            Ok(Some((stored, (rest, download))))
        };
        let unpack = |stored: Bytes| {
            let task = spawn_blocking(move || XorbParser::unpack(&stored));
            async {
                task.await?.map(Bytes::from).map_err(|_| XetError::Damaged("a stored chunk does not unpack"))
            }
        };
        let opened = stream::iter(terms).map(open).buffered(2);
        opened
            .map_ok(move |term| stream::try_unfold(term, next_chunks))
            .try_flatten()
            .map_ok(unpack)
            .try_buffered(2)
            .boxed()
    }

    /// The SHA-256 of each of a verified shard's files, from its bytes. What the shard itself claims is never used.
    pub(crate) async fn hash_files(&self, repo: &RepoAccess, shard: &[u8]) -> XetResult<Vec<VerifiedFile>> {
        let (_permit, mut files) = (self.hashing.acquire().await, Vec::new());
        for file in &Shard::parse(shard)?.files {
            let size = file.terms().map(|term| u64::from(term.raw_len)).sum();
            let sha256 = match self.repositories()?.known_sha256(repo.tenant, file.hash).await? {
                Some(known) => known,
                None => {
                    let update = |mut hasher: Context, bytes: Bytes| async move {
                        let task = spawn_blocking(move || {
                            hasher.update(&bytes);
                            hasher
                        });
                        Ok(task.await?)
                    };
                    sha256_of(
                        self.read_terms(file.terms().collect())
                            .try_fold(Context::new(&SHA256), update)
                            .await?,
                    )
                }
            };
            files.push(VerifiedFile { hash: file.hash, size, sha256 });
        }
        Ok(files)
    }
}

pub(crate) fn sha256_of(hasher: Context) -> [u8; 32] {
    let digest = hasher.finish();
    std::array::from_fn(|at| digest.as_ref()[at])
}
