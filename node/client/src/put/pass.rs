//! One pass over a file: each needed segment is read and encoded once, and its fragments go to
//! their miners together while the next segment is read and the last is synced.

use super::{budget::SegmentBuffer, push::MinerPush, receipts::Receipts};
use crate::{Client, ClientError, Event, Manifest, MinerFaults, Source, suspension};
use futures::{FutureExt, StreamExt, stream::FuturesUnordered};
use holdfast_chain::AccountId;
use holdfast_encoding::piece_of;
use holdfast_primitives::{PieceId, geometry::DATA_FRAGMENTS};
use holdfast_transfer::{PushOutcome, Refusal, TransferError};
use holdfast_util::Backoff;
use std::{collections::BTreeMap, time::Duration};
use tokio::{task::JoinHandle, time::Instant};

/// Once half of the miners have a segment, the rest get at least this much longer. A straggler is
/// then left for a later pass, so that it cannot make the others miss the deadline.
const STRAGGLER_GRACE: Duration = Duration::from_secs(4);
const RETRY_BACKOFF: Backoff = Backoff::new(Duration::from_millis(500), Duration::from_secs(8));

/// How far the upload to one miner of a deal has got. It outlasts a pass.
pub(super) struct MinerProgress {
    place: usize,
    miner: AccountId,
    /// How many of the needed segments the miner has confirmed. They go in order.
    pub delivered: usize,
    failures: u32,
    retry_at: Instant,
}

impl MinerProgress {
    pub fn new(place: usize, miner: AccountId) -> Self {
        Self { place, miner, delivered: 0, failures: 0, retry_at: Instant::now() }
    }

    pub fn is_ready(&self, needed: usize) -> bool {
        self.delivered < needed && self.retry_at <= Instant::now()
    }
}

pub(super) struct UploadPass<'a> {
    pub client: &'a Client,
    pub source: &'a Source,
    pub manifest: &'a Manifest,
    pub needed: &'a [u16],
    pub assigned_at: u32,
    /// One for each place, in order.
    pub miners: &'a mut [MinerProgress],
    pub faults: &'a mut MinerFaults,
    pub receipts: &'a mut Receipts,
}

