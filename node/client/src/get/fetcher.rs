//! Fetching enough of a segment's fragments, routing around miners that are absent, wrong or slow.

use super::slowness::{InFlight, Pace, check_interval};
use crate::{Client, ClientError, Event, MinerFaults, suspension};
use futures::{FutureExt, StreamExt, stream::FuturesUnordered};
use holdfast_chain::AccountId;
use holdfast_encoding::{SPAN, Tags};
use holdfast_primitives::{PieceId, views::SegmentInfo};
use holdfast_transfer::{BufferPool, FetchQueue, Peer, TransferError};
use parking_lot::Mutex;
use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};
use tokio::time::{Instant, sleep_until};

const POOLED_BUFFERS: usize = 12;
/// How long a fetch that a suspension broke is tried again. A machine's network comes back some time after it wakes.
const RECONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const RECONNECT_DELAY: Duration = Duration::from_millis(500);

/// A request to the miner that holds one fragment.
pub(super) struct FragmentRequest {
    pub place: usize,
    pub miner: AccountId,
    pub avail: bool,
    pub piece: PieceId,
    pub wanted: Wanted,
}

pub(super) enum Wanted {
    Spans(Range<u64>),
    /// Of that fragment, or of the one whose tags its miner backs up.
    TagsOf(PieceId),
}

impl FragmentRequest {
    pub fn new(segment: &SegmentInfo<AccountId>, place: usize, fragment_size: u64, wanted: Wanted) -> Self {
        let fragment = &segment.fragment_list[place];
        let piece = PieceId { root: fragment.hash, raw_size: fragment_size };
        Self { place, miner: fragment.miner, avail: fragment.avail, piece, wanted }
    }
}

impl Wanted {
    /// The spans that cover these bytes.
    pub fn bytes(range: &Range<u64>) -> Self {
        Self::Spans(range.start / SPAN as u64..range.end.div_ceil(SPAN as u64))
    }

    pub fn max_len(&self) -> u64 {
        match self {
            Self::Spans(spans) => (spans.end - spans.start) * SPAN as u64,
            Self::TagsOf(piece) => Tags::byte_len(piece) as u64,
        }
    }
}

/// What to do about a slow miner when there is no other to ask.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SlowPeerPolicy {
    Wait,
    GiveUp,
}

pub(super) struct Shortfall {
    found: usize,
    pub faults: MinerFaults,
}

impl Shortfall {
    pub fn into_error(self, segment: usize) -> ClientError {
        ClientError::TooFewFragments { segment, found: self.found, faults: self.faults }
    }
}

/// The fetches of one read.
pub(crate) struct FragmentFetcher<'a> {
    client: &'a Client,
    known: Arc<KnownMiners>,
    queues: Mutex<BTreeMap<AccountId, Arc<FetchQueue>>>,
    traffic: Mutex<Traffic>,
    /// Fetches fill these, and whoever is done with one may release it.
    pub buffers: BufferPool,
}

/// Where miners are, and which of them failed or were slow.
#[derive(Default)]
pub(super) struct KnownMiners {
    peers: Mutex<BTreeMap<AccountId, Peer>>,
    /// Asked last from now on.
    suspects: Mutex<BTreeSet<AccountId>>,
}

#[derive(Default)]
struct Traffic {
    of_ended_fetches: u64,
    /// What each fetch has asked for and received. It has ended once this is the last handle on its count.
    fetches: Vec<(u64, Arc<AtomicU64>)>,
}

impl Traffic {
    /// The bytes that have come, and those that are still to.
    fn totals(&mut self) -> (u64, u64) {
        let ended = self.fetches.extract_if(.., |(_, received)| Arc::strong_count(received) == 1);
        self.of_ended_fetches += ended.map(|(_, received)| received.load(Ordering::Relaxed)).sum::<u64>();
        self.fetches.iter().fold((self.of_ended_fetches, 0), |(total, outstanding), (asked, received)| {
            let received = received.load(Ordering::Relaxed);
            (total + received, outstanding + asked.saturating_sub(received))
        })
    }
}

impl<'a> FragmentFetcher<'a> {
    pub fn new(client: &'a Client) -> Self {
        Self::knowing(client, Arc::default())
    }

    pub(super) fn knowing(client: &'a Client, known: Arc<KnownMiners>) -> Self {
        Self {
            client,
            known,
            queues: Mutex::default(),
            traffic: Mutex::default(),
            buffers: BufferPool::with_capacity(POOLED_BUFFERS),
        }
    }

    /// The bytes that its fetches have received, and those that they still await.
    pub fn traffic(&self) -> (u64, u64) {
        self.traffic.lock().totals()
    }

    pub(super) fn has_tried(&self, miner: &AccountId) -> bool {
        self.known.peers.lock().contains_key(miner)
    }

    /// Returns whether the miner was not doubted before.
    pub(super) fn doubt(&self, miner: AccountId) -> bool {
        self.known.suspects.lock().insert(miner)
    }

    pub(super) fn is_doubtful(&self, request: &FragmentRequest) -> bool {
        !request.avail || self.known.suspects.lock().contains(&request.miner)
    }

    pub async fn connect(&self, miner: &AccountId) {
        if let Ok(Ok(peer)) = self.locate(miner).await {
            let _ = self.client.dialer.connect(&peer).await;
        }
    }

