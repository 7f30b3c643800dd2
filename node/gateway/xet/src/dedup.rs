//! Choosing the xorbs that a deduplication query is answered with.
//!
//! A client asks only about a file's first chunk and about one in every 64 MB, and uses whatever xorbs it is given. So
//! when a repository's uploader asks about an unknown chunk, it gets those of the files that its own probably resemble.

use crate::{RepoAccess, Xet, error::XetResult, sessions::Hint};
use holdfast_xet_format::{Hash, Xorb};

/// A smaller file is not worth the reply.
const MIN_HINTED_BYTES: u64 = 1 << 20;
const MAX_HINTS: usize = 1_024;
/// A client uploads eight files at once, and each may ask before any has an answer.
const MAX_OFFERS: u8 = 8;

impl Xet {
    /// Each upload has its size, and the file that it replaces. It blocks.
    pub(crate) fn add_hints(&self, repo: &RepoAccess, uploads: &[(u64, Option<Hash>)]) -> XetResult<()> {
        for &(size, replaced) in uploads.iter().filter(|(size, _)| *size >= MIN_HINTED_BYTES) {
            let similar = match repo.sees_whole_tenant {
                true => self.index.read(|tx| tx.file_of_similar_size(size))?,
                false => None,
            };
            self.sessions.with_hints(repo, |hints| {
                for file in [replaced, similar].into_iter().flatten() {
                    hints.retain(|hint| hint.file != file);
                    hints.push_back(Hint { file, is_foreign: replaced != Some(file), offers: 0 });
                }
                hints.drain(..hints.len().saturating_sub(MAX_HINTS));
            });
        }
        Ok(())
    }

    /// It blocks.
    pub(crate) fn dedup_xorbs(&self, chunk: Hash, repo: Option<&RepoAccess>) -> XetResult<Vec<Xorb>> {
        self.index.read(|tx| {
            // The reply would tell a token for one repository of the files of others.
            let may_search = repo.is_none_or(|repo| repo.sees_whole_tenant);
            let mut files = if may_search { tx.files_with_chunk(chunk)? } else { Vec::new() };
            let hints = match repo {
                Some(repo) if files.is_empty() => self.sessions.with_hints(repo, |hints| hints.clone()),
                _ => Default::default(),
            };
            let mut hinted = Vec::new();
            for Hint { file: hash, .. } in hints.into_iter().filter(|hint| may_search || !hint.is_foreign) {
                if let Some((id, _)) = tx.file(hash)? {
                    hinted.push(hash);
                    files.push((id, 0));
                }
            }
            let (xorbs, reached) = tx.dedup_xorbs(&files)?;
            hinted.truncate(reached);
            if let Some(repo) = repo.filter(|_| !hinted.is_empty()) {
                // Those that did not fit come first next time.
                self.sessions.with_hints(repo, |hints| {
                    hints
                        .iter_mut()
                        .filter(|hint| hinted.contains(&hint.file))
                        .for_each(|hint| hint.offers += 1);
                    hints.retain(|hint| hint.offers < MAX_OFFERS);
                    hints.make_contiguous().sort_by_key(|hint| hint.offers);
                });
            }
            Ok(xorbs)
        })
    }
}
