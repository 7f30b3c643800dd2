//! One pass over a file, in which every miner gets its fragments at its own pace.

use super::{
    feed::{Encoder, Feed},
    receipts::Receipts,
    replace::FailingMiners,
};
use crate::{Client, ClientError, Event, Manifest, MinerFaults, Source, suspension};
use futures::{FutureExt, StreamExt, stream::FuturesUnordered};
use holdfast_chain::AccountId;
use holdfast_primitives::{PieceId, geometry::DATA_FRAGMENTS};
use holdfast_transfer::{PushOutcome, Refusal, TransferError};
use holdfast_util::Backoff;
use parking_lot::Mutex;
use std::{collections::BTreeSet, sync::Arc, time::Duration};
use tokio::time::{Instant, sleep_until};

const RETRY_BACKOFF: Backoff = Backoff::new(Duration::from_millis(500), Duration::from_secs(8));
/// A miner that has failed this often in a row is worth the fee for replacing it.
const MAX_FAILURES: u32 = 2;

/// How far the upload to one miner of a deal has got. It outlasts a pass.
#[derive(Clone, Copy)]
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
    pub failing: &'a FailingMiners,
    pub results: Mutex<PassResults<'a>>,
}

/// They are recorded as they happen, so a pass may be dropped at any point.
pub(super) struct PassResults<'a> {
    /// One for each place, in order.
    pub miners: &'a mut [MinerProgress],
    pub faults: &'a mut MinerFaults,
    pub receipts: &'a mut Receipts,
}

impl UploadPass<'_> {
    /// It ends when no miner is being sent to. Until then, those that fail are tried again.
    pub async fn run(&self) -> Result<(), ClientError> {
        let in_file = |&index: &u16| usize::from(index) < self.manifest.segments.len();
        if !self.needed.iter().all(in_file)
            || self.results.lock().miners.len() != DATA_FRAGMENTS + usize::from(self.manifest.parity)
        {
            return Err(ClientError::BadFileInfo);
        }
        let permit = self.client.budget.acquire(self.manifest.geometry).await;
        let (encoder, mut read_failures) =
            Encoder::new(self.source, self.manifest.parity, self.needed, permit);
        let (mut uploads, mut active) = (FuturesUnordered::new(), BTreeSet::new());
        loop {
            let (ready, waiting): (Vec<_>, Vec<_>) = self
                .unfinished(&active)
                .into_iter()
                .partition(|progress| progress.is_ready(self.needed.len()));
            for progress in ready {
                active.insert(progress.place);
                uploads.push(self.upload(
                    progress,
                    encoder.feed(progress.place, progress.delivered),
                    &encoder,
                ));
            }
            let next_retry = waiting.iter().map(|progress| progress.retry_at).min();
            tokio::select! {
                biased;
                Some(error) = read_failures.recv() => return Err(error),
                ended = uploads.next() => match ended {
                    Some(place) => drop(active.remove(&place?)),
                    None => return Ok(()),
                },
                () = sleep_until(next_retry.unwrap_or_else(Instant::now)), if next_retry.is_some() => {}
            }
        }
    }

    fn unfinished(&self, except: &BTreeSet<usize>) -> Vec<MinerProgress> {
        let lacks_some = |progress: &MinerProgress| progress.delivered < self.needed.len();
        let mut miners = self.results.lock().miners.to_vec();
        miners.retain(|progress| lacks_some(progress) && !except.contains(&progress.place));
        miners
    }

    /// Sends a miner all that it lacks, or records why not. Returns its place.
    async fn upload(
        &self,
        MinerProgress { place, miner, delivered, .. }: MinerProgress,
        mut feed: Feed,
        encoder: &Arc<Encoder>,
    ) -> Result<usize, ClientError> {
        let peer = match self.client.locate(&miner).await? {
            Ok(peer) => peer,
            Err(error) => {
                self.fail(place, &error);
                return Ok(place);
            }
        };
        let pieces: Vec<_> = (delivered..self.needed.len()).map(|step| self.fragment(step, place)).collect();
        let confirm = |outcome| self.confirm(place, outcome);
        let push = self.client.dialer.push_all(&peer, &pieces, self.assigned_at, &mut feed, confirm);
        match suspension::watch(push.boxed()).await {
            (Ok(()), _) => {}
            (Err(error), true) if suspension::can_cause(&error) => {}
            (Err(TransferError::Refused(Refusal::WrongBytes)), _)
                if self.has_changed(place, encoder).await? =>
            {
                return Err(self.source.changed());
            }
            (Err(error), _) => self.fail(place, &error),
        }
        Ok(place)
    }

    fn fragment(&self, step: usize, place: usize) -> PieceId {
        self.manifest.fragment(self.needed[step].into(), place)
    }

    /// Our own hash tells whether a miner was right to refuse the first fragment that it lacks. A file
    /// can change and keep its size and time.
    async fn has_changed(&self, place: usize, encoder: &Arc<Encoder>) -> Result<bool, ClientError> {
        let step = self.results.lock().miners[place].delivered;
        Ok(encoder.clone().hash(step, place).await? != self.fragment(step, place))
    }

    fn confirm(&self, place: usize, outcome: PushOutcome) {
        let PassResults { miners, faults, receipts } = &mut *self.results.lock();
        let progress = &mut miners[place];
        if outcome == PushOutcome::Sent {
            receipts.record(progress.miner, self.fragment(progress.delivered, place));
        }
        (progress.delivered, progress.failures) = (progress.delivered + 1, 0);
        faults.0.remove(&progress.miner);

        let bytes = |steps: &[u16]| {
            steps.iter().map(|&index| self.manifest.geometry.fragment_size(index.into())).sum::<u64>()
        };
        let done = miners.iter().map(|progress| bytes(&self.needed[..progress.delivered])).sum();
        self.client.emit(Event::Sending { done, total: bytes(self.needed) * miners.len() as u64 });
        self.failing.send_replace(self.failing_among(miners));
    }

    /// None unless most miners have taken something, since the fault may otherwise be ours.
    fn failing_among(&self, miners: &[MinerProgress]) -> Vec<AccountId> {
        let is_done = |progress: &MinerProgress| progress.delivered == self.needed.len();
        let working = miners
            .iter()
            .filter(|progress| is_done(progress) || progress.delivered > 0 && progress.failures == 0);
        if 2 * working.count() <= miners.len() {
            return Vec::new();
        }
        let failing =
            miners.iter().filter(|progress| !is_done(progress) && progress.failures >= MAX_FAILURES);
        failing.map(|progress| progress.miner).collect()
    }

    fn fail(&self, place: usize, error: &TransferError) {
        let PassResults { miners, faults, .. } = &mut *self.results.lock();
        let (progress, fault) = (&mut miners[place], error.to_string());
        progress.retry_at = Instant::now() + RETRY_BACKOFF.delay(progress.failures);
        progress.failures += 1;
        if faults.0.insert(progress.miner, fault.clone()).as_ref() != Some(&fault) {
            self.client.emit(Event::MinerFault { miner: progress.miner, fault });
        }
        self.failing.send_replace(self.failing_among(miners));
    }
}
