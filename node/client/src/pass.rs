//! One pass over a file: each needed segment is read and encoded once, and its fragments go to
//! their miners together while the next segment is read and the last is synced.

use crate::{Client, ClientError, Event, Manifest, MinerFaults, Source, link::Link, source::Fragments};
use futures::{StreamExt, stream::FuturesUnordered};
use holdfast_chain::AccountId;
use holdfast_encoding::piece_of;
use holdfast_primitives::geometry::DATA_FRAGMENTS;
use holdfast_transfer::{Refusal, TransferError};
use std::{collections::BTreeMap, time::Duration};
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
        let Some(first) = open.iter().map(|link| self.lanes[link.place].delivered).min() else {
            return Ok(());
        };
        let parity =
            if open.iter().any(|link| link.place >= DATA_FRAGMENTS) { self.manifest.parity } else { 0 };

        let turn = self.client.workspace.turn(self.manifest.geometry).await;
        let mut reading = self.read(first, parity, turn.fragments());
        let mut spare = turn.fragments();
        for step in first..self.needed.len() {
            let fragments = (&mut reading).await??;
            if step + 1 < self.needed.len() {
                reading = self.read(step + 1, parity, spare);
            }
            self.round(step, Some(&fragments), &mut open).await?;
            if open.is_empty() {
                return Ok(());
            }
            spare = fragments;
        }
        // What is left is to wait for the miners' syncs.
        drop((turn, spare));
        self.round(self.needed.len(), None, &mut open).await
    }

    async fn open_lanes(&mut self) -> Result<Vec<Link>, ClientError> {
        let ready = self.lanes.iter().filter(|lane| lane.is_ready(self.needed.len()));
        let located = ready
            .map(async |lane| Ok::<_, ClientError>((lane.place, self.client.locate(&lane.miner).await?)));
        let mut open = Vec::new();
        for (place, peer) in futures::future::try_join_all(located).await? {
            match peer {
                Ok(peer) => open.push(Link::new(place, peer)),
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

    /// Sends the fragments of one step, and meanwhile hears the verdicts on those of the step before.
    /// Only the miners with whom both went well stay `open`.
    async fn round(
        &mut self,
        step: usize,
        fragments: Option<&Fragments>,
        open: &mut Vec<Link>,
    ) -> Result<(), ClientError> {
        let (dialer, manifest, assigned_at) = (&self.client.dialer, self.manifest, self.assigned_at);
        let mut due: Vec<Link> =
            open.extract_if(.., |link| self.lanes[link.place].delivered <= step).collect();
        let turns = due.iter_mut().map(|link| {
            let place = link.place;
            let next =
                fragments.map(|all| (manifest.fragment(self.needed[step].into(), place), all.get(place)));
            async move { (place, link.advance(dialer, next, assigned_at).await) }
        });
        let mut outcomes = without_stragglers(turns.collect()).await;

        for mut link in due {
            let place = link.place;
            if let Some(sent) = link.confirmed.take() {
                self.confirm(place, sent);
            }
            match outcomes.remove(&place) {
                Some(Ok(_)) => open.push(link),
                Some(Err(TransferError::Refused(Refusal::WrongBytes))) if self.has_changed(place).await? => {
                    return Err(self.source.changed());
                }
                Some(Err(error)) => self.fail(place, error.to_string()),
                None => self.fail(place, "it is much slower than the others".into()),
            }
        }
        Ok(())
    }

    /// Our own hash tells whether a miner was right to refuse the first fragment that it lacks: a change
    /// can keep a file's size and time.
    async fn has_changed(&self, place: usize) -> Result<bool, ClientError> {
        let step = self.lanes[place].delivered;
        let piece = self.manifest.fragment(self.needed[step].into(), place);
        let fragments = self.read(step, self.manifest.parity, Fragments::default()).await??;
        Ok(tokio::task::spawn_blocking(move || piece_of(fragments.get(place)) != piece).await?)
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

/// The outcome for each place, but for those that lag far behind the ones whose bytes travelled.
async fn without_stragglers(
    mut turns: FuturesUnordered<impl Future<Output = (usize, Result<bool, TransferError>)>>,
) -> BTreeMap<usize, Result<bool, TransferError>> {
    let (started, mut outcomes) = (Instant::now(), BTreeMap::new());
    let (mut done, mut cutoff) = (0, None);
    while let Some((place, outcome)) = match cutoff {
        Some(cutoff) => tokio::time::timeout_at(cutoff, turns.next()).await.unwrap_or(None),
        None => turns.next().await,
    } {
        done += usize::from(matches!(outcome, Ok(true)));
        outcomes.insert(place, outcome);
        if cutoff.is_none() && done >= turns.len().max(1) {
            cutoff = Some(Instant::now() + GRACE.max(2 * started.elapsed()));
        }
    }
    outcomes
}