impl UploadPass<'_> {
    /// It may be dropped at any point: `miners` keeps what was confirmed.
    pub async fn run(mut self) -> Result<(), ClientError> {
        let in_file = |&index: &u16| usize::from(index) < self.manifest.segments.len();
        if !self.needed.iter().all(in_file)
            || self.miners.len() != DATA_FRAGMENTS + usize::from(self.manifest.parity)
        {
            return Err(ClientError::BadFileInfo);
        }
        let mut open = self.open_pushes().await?;
        let Some(first) = open.iter().map(|push| self.miners[push.place].delivered).min() else {
            return Ok(());
        };
        let parity =
            if open.iter().any(|push| push.place >= DATA_FRAGMENTS) { self.manifest.parity } else { 0 };

        let permit = self.client.budget.acquire(self.manifest.geometry).await;
        let mut reading = self.read(first, parity, permit.buffer());
        let mut spare = permit.buffer();
        for step in first..self.needed.len() {
            let fragments = (&mut reading).await??;
            if step + 1 < self.needed.len() {
                reading = self.read(step + 1, parity, spare);
            }
            self.send_segment(step, Some(&fragments), &mut open).await?;
            if open.is_empty() {
                return Ok(());
            }
            spare = fragments;
        }
        // What is left is to wait for the miners' syncs.
        drop((permit, spare));
        self.send_segment(self.needed.len(), None, &mut open).await
    }

    async fn open_pushes(&mut self) -> Result<Vec<MinerPush>, ClientError> {
        let ready = self.miners.iter().filter(|progress| progress.is_ready(self.needed.len()));
        let located = ready.map(async |progress| {
            Ok::<_, ClientError>((progress.place, self.client.locate(&progress.miner).await?))
        });
        let mut open = Vec::new();
        for (place, peer) in futures::future::try_join_all(located).await? {
            match peer {
                Ok(peer) => open.push(MinerPush::new(place, peer)),
                Err(error) => self.fail(place, error.to_string()),
            }
        }
        Ok(open)
    }

    fn read(
        &self,
        step: usize,
        parity: u8,
        mut buffer: SegmentBuffer,
    ) -> JoinHandle<Result<SegmentBuffer, ClientError>> {
        let (source, index) = (self.source.clone(), usize::from(self.needed[step]));
        tokio::task::spawn_blocking(move || source.read_segment(index, parity, &mut buffer).map(|()| buffer))
    }

    /// Sends the fragments of one step, and meanwhile awaits the confirmations of those of the step before.
    /// Only the miners with whom both went well stay `open`.
    async fn send_segment(
        &mut self,
        step: usize,
        fragments: Option<&SegmentBuffer>,
        open: &mut Vec<MinerPush>,
    ) -> Result<(), ClientError> {
        let (dialer, manifest, assigned_at) = (&self.client.dialer, self.manifest, self.assigned_at);
        let mut due: Vec<MinerPush> =
            open.extract_if(.., |push| self.miners[push.place].delivered <= step).collect();
        let sends = due.iter_mut().map(|push| {
            let place = push.place;
            let next = fragments
                .map(|all| (manifest.fragment(self.needed[step].into(), place), all.fragment(place)));
            async move { (place, push.advance(dialer, next, assigned_at).await) }
        });
        let sends: FuturesUnordered<_> = sends.collect();
        let (mut outcomes, was_suspended) = suspension::watch(without_stragglers(sends).boxed()).await;

        for mut push in due {
            let place = push.place;
            if let Some((fragment, outcome)) = push.confirmed.take() {
                self.confirm(place, fragment, outcome);
            }
            match outcomes.remove(&place) {
                Some(Ok(_)) => open.push(push),
                Some(Err(TransferError::Refused(Refusal::WrongBytes))) if self.has_changed(place).await? => {
                    return Err(self.source.changed());
                }
                // The next pass goes on where this miner left off.
                Some(Err(error)) if was_suspended && suspension::can_cause(&error) => {}
                None if was_suspended => {}
                Some(Err(error)) => self.fail(place, error.to_string()),
                None => self.fail(place, "it is much slower than the others".into()),
            }
        }
        Ok(())
    }

    /// Our own hash tells whether a miner was right to refuse the first fragment that it lacks. A file
    /// can change and keep its size and time.
    async fn has_changed(&self, place: usize) -> Result<bool, ClientError> {
        let step = self.miners[place].delivered;
        let piece = self.manifest.fragment(self.needed[step].into(), place);
        let fragments = self.read(step, self.manifest.parity, SegmentBuffer::default()).await??;
        Ok(tokio::task::spawn_blocking(move || piece_of(fragments.fragment(place)) != piece).await?)
    }

    fn confirm(&mut self, place: usize, fragment: PieceId, outcome: PushOutcome) {
        let progress = &mut self.miners[place];
        (progress.delivered, progress.failures) = (progress.delivered + 1, 0);
        self.faults.0.remove(&progress.miner);
        if outcome == PushOutcome::Sent {
            self.receipts.record(progress.miner, fragment);
        }

        let bytes = |steps: &[u16]| {
            steps.iter().map(|&index| self.manifest.geometry.fragment_size(index.into())).sum::<u64>()
        };
        let done = self.miners.iter().map(|progress| bytes(&self.needed[..progress.delivered])).sum();
        self.client.emit(Event::Sending { done, total: bytes(self.needed) * self.miners.len() as u64 });
    }

    fn fail(&mut self, place: usize, fault: String) {
        let progress = &mut self.miners[place];
        progress.retry_at = Instant::now() + RETRY_BACKOFF.delay(progress.failures);
        progress.failures += 1;
        if self.faults.0.insert(progress.miner, fault.clone()).as_ref() != Some(&fault) {
            self.client.emit(Event::MinerFault { miner: progress.miner, fault });
        }
    }
}

/// The outcome for each place, except those that lag far behind the miners that really received bytes.
async fn without_stragglers(
    mut sends: FuturesUnordered<impl Future<Output = (usize, Result<bool, TransferError>)>>,
) -> BTreeMap<usize, Result<bool, TransferError>> {
    let (started, mut outcomes) = (Instant::now(), BTreeMap::new());
    let (mut done, mut cutoff) = (0, None);
    while let Some((place, outcome)) = match cutoff {
        Some(cutoff) => tokio::time::timeout_at(cutoff, sends.next()).await.unwrap_or(None),
        None => sends.next().await,
    } {
        done += usize::from(matches!(outcome, Ok(true)));
        outcomes.insert(place, outcome);
        if cutoff.is_none() && done >= sends.len().max(1) {
            cutoff = Some(Instant::now() + STRAGGLER_GRACE.max(2 * started.elapsed()));
        }
    }
    outcomes
}
