//! Fetching enough of a segment's fragments, routing around miners that are absent, wrong or slow.

use crate::{Client, ClientError, Event, MinerFaults, suspension};
use futures::{FutureExt, StreamExt, stream::FuturesUnordered};
use holdfast_chain::AccountId;
use holdfast_primitives::PieceId;
use holdfast_transfer::{BufferPool, Peer, TransferError};
use parking_lot::Mutex;
use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};
use tokio::time::{Instant, MissedTickBehavior};

/// How often the fetches in flight are compared.
const CHECK_INTERVAL: Duration = Duration::from_millis(1500);
/// A fetch is slow if another has brought this many times its bytes.
const SLOW_FACTOR: u64 = 4;
const POOLED_BUFFERS: usize = 12;
/// How long a fetch that a suspension broke is tried again. A machine's network comes back some time after it wakes.
const RECONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const RECONNECT_DELAY: Duration = Duration::from_millis(500);

/// Some spans of one fragment, from the miner that holds it.
pub(super) struct FragmentRequest {
    pub place: usize,
    pub miner: AccountId,
    pub avail: bool,
    pub piece: PieceId,
    pub spans: Range<u64>,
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

/// Remembers, for the length of one read, where miners are and which of them failed or were slow.
pub(crate) struct FragmentFetcher<'a> {
    client: &'a Client,
    known: Mutex<KnownMiners>,
    received: AtomicU64,
    /// Fetches fill these, and whoever is done with one may release it.
    pub buffers: BufferPool,
}

#[derive(Default)]
struct KnownMiners {
    peers: BTreeMap<AccountId, Peer>,
    /// Asked last from now on.
    suspects: BTreeSet<AccountId>,
}

struct InFlight {
    started: Instant,
    seen: u64,
    slow: bool,
}

impl<'a> FragmentFetcher<'a> {
    pub fn new(client: &'a Client) -> Self {
        let buffers = BufferPool::with_capacity(POOLED_BUFFERS);
        Self { client, known: Mutex::default(), received: AtomicU64::new(0), buffers }
    }

    /// What all its fetches have brought, up to [`CHECK_INTERVAL`] ago.
    pub fn received_bytes(&self) -> u64 {
        self.received.load(Ordering::Relaxed)
    }

    /// Fetches `need` of `requests`, the earlier ones by preference. A slow fetch is not cut off, but
    /// another is started beside it. The inner error is the miners' fault, and the outer the chain's.
    pub(super) async fn fetch_enough(
        &self,
        mut requests: Vec<FragmentRequest>,
        need: usize,
        policy: SlowPeerPolicy,
    ) -> Result<Result<BTreeMap<usize, Vec<u8>>, Shortfall>, ClientError> {
        requests.sort_by_cached_key(|request| {
            !request.avail || self.known.lock().suspects.contains(&request.miner)
        });
        let received: Vec<AtomicU64> = requests.iter().map(|_| AtomicU64::new(0)).collect();
        let (mut unasked, mut counted) = (0..requests.len(), 0);
        let mut in_flight: BTreeMap<usize, InFlight> = BTreeMap::new();
        let mut fetches = FuturesUnordered::new();
        let (mut fetched, mut faults) = (BTreeMap::new(), MinerFaults::default());
        let mut ticks = tokio::time::interval_at(Instant::now() + CHECK_INTERVAL, CHECK_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);

        while fetched.len() < need {
            let mut on_pace = in_flight.values().filter(|fetch| !fetch.slow).count();
            while fetched.len() + on_pace < need
                && let Some(index) = unasked.next()
            {
                let (request, received) = (&requests[index], &received[index]);
                fetches.push(async move { (index, self.fetch(request, received).await) });
                in_flight.insert(index, InFlight { started: Instant::now(), seen: 0, slow: false });
                on_pace += 1;
            }
            if in_flight.is_empty() || policy == SlowPeerPolicy::GiveUp && fetched.len() + on_pace < need {
                return Ok(Err(Shortfall { found: fetched.len(), faults }));
            }
            tokio::select! {
                biased;
                Some((index, outcome)) = fetches.next() => {
                    in_flight.remove(&index);
                    match outcome? {
                        Ok(bytes) => drop(fetched.insert(requests[index].place, bytes)),
                        Err(error) => self.record_fault(requests[index].miner, &error, &mut faults),
                    }
                }
                _ = ticks.tick() => mark_slow(&mut in_flight, &received),
            }
            let total: u64 = received.iter().map(|bytes| bytes.load(Ordering::Relaxed)).sum();
            self.received.fetch_add(total - std::mem::replace(&mut counted, total), Ordering::Relaxed);
        }
        let outrun = in_flight.iter().filter(|(_, fetch)| fetch.slow);
        self.known.lock().suspects.extend(outrun.map(|(index, _)| requests[*index].miner));
        Ok(Ok(fetched))
    }

    async fn fetch(
        &self,
        request: &FragmentRequest,
        received: &AtomicU64,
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
        received: &AtomicU64,
    ) -> Result<Result<Vec<u8>, TransferError>, ClientError> {
        let known = self.known.lock().peers.get(&request.miner).cloned();
        let peer = match known {
            Some(peer) => peer,
            None => match self.client.locate(&request.miner).await? {
                Ok(peer) => self.known.lock().peers.entry(request.miner).or_insert(peer).clone(),
                Err(error) => return Ok(Err(error)),
            },
        };
        Ok(self
            .client
            .dialer
            .fetch(&peer, request.piece, request.spans.clone(), received, self.buffers.take())
            .await)
    }

    fn record_fault(&self, miner: AccountId, error: &TransferError, faults: &mut MinerFaults) {
        faults.0.insert(miner, error.to_string());
        // It may have moved, so its address is looked up again if it is ever needed.
        self.known.lock().peers.remove(&miner);
        let is_new = self.known.lock().suspects.insert(miner);
        if is_new {
            self.client.emit(Event::MinerFault { miner, fault: error.to_string() });
        }
    }
}

/// Slowness is relative, so that a reader on a slow connection does not fetch everything twice.
fn mark_slow(in_flight: &mut BTreeMap<usize, InFlight>, received: &[AtomicU64]) {
    let max_received = received.iter().map(|bytes| bytes.load(Ordering::Relaxed)).max().unwrap_or(0);
    for (index, fetch) in
        in_flight.iter_mut().filter(|(_, fetch)| fetch.started.elapsed() >= CHECK_INTERVAL / 2)
    {
        let bytes = received[*index].load(Ordering::Relaxed);
        fetch.slow = bytes == fetch.seen || bytes.saturating_mul(SLOW_FACTOR) < max_received;
        fetch.seen = bytes;
    }
}
