//! Builds the index in steps of one transaction each, so a restart resumes after the last step.

use crate::{
    Ipfs, IpfsError,
    block::{self, key_of},
    car::{self, CarError, Source},
    db::{BlockBatch, IndexJob},
    ipni::{self, AdvertKind, MAX_CHUNK_ENTRIES},
    piece_reader::PieceReader,
};
use holdfast_encoding::cid_v2;
use std::ops::Range;

/// A transaction rewrites every page that it touches, and a small batch touches nearly as many pages as a
/// large one. So a step is as large as memory allows.
const CHUNKS_PER_STEP: usize = 8;
const BYTES_PER_STEP: u64 = 256 << 20;
const RETRY_SECONDS: u32 = 60;

impl Ipfs {
    /// Does one step of [`Ipfs::run`], and returns whether there was any work. Blocks.
    pub fn step(&self) -> Result<bool, IpfsError> {
        let (job, withdrawn) = self.db.read(|tx| Ok((tx.next_job()?, tx.next_withdrawn()?)))?;
        if let Some(piece) = withdrawn {
            self.db.write(|tx| tx.clear(piece, CHUNKS_PER_STEP))?;
        }
        match &job {
            Some(job) if job.is_indexed => self.advertise(job)?,
            Some(job) => self.index(job)?,
            None => {}
        }
        Ok(job.is_some() || withdrawn.is_some())
    }

    fn index(&self, job: &IndexJob) -> Result<(), IpfsError> {
        let batch = PieceReader::open(&self.store, job.piece)
            .map_err(CarError::from)
            .and_then(|mut car| read_batch(&mut car, job));
        self.db.write(|tx| {
            let saved = match batch {
                Ok(batch) => tx.add_batch(job, batch),
                // The error contains the miner's paths, so the client's status gets a generic reason.
                Err(error @ CarError::Unreadable(_)) => {
                    tracing::warn!("the indexing of {} waits: {error}", cid_v2(&job.piece));
                    tx.postpone(job, "this miner's copy is damaged or unreadable", RETRY_SECONDS)
                }
                Err(invalid) => {
                    tracing::info!("{} is not indexed: {invalid}", cid_v2(&job.piece));
                    tx.refuse(job, &invalid.to_string())
                }
            };
            Ok(saved?)
        })
    }

    fn advertise(&self, job: &IndexJob) -> Result<(), IpfsError> {
        let entries = job.entries.ok_or_else(|| IpfsError::advert("an indexed piece has no entries"))?;
        self.db.write(|tx| {
            if self.is_denied(&job.piece) {
                tx.withhold_advert(job.id)?;
            } else if tx.is_wanted(job)? {
                tx.mark_advertised(
                    job,
                    tx.publish(&self.publisher, &AdvertKind::Added { piece: job.piece, entries })?,
                )?;
            }
            Ok(())
        })?;
        self.published.send_replace(());
        Ok(())
    }
}

fn read_batch(car: &mut impl Source, job: &IndexJob) -> Result<BlockBatch, CarError> {
    let mut rest = car::sections(car)?;
    rest.start = job.resume_at.unwrap_or(rest.start).min(rest.end);
    let (stop_at, mut batch) =
        (rest.start + BYTES_PER_STEP, BlockBatch { entries: job.entries, ..BlockBatch::default() });
    while batch.chunks.len() < CHUNKS_PER_STEP && rest.start < stop_at {
        if !read_chunk(car, &mut rest, stop_at, &mut batch)? {
            return if batch.entries.is_some() { Ok(batch) } else { Err(CarError::Empty) };
        }
    }
    Ok(BlockBatch { resume_at: Some(rest.start), ..batch })
}

/// Returns whether the CAR may have more blocks.
fn read_chunk(
    car: &mut impl Source,
    rest: &mut Range<u64>,
    stop_at: u64,
    batch: &mut BlockBatch,
) -> Result<bool, CarError> {
    let (mut multihashes, mut continues) = (Vec::new(), true);
    while multihashes.len() < MAX_CHUNK_ENTRIES && rest.start < stop_at {
        let Some((cid, bytes)) = car::next_block(car, rest)? else {
            continues = false;
            break;
        };
        block::check(&cid, car.bytes(bytes.clone())?)?;
        if block::inline(&cid).is_none() {
            let multihash = cid.hash().to_bytes();
            batch.blocks.push((key_of(&multihash), bytes));
            multihashes.push(multihash);
        }
    }
    if !multihashes.is_empty() {
        let chunk = ipni::chunk(multihashes, batch.entries).map_err(std::io::Error::other)?;
        batch.entries = Some(chunk.cid);
        batch.chunks.push(chunk);
    }
    Ok(continues)
}
