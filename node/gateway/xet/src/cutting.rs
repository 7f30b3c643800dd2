//! Doing a Xet client's work for one that sends a whole file: cutting it, leaving out known chunks, and making its
//! xorbs and its shard.

use crate::{
    RepoAccess, VerifiedFile, Xet,
    error::{XetError, XetResult},
    reading::sha256_of,
    staging::StagingPermit,
};
use axum::body::Body;
use holdfast_http::LimitedBody;
use holdfast_objects::QuotaReservation;
use holdfast_xet_format::{
    Chunker, Hash, MAX_CHUNK_BYTES, MAX_CHUNKS, MAX_RAW_BYTES, MAX_XORB_BYTES, Scheme, Xorb, XorbParser,
    write,
};
use ring::digest::{Context, SHA256};
use std::{
    collections::{HashMap, HashSet},
    io::Write,
    ops::Range,
};
use tempfile::NamedTempFile;
use tokio::{runtime::Handle, task::spawn_blocking};

const PART_BYTES: usize = 1 << 20;
/// No more of other files' chunks are learnt once this many are known. That is about 64 GiB of them.
const MAX_KNOWN_CHUNKS: usize = 1 << 20;
/// The best compression is looked for again after this many chunks.
const CHUNKS_PER_SAMPLE: usize = 64;

/// Every call blocks.
struct Cutter {
    xet: Xet,
    repo: RepoAccess,
    chunker: Chunker,
    sha256: Context,
    /// The bytes that have not been cut yet.
    left: u64,
    /// Those that it has made or been offered. The open one has no chunks here yet.
    xorbs: Vec<Xorb>,
    offered: HashSet<Hash>,
    /// A place in `xorbs` for each chunk.
    known: HashMap<Hash, (usize, usize)>,
    runs: Vec<(usize, Range<usize>)>,
    open: Option<OpenXorb>,
}

struct OpenXorb {
    index: usize,
    chunks: usize,
    raw_bytes: u64,
    scheme: Scheme,
    parser: XorbParser,
    file: NamedTempFile,
    permit: StagingPermit,
    _quota: Option<QuotaReservation>,
}

impl Xet {
    /// Returns once the file is in the bank, and the repository has been told.
    pub(crate) async fn cut_and_store(
        &self,
        repo: &RepoAccess,
        (sha256, size): ([u8; 32], u64),
        body: Body,
    ) -> XetResult<()> {
        let mut body = LimitedBody::new(body, size)?;
        self.recovery.wait_until_usable().await?;
        let permit = self.staging.upload_permit().await?;
        self.sessions.note_write_token(repo);
        let (mut cutter, mut part) = (Cutter::new(self, repo, size), body.next_part(PART_BYTES).await?);
        while !part.is_empty() {
            self.sessions.note_request(Some(repo));
            let cut = spawn_blocking(move || cutter.add(&part).map(|()| cutter));
            let next = body.next_part(PART_BYTES).await;
            (cutter, part) = (cut.await??, next?);
        }
        let (shard, hash) = spawn_blocking(move || cutter.finish(sha256)).await??;
        drop(permit);
        let (xet, repo, shard) = (self.clone(), repo.clone(), self.receive_shard(shard.into()).await?);
        let files = vec![VerifiedFile { hash, size, sha256 }];
        tokio::spawn(async move { xet.store_and_register(shard, Some(&repo), Some(files)).await })
            .await?
            .map(drop)
    }
}

impl Cutter {
    fn new(xet: &Xet, repo: &RepoAccess, size: u64) -> Self {
        Self {
            xet: xet.clone(),
            repo: repo.clone(),
            chunker: Chunker::default(),
            sha256: Context::new(&SHA256),
            left: size,
            xorbs: Vec::new(),
            offered: HashSet::new(),
            known: HashMap::new(),
            runs: Vec::new(),
            open: None,
        }
    }

