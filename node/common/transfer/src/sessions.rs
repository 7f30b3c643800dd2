//! The sessions that a client keeps open to miners.
//!
//! A session serves one user at a time. So each transfer has a TCP window of its own, none waits behind another,
//! and closing the connection cancels it.

use crate::{
    BoxedStream, Peer, TransferError,
    connections::{Connections, IDLE_TIMEOUT},
};
use futures::{AsyncReadExt, FutureExt};
use holdfast_util::limit::{KeyedLimiter, KeyedPermit, Limit};
use parking_lot::Mutex;
use std::{
    collections::HashMap,
    io,
    sync::{Arc, Weak},
    time::Duration,
};
use tokio::time::{Instant, sleep, timeout};

/// Requests beyond these limits share one Yamux connection to their miner.
const MAX_SESSIONS_PER_MINER: usize = 8;
const MAX_SESSIONS: usize = 256;
/// For the first reply in a session that has been idle, and so may have died silently. It covers the ten seconds
/// for which a miner waits for the chain.
const PROBATION: Duration = Duration::from_secs(12);
const SWEEP_INTERVAL: Duration = Duration::from_secs(5);

pub(crate) struct SessionPool {
    pub connections: Arc<Connections>,
    limiter: KeyedLimiter<Peer>,
    idle: Mutex<IdleSessions>,
}

#[derive(Default)]
struct IdleSessions {
    /// The one that was used last comes last.
    by_peer: HashMap<Peer, Vec<IdleSession>>,
    has_sweeper: bool,
}

struct IdleSession {
    stream: BoxedStream,
    permit: KeyedPermit<Peer>,
    since: Instant,
}

/// Dropping it closes the connection.
pub(crate) struct Session {
    pub stream: BoxedStream,
    pub lease: Box<Lease>,
}

pub(crate) struct Lease {
    pool: Arc<SessionPool>,
    peer: Peer,
    permit: KeyedPermit<Peer>,
    was_idle: bool,
}

impl SessionPool {
    pub fn new(connections: Arc<Connections>) -> Arc<Self> {
        let limiter = KeyedLimiter::new(Limit::permits(MAX_SESSIONS), Limit::permits(MAX_SESSIONS_PER_MINER));
        Arc::new(Self { connections, limiter, idle: Mutex::default() })
    }

    /// An idle session or a new one. `None` at a limit, or if the miner has only version 1.
    pub async fn take(self: &Arc<Self>, peer: &Peer) -> Result<Option<Session>, TransferError> {
        let session = |stream, permit, was_idle| Session {
            stream,
            lease: Box::new(Lease { pool: self.clone(), peer: peer.clone(), permit, was_idle }),
        };
        while let Some(IdleSession { mut stream, permit, .. }) = self.pop_idle(peer) {
            // An idle session has nothing to read, unless the miner has closed it.
            if stream.read(&mut [0]).now_or_never().is_none() {
                return Ok(Some(session(stream, permit, true)));
            }
        }
        let Ok(permit) = self.limiter.acquire(peer.clone()) else { return Ok(None) };
        Ok(self.connections.open_session(peer).await?.map(|stream| session(stream, permit, false)))
    }

    fn pop_idle(&self, peer: &Peer) -> Option<IdleSession> {
        self.idle.lock().by_peer.get_mut(peer)?.pop()
    }
}

impl Session {
    /// Keeps it for the next request. No reply may be outstanding.
    pub fn release(self) {
        let (stream, Lease { pool, peer, permit, .. }) = (self.stream, *self.lease);
        let mut idle = pool.idle.lock();
        idle.by_peer.entry(peer).or_default().push(IdleSession { stream, permit, since: Instant::now() });
        if !std::mem::replace(&mut idle.has_sweeper, true) {
            tokio::spawn(close_unused(Arc::downgrade(&pool)));
        }
    }
}

impl Lease {
    /// Awaits `reply`. If the session was idle and stays silent, it fails with an error that is worth a retry.
    pub async fn first_reply<T>(
        &self,
        reply: impl Future<Output = Result<T, TransferError>>,
    ) -> Result<T, TransferError> {
        if !self.was_idle {
            return reply.await;
        }
        timeout(PROBATION, reply).await.unwrap_or_else(|_| {
            // Whatever cut this one off has probably cut off the others.
            self.pool.idle.lock().by_peer.remove(&self.peer);
            Err(io::Error::from(io::ErrorKind::TimedOut).into())
        })
    }
}

/// It ends when no session is idle.
async fn close_unused(pool: Weak<SessionPool>) {
    loop {
        sleep(SWEEP_INTERVAL).await;
        let Some(pool) = pool.upgrade() else { return };
        let mut idle = pool.idle.lock();
        idle.by_peer.retain(|_, sessions| {
            sessions.retain(|session| session.since.elapsed() < IDLE_TIMEOUT);
            !sessions.is_empty()
        });
        idle.has_sweeper = !idle.by_peer.is_empty();
        if !idle.has_sweeper {
            return;
        }
    }
}