    /// Fetches `need` of `requests`, the earlier ones by preference. A slow fetch is not cut off, but
    /// another is started beside it. The inner error is the miners' fault, and the outer the chain's.
    pub(super) async fn fetch_enough(
        &self,
        mut requests: Vec<FragmentRequest>,
        need: usize,
        policy: SlowPeerPolicy,
    ) -> Result<Result<BTreeMap<usize, Vec<u8>>, Shortfall>, ClientError> {
        requests.sort_by_cached_key(|request| self.is_doubtful(request));
        let (mut unasked, mut best) = (0..requests.len(), Pace::default());
        let mut in_flight: BTreeMap<usize, InFlight> = BTreeMap::new();
        let mut fetches = FuturesUnordered::new();
        let (mut fetched, mut faults) = (BTreeMap::new(), MinerFaults::default());
        let next_check = || Instant::now() + check_interval(self.client.dialer.round_trip());
        let mut check_at = next_check();

        while fetched.len() < need {
            let mut on_pace = in_flight.values().filter(|fetch| !fetch.is_slow).count();
            while fetched.len() + on_pace < need
                && let Some(index) = unasked.next()
            {
                let request = &requests[index];
                let fetch = InFlight::new(Instant::now(), self.queue(request.miner).received_bytes());
                let received = fetch.received.clone();
                self.traffic.lock().fetches.push((request.wanted.max_len(), received.clone()));
                fetches.push(async move { (index, self.fetch(request, &received).await) });
                in_flight.insert(index, fetch);
                on_pace += 1;
            }
            if in_flight.is_empty() || policy == SlowPeerPolicy::GiveUp && fetched.len() + on_pace < need {
                return Ok(Err(Shortfall { found: fetched.len(), faults }));
            }
            let progress = |index: usize, fetch: &InFlight| {
                fetch.progress(self.queue(requests[index].miner).received_bytes())
            };
            tokio::select! {
                biased;
                Some((index, outcome)) = fetches.next() => {
                    if let (Some(fetch), Ok(Ok(_))) = (in_flight.remove(&index), &outcome) {
                        best.record_end(progress(index, &fetch), fetch.started.elapsed());
                    }
                    match outcome? {
                        Ok(bytes) => drop(fetched.insert(requests[index].place, bytes)),
                        // No miner owes anyone a backup of tags.
                        Err(_) if matches!(requests[index].wanted, Wanted::TagsOf(_)) => {}
                        Err(error) => self.record_fault(requests[index].miner, &error, &mut faults),
                    }
                }
                () = sleep_until(check_at) => {
                    in_flight.iter().for_each(|(index, fetch)| best.record(progress(*index, fetch)));
                    for (index, fetch) in &mut in_flight {
                        fetch.check(Instant::now(), progress(*index, fetch), best, self.client.dialer.round_trip());
                    }
                    check_at = next_check();
                }
            }
        }
        let outrun = in_flight.iter().filter(|(_, fetch)| fetch.is_slow);
        self.known.suspects.lock().extend(outrun.map(|(index, _)| requests[*index].miner));
        Ok(Ok(fetched))
    }

    async fn fetch(
        &self,
        request: &FragmentRequest,
        received: &Arc<AtomicU64>,
    ) -> Result<Result<Vec<u8>, TransferError>, ClientError> {
        let mut retry_until: Option<Instant> = None;
        loop {
            let (outcome, was_suspended) =
                suspension::watch(self.fetch_once(request, received).boxed()).await;
            if was_suspended {
                retry_until = Some(Instant::now() + RECONNECT_TIMEOUT);
            }
            let outcome = outcome?;
            let may_retry = retry_until.is_some_and(|until| Instant::now() < until);
            if !(may_retry && outcome.as_ref().is_err_and(suspension::can_cause)) {
                return Ok(outcome);
            }
            tokio::time::sleep(RECONNECT_DELAY).await;
        }
    }

    async fn fetch_once(
        &self,
        request: &FragmentRequest,
        received: &Arc<AtomicU64>,
    ) -> Result<Result<Vec<u8>, TransferError>, ClientError> {
        let peer = match self.locate(&request.miner).await? {
            Ok(peer) => peer,
            Err(error) => return Ok(Err(error)),
        };
        let (dialer, held) = (&self.client.dialer, request.piece);
        Ok(match &request.wanted {
            Wanted::Spans(spans) => {
                self.queue(request.miner)
                    .fetch(&peer, held, spans.clone(), received, self.buffers.take())
                    .await
            }
            Wanted::TagsOf(piece) => {
                dialer.fetch_tags(&peer, held, *piece, received).await.map(|tags| tags.as_bytes().into())
            }
        })
    }

    fn queue(&self, miner: AccountId) -> Arc<FetchQueue> {
        self.queues
            .lock()
            .entry(miner)
            .or_insert_with(|| Arc::new(FetchQueue::new(&self.client.dialer)))
            .clone()
    }

    async fn locate(&self, miner: &AccountId) -> Result<Result<Peer, TransferError>, ClientError> {
        if let Some(peer) = self.known.peers.lock().get(miner) {
            return Ok(Ok(peer.clone()));
        }
        let located = self.client.locate(miner).await?;
        Ok(located.inspect(|peer| drop(self.known.peers.lock().insert(*miner, peer.clone()))))
    }

    fn record_fault(&self, miner: AccountId, error: &TransferError, faults: &mut MinerFaults) {
        faults.0.insert(miner, error.to_string());
        // It may have moved, so its address is looked up again if it is ever needed.
        self.known.peers.lock().remove(&miner);
        if self.doubt(miner) {
            self.client.emit(Event::MinerFault { miner, fault: error.to_string() });
        }
    }
}
