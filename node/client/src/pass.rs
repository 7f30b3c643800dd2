//! One pass over a file: each needed segment is read and encoded once, and its fragments go to
//! their miners together while the next segment is read.

use crate::{Client, ClientError, Event, Manifest, MinerFaults, Source, source::Fragments};
use futures::{StreamExt, stream::FuturesUnordered};
use holdfast_chain::AccountId;
use holdfast_encoding::piece_of;
use holdfast_primitives::geometry::DATA_FRAGMENTS;
use holdfast_transfer::{Peer, Pushed, Refusal, TransferError};
use std::time::Duration;
use tokio::{task::JoinHandle, time::Instant};

/// Once half of the miners have a segment, the rest get at least this much longer. A straggler is
/// then left for a later pass, so that it cannot make the others miss the deadline.
const GRACE: Duration = Duration::from_secs(4);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);

/// The way to one miner of a deal.
pub(crate) struct Lane {
    place: usize,
    miner: AccountId,
    /// How many of the needed segments the miner has confirmed. They go in order.
    pub delivered: usize,
    failures: u32,
    retry_at: Instant,
}

impl Lane {
    pub fn new(place: usize, miner: AccountId) -> Self {
        Self { place, miner, delivered: 0, failures: 0, retry_at: Instant::now() }
    }

    pub fn is_ready(&self, needed: usize) -> bool {
        self.delivered < needed && self.retry_at <= Instant::now()
    }
}

pub(crate) struct Pass<'a> {
    pub client: &'a Client,
    pub source: &'a Source,
    pub manifest: &'a Manifest,
    pub needed: &'a [u16],
    pub assigned_at: u32,
    /// One for each place, in order.
    pub lanes: &'a mut [Lane],
    pub faults: &'a mut MinerFaults,
    pub sent_bytes: &'a mut u64,
}

impl Pass<'_> {
    /// It may be dropped at any point: the lanes keep what was confirmed.
    pub async fn run(mut self) -> Result<(), ClientError> {
        let in_file = |&index: &u16| usize::from(index) < self.manifest.segments.len();
        if !self.needed.iter().all(in_file)
            || self.lanes.len() != DATA_FRAGMENTS + usize::from(self.manifest.parity)
        {
            return Err(ClientError::BadFileInfo);
        }
        let mut open = self.open_lanes().await?;
        let Some(first) = open.iter().map(|(place, _)| self.lanes[*place].delivered).min() else {
            return Ok(());
        };
        let parity =
            if open.iter().any(|(place, _)| *place >= DATA_FRAGMENTS) { self.manifest.parity } else { 0 };

        let mut reading = self.read(first, parity, Fragments::default());
        let mut spare = Fragments::default();
        for step in first..self.needed.len() {
            let fragments = (&mut reading).await??;
            if step + 1 < self.needed.len() {
                reading = self.read(step + 1, parity, spare);
            }
            self.push_segment(step, &fragments, &open).await?;
            open.retain(|(place, _)| self.lanes[*place].delivered > step);
            if open.is_empty() {
                break;
            }
            spare = fragments;
        }
        Ok(())
    }

    async fn open_lanes(&mut self) -> Result<Vec<(usize, Peer)>, ClientError> {
        let ready = self.lanes.iter().filter(|lane| lane.is_ready(self.needed.len()));
        let located = ready
            .map(async |lane| Ok::<_, ClientError>((lane.place, self.client.locate(&lane.miner).await?)));
        let mut open = Vec::new();
        for (place, peer) in futures::future::try_join_all(located).await? {
            match peer {
                Ok(peer) => open.push((place, peer)),
                Err(error) => self.fail(place, error.to_string()),
            }
        }
        Ok(open)
    }

    fn read(
        &self,
        step: usize,
        parity: u8,
        mut buffer: Fragments,
    ) -> JoinHandle<Result<Fragments, ClientError>> {
        let (source, index) = (self.source.clone(), usize::from(self.needed[step]));
        tokio::task::spawn_blocking(move || source.read_segment(index, parity, &mut buffer).map(|()| buffer))
    }

    async fn push_segment(
        &mut self,
        step: usize,
        fragments: &Fragments,
        open: &[(usize, Peer)],
    ) -> Result<(), ClientError> {
        let (dialer, manifest, assigned_at) = (&self.client.dialer, self.manifest, self.assigned_at);
        let index = usize::from(self.needed[step]);
        let due: Vec<&(usize, Peer)> =
            open.iter().filter(|(place, _)| self.lanes[*place].delivered == step).collect();
        let mut waiting: Vec<usize> = due.iter().map(|(place, _)| *place).collect();
        let mut pushes = FuturesUnordered::new();
        for (place, peer) in &due {
            pushes.push(async move {
                (
                    *place,
                    dialer
                        .push(peer, manifest.fragment(index, *place), assigned_at, fragments.get(*place))
                        .await,
                )
            });
        }

        let started = Instant::now();
        let (mut confirmed, mut cutoff) = (0, None);
        while let Some((place, outcome)) = match cutoff {
            Some(cutoff) => tokio::time::timeout_at(cutoff, pushes.next()).await.unwrap_or(None),
            None => pushes.next().await,
        } {
            waiting.retain(|other| *other != place);
            let piece = manifest.fragment(index, place);
            match outcome {
                Ok(pushed) => {
                    self.confirm(place, if pushed == Pushed::Sent { piece.raw_size } else { 0 });
                    confirmed += usize::from(pushed == Pushed::Sent);
                }
                // Our own hash tells whether the miner is right: a change can keep a file's size and time.
                Err(TransferError::Refused(Refusal::WrongBytes))
                    if piece_of(fragments.get(place)) != piece =>
                {
                    return Err(self.source.changed());
                }
                Err(error) => self.fail(place, error.to_string()),
            }
            if cutoff.is_none() && confirmed >= waiting.len().max(1) {
                cutoff = Some(Instant::now() + GRACE.max(2 * started.elapsed()));
            }
        }
        for place in waiting {
            self.fail(place, "it is much slower than the others".into());
        }
        Ok(())
    }

    fn confirm(&mut self, place: usize, sent: u64) {
        let lane = &mut self.lanes[place];
        (lane.delivered, lane.failures) = (lane.delivered + 1, 0);
        self.faults.0.remove(&lane.miner);
        *self.sent_bytes += sent;

        let bytes = |steps: &[u16]| {
            steps.iter().map(|&index| self.manifest.geometry.fragment_size(index.into())).sum::<u64>()
        };
        let done = self.lanes.iter().map(|lane| bytes(&self.needed[..lane.delivered])).sum();
        self.client.tell(Event::Sending { done, total: bytes(self.needed) * self.lanes.len() as u64 });
    }

    fn fail(&mut self, place: usize, fault: String) {
        let lane = &mut self.lanes[place];
        lane.retry_at = Instant::now()
            + LONGEST_PAUSE.min(Duration::from_millis(500) * 2u32.saturating_pow(lane.failures));
        lane.failures += 1;
        if self.faults.0.insert(lane.miner, fault.clone()).as_ref() != Some(&fault) {
            self.client.tell(Event::MinerFault { miner: lane.miner, fault });
        }
    }
}
