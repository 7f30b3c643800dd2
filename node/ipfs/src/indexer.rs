//! The work on the index, in steps that are each one transaction. So a restart goes on after the last of them.

use crate::{
    Ipfs, IpfsError,
    block::{self, key_of},
    car::{self, CarError, Source},
    db::{Batch, Job},
    ipni::{self, MOST_IN_A_CHUNK, News},
    window::Window,
};
use holdfast_encoding::cid_v2;
use std::ops::Range;

/// A transaction writes each page that it touches, and a few blocks touch as many as a few more. So a step is as
/// large as its memory allows.
const CHUNKS_IN_A_STEP: usize = 8;
const BYTES_IN_A_STEP: u64 = 256 << 20;
const RETRY_SECONDS: u32 = 60;

impl Ipfs {
    /// Does one step of what [`Ipfs::work`] does, and returns whether there was any. It blocks.
    pub fn step(&self) -> Result<bool, IpfsError> {
        let (job, given_up) = self.db.read(|tables| Ok((tables.next_job()?, tables.given_up()?)))?;
        if let Some(piece) = given_up {
            self.db.write(|tables| tables.clear(piece, CHUNKS_IN_A_STEP))?;
        }
        match &job {
            Some(job) if job.is_indexed => self.advertise(job)?,
            Some(job) => self.index(job)?,
            None => {}
        }
        Ok(job.is_some() || given_up.is_some())
    }

    fn index(&self, job: &Job) -> Result<(), IpfsError> {
        let batch = Window::open(&self.store, job.piece)
            .map_err(CarError::from)
            .and_then(|mut car| read_batch(&mut car, job));
        self.db.write(|tables| {
            let noted = match batch {
                Ok(batch) => tables.add_batch(job, batch),
                // The cause has the miner's paths, and the status is for a client.
                Err(error @ CarError::Unreadable(_)) => {
                    tracing::warn!("the indexing of {} waits: {error}", cid_v2(&job.piece));
                    tables.postpone(job, "this miner's copy is damaged or unreadable", RETRY_SECONDS)
                }
                Err(flaw) => {
                    tracing::info!("{} is not indexed: {flaw}", cid_v2(&job.piece));
                    tables.refuse(job, &flaw.to_string())
                }
            };
            Ok(noted?)
        })
    }

    fn advertise(&self, job: &Job) -> Result<(), IpfsError> {
        let entries = job.entries.ok_or_else(|| IpfsError::advert("an indexed piece has no entries"))?;
        self.db.write(|tables| {
            if tables.is_wanted(job)? {
                tables.note_advert(
                    job,
                    tables.publish(&self.publisher, &News::Added { piece: job.piece, entries })?,
                )?;
            }
            Ok(())
        })?;
        self.published.send_replace(());
        Ok(())
    }
}

fn read_batch(car: &mut impl Source, job: &Job) -> Result<Batch, CarError> {
    let mut rest = car::sections(car)?;
    rest.start = job.resume_at.unwrap_or(rest.start).min(rest.end);
    let (stop_at, mut batch) =
        (rest.start + BYTES_IN_A_STEP, Batch { entries: job.entries, ..Batch::default() });
    while batch.chunks.len() < CHUNKS_IN_A_STEP && rest.start < stop_at {
        if !read_chunk(car, &mut rest, stop_at, &mut batch)? {
            return if batch.entries.is_some() { Ok(batch) } else { Err(CarError::Empty) };
        }
    }
    Ok(Batch { resume_at: Some(rest.start), ..batch })
}

/// Returns whether the CAR may go on.
fn read_chunk(
    car: &mut impl Source,
    rest: &mut Range<u64>,
    stop_at: u64,
    batch: &mut Batch,
) -> Result<bool, CarError> {
    let (mut multihashes, mut goes_on) = (Vec::new(), true);
    while multihashes.len() < MOST_IN_A_CHUNK && rest.start < stop_at {
        let Some((cid, bytes)) = car::next_block(car, rest)? else {
            goes_on = false;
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
    Ok(goes_on)
}