    /// No bytes mean the end.
    fn add(&mut self, bytes: &[u8]) -> XetResult<()> {
        self.sha256.update(bytes);
        let mut chunker = std::mem::take(&mut self.chunker);
        chunker.push(bytes);
        while let Some(raw) = chunker.next_chunk(bytes.is_empty()) {
            let (xorb, number) = self.place(raw)?;
            match self.runs.last_mut().filter(|(last, run)| (*last, run.end) == (xorb, number)) {
                Some((_, run)) => run.end += 1,
                None => self.runs.push((xorb, number..number + 1)),
            }
            self.left -= raw.len() as u64;
        }
        self.chunker = chunker;
        Ok(())
    }

    fn place(&mut self, raw: &[u8]) -> XetResult<(usize, usize)> {
        let hash = Hash::of_chunk(raw);
        let asks = self.runs.is_empty() || hash.is_dedup_eligible();
        if asks && !self.known.contains_key(&hash) && self.known.len() < MAX_KNOWN_CHUNKS {
            for xorb in self.xet.dedup_xorbs(hash, Some(&self.repo))? {
                if self.offered.insert(xorb.hash) {
                    let places = (0..).map(|number| (self.xorbs.len(), number));
                    self.known.extend(xorb.chunks.iter().map(|chunk| chunk.hash).zip(places));
                    self.xorbs.push(xorb);
                }
            }
        }
        if let Some(place) = self.known.get(&hash) {
            return Ok(*place);
        }
        let place = self.append(raw)?;
        self.known.insert(hash, place);
        Ok(place)
    }

    fn append(&mut self, raw: &[u8]) -> XetResult<(usize, usize)> {
        let mut open = self.open.take().map_or_else(|| self.open_xorb(), Ok)?;
        if open.chunks.is_multiple_of(CHUNKS_PER_SAMPLE) {
            let best = Scheme::ALL.into_iter().min_by_key(|scheme| write::chunk(*scheme, raw).len());
            open.scheme = best.unwrap_or(Scheme::Plain);
        }
        let mut stored = write::chunk(open.scheme, raw);
        if open.scheme != Scheme::Plain && stored.len() > raw.len() {
            stored = write::chunk(Scheme::Plain, raw);
        }
        open.parser.update(&stored)?;
        open.file.write_all(&stored)?;
        let place = (open.index, open.chunks);
        (open.chunks, open.raw_bytes) = (open.chunks + 1, open.raw_bytes + raw.len() as u64);
        let is_full = open.chunks == MAX_CHUNKS || open.raw_bytes + MAX_CHUNK_BYTES as u64 > MAX_RAW_BYTES;
        self.open = Some(open);
        if is_full { self.close_xorb().map(|()| place) } else { Ok(place) }
    }

    fn open_xorb(&mut self) -> XetResult<OpenXorb> {
        // Each chunk has a header of 8 bytes, and all but the last have 8 KiB at least.
        let size = MAX_XORB_BYTES.min(self.left + self.left / 1_024 + 8);
        let (quota, permit) = Handle::current().block_on(async {
            XetResult::Ok((self.xet.reserve_quota(size).await?, self.xet.staging_permit(size).await?))
        })?;
        self.xorbs.push(Xorb { hash: Hash::default(), chunks: Vec::new() });
        Ok(OpenXorb {
            index: self.xorbs.len() - 1,
            chunks: 0,
            raw_bytes: 0,
            scheme: Scheme::Plain,
            parser: XorbParser::default(),
            file: self.xet.temporary_file()?,
            permit,
            _quota: quota,
        })
    }

    fn close_xorb(&mut self) -> XetResult<()> {
        if let Some(open) = self.open.take() {
            self.xorbs[open.index] = open.parser.finish()?;
            self.xet.stage_xorb(&self.xorbs[open.index], open.file, open.permit)?;
        }
        Ok(())
    }

    /// Returns the shard, and the file's hash.
    fn finish(mut self, sha256: [u8; 32]) -> XetResult<(Vec<u8>, Hash)> {
        self.add(&[])?;
        if self.left > 0 || sha256_of(self.sha256.clone()) != sha256 {
            return Err(XetError::Invalid(
                "the file lacks the size or the SHA-256 that it was announced with".into(),
            ));
        }
        self.close_xorb()?;
        let runs: Vec<_> = self.runs.iter().map(|(xorb, run)| (&self.xorbs[*xorb], run.clone())).collect();
        Ok((write::shard(&[&runs], &[]), write::file_hash(&runs)))
    }
}
