//! Fetching enough of a segment's fragments, going round miners that are absent, wrong or slow.

use crate::{Client, ClientError, Event, MinerFaults};
use futures::{StreamExt, stream::FuturesUnordered};
use holdfast_chain::AccountId;
use holdfast_primitives::PieceId;
use holdfast_transfer::{Buffers, Peer, TransferError};
use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};
use tokio::time::{Instant, MissedTickBehavior};

/// How often the fetches in flight are compared.
const TICK: Duration = Duration::from_millis(1500);
/// A fetch is slow if another has brought this many times its bytes.
const SLOW_FACTOR: u64 = 4;
const SPARE_BUFFERS: usize = 12;

pub(crate) struct Want {
    pub place: usize,
    pub miner: AccountId,
    pub avail: bool,
    pub piece: PieceId,
    pub spans: Range<u64>,
}

/// What to do about a slow miner when there is no other to ask.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Patience {
    Wait,
    GiveUp,
}

pub(crate) struct Shortfall {
    found: usize,
    pub faults: MinerFaults,
}

impl Shortfall {
    pub fn into_error(self, segment: usize) -> ClientError {
        ClientError::TooFewFragments { segment, found: self.found, faults: self.faults }
    }
}

/// Remembers, for the length of one read, where miners are and which of them let it down.
pub(crate) struct Gatherer<'a> {
    client: &'a Client,
    memory: Mutex<Memory>,
    /// Fetches fill these, and whoever is done with one may give it back.
    pub buffers: Buffers,
}

#[derive(Default)]
struct Memory {
    peers: BTreeMap<AccountId, Peer>,
    /// Asked last from now on.
    suspects: BTreeSet<AccountId>,
}

/// A fetch that is in flight.
struct Flight {
    started: Instant,
    seen: u64,
    slow: bool,
}

impl<'a> Gatherer<'a> {
    pub fn new(client: &'a Client) -> Self {
        Self { client, memory: Mutex::default(), buffers: Buffers::keeping(SPARE_BUFFERS) }
    }

    /// Fetches `need` of `wants`, the earlier ones by preference. A slow fetch is not cut off, but
    /// another is started beside it. The inner error is the miners' fault, and the outer the chain's.
    pub async fn gather(
        &self,
        mut wants: Vec<Want>,
        need: usize,
        patience: Patience,
    ) -> Result<Result<BTreeMap<usize, Vec<u8>>, Shortfall>, ClientError> {
        wants.sort_by_cached_key(|want| !want.avail || self.memory().suspects.contains(&want.miner));
        let received: Vec<AtomicU64> = wants.iter().map(|_| AtomicU64::new(0)).collect();
        let mut unasked = 0..wants.len();
        let mut flights: BTreeMap<usize, Flight> = BTreeMap::new();
        let mut fetches = FuturesUnordered::new();
        let (mut fetched, mut faults) = (BTreeMap::new(), MinerFaults::default());
        let mut ticks = tokio::time::interval_at(Instant::now() + TICK, TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);

        while fetched.len() < need {
            let mut brisk = flights.values().filter(|flight| !flight.slow).count();
            while fetched.len() + brisk < need
                && let Some(index) = unasked.next()
            {
                let (want, received) = (&wants[index], &received[index]);
                fetches.push(async move { (index, self.fetch(want, received).await) });
                flights.insert(index, Flight { started: Instant::now(), seen: 0, slow: false });
                brisk += 1;
            }
            if flights.is_empty() || patience == Patience::GiveUp && fetched.len() + brisk < need {
                return Ok(Err(Shortfall { found: fetched.len(), faults }));
            }
            tokio::select! {
                biased;
                Some((index, outcome)) = fetches.next() => {
                    flights.remove(&index);
                    match outcome? {
                        Ok(bytes) => drop(fetched.insert(wants[index].place, bytes)),
                        Err(error) => self.blame(wants[index].miner, &error, &mut faults),
                    }
                }
                _ = ticks.tick() => mark_slow(&mut flights, &received),
            }
        }
        let outrun = flights.iter().filter(|(_, flight)| flight.slow);
        self.memory().suspects.extend(outrun.map(|(index, _)| wants[*index].miner));
        Ok(Ok(fetched))
    }

    async fn fetch(
        &self,
        want: &Want,
        received: &AtomicU64,
    ) -> Result<Result<Vec<u8>, TransferError>, ClientError> {
        let known = self.memory().peers.get(&want.miner).cloned();
        let peer = match known {
            Some(peer) => peer,
            None => match self.client.locate(&want.miner).await? {
                Ok(peer) => self.memory().peers.entry(want.miner).or_insert(peer).clone(),
                Err(error) => return Ok(Err(error)),
            },
        };
        Ok(self
            .client
            .dialer
            .fetch(&peer, want.piece, want.spans.clone(), received, self.buffers.take())
            .await)
    }

    fn blame(&self, miner: AccountId, error: &TransferError, faults: &mut MinerFaults) {
        faults.0.insert(miner, error.to_string());
        // It may have moved, so its address is looked up again if it is ever needed.
        self.memory().peers.remove(&miner);
        let news = self.memory().suspects.insert(miner);
        if news {
            self.client.tell(Event::MinerFault { miner, fault: error.to_string() });
        }
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Slowness is relative, so that a reader on a thin line does not fetch everything twice.
fn mark_slow(flights: &mut BTreeMap<usize, Flight>, received: &[AtomicU64]) {
    let most = received.iter().map(|bytes| bytes.load(Ordering::Relaxed)).max().unwrap_or(0);
    for (index, flight) in flights.iter_mut().filter(|(_, flight)| flight.started.elapsed() >= TICK / 2) {
        let bytes = received[*index].load(Ordering::Relaxed);
        flight.slow = bytes == flight.seen || bytes.saturating_mul(SLOW_FACTOR) < most;
        flight.seen = bytes;
    }
}
