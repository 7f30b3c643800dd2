//! Connections to miners, made when first needed and then shared.

use crate::{
    AddressPolicy, Peer, TransferError,
    error::root_cause,
    io::STALL,
    swarm::{self, StreamSwarm},
    wire::PROTOCOL,
};
use futures::StreamExt;
use libp2p::{
    Stream,
    identity::Keypair,
    swarm::{
        ConnectionId, DialError, SwarmEvent,
        dial_opts::{DialOpts, PeerCondition},
    },
};
use libp2p_stream::Control;
use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};
use tokio::sync::{mpsc, oneshot};

type Waiter = oneshot::Sender<Result<(), String>>;

/// Pushes and fetches under a throwaway identity. Its swarm stops when the last clone is dropped.
#[derive(Clone)]
pub struct Dialer {
    policy: AddressPolicy,
    control: Control,
    dials: mpsc::UnboundedSender<(Peer, Waiter)>,
    received: Arc<AtomicU64>,
}

impl Dialer {
    /// Needs a Tokio runtime.
    pub fn new(policy: AddressPolicy) -> std::io::Result<Self> {
        let received = Arc::<AtomicU64>::default();
        let swarm = swarm::build(&Keypair::generate_ed25519(), received.clone())?;
        let control = swarm.behaviour().new_control();
        let (dials, requests) = mpsc::unbounded_channel();
        tokio::spawn(Driver { swarm, pending: HashMap::new() }.run(requests));
        Ok(Self { policy, control, dials, received })
    }

    /// All that has come from miners so far, handshakes and framing included.
    pub fn received_bytes(&self) -> u64 {
        self.received.load(Ordering::Relaxed)
    }

    pub(crate) async fn open(&self, peer: &Peer) -> Result<Stream, TransferError> {
        let open = async {
            let vetted = Peer { id: peer.id, addresses: self.policy.vet(&peer.addresses).await? };
            let (waiter, outcome) = oneshot::channel();
            // If the swarm is gone the waiter is dropped with the message, which the next line reports.
            let _ = self.dials.send((vetted, waiter));
            let outcome = outcome.await.unwrap_or_else(|_| Err("the network task has stopped".into()));
            outcome.map_err(TransferError::Unreachable)?;
            let stream = self.control.clone().open_stream(peer.id, PROTOCOL).await;
            stream.map_err(|error| TransferError::Unreachable(root_cause(&error)))
        };
        tokio::time::timeout(STALL, open).await.map_err(|_| TransferError::Stalled)?
    }
}

struct Driver {
    swarm: StreamSwarm,
    pending: HashMap<ConnectionId, (Peer, Vec<Waiter>)>,
}

impl Driver {
    async fn run(mut self, mut requests: mpsc::UnboundedReceiver<(Peer, Waiter)>) {
        loop {
            tokio::select! {
                request = requests.recv() => match request {
                    Some((peer, waiter)) => self.dial(peer, waiter),
                    None => return,
                },
                event = self.swarm.select_next_some() => match event {
                    SwarmEvent::ConnectionEstablished { connection_id, .. } => self.settle(connection_id, Ok(())),
                    SwarmEvent::OutgoingConnectionError { connection_id, error, .. } => {
                        self.settle(connection_id, Err(explain(&error)));
                    }
                    _ => {}
                },
            }
        }
    }

    /// Dials are shared only when their addresses agree too: a miner that claims another's peer id
    /// at a dead address must not fail the dials to the real one.
    fn dial(&mut self, peer: Peer, waiter: Waiter) {
        if self.swarm.is_connected(&peer.id) {
            let _ = waiter.send(Ok(()));
        } else if let Some((_, waiters)) = self.pending.values_mut().find(|(dialled, _)| *dialled == peer) {
            waiters.push(waiter);
        } else {
            let dial =
                DialOpts::peer_id(peer.id).addresses(peer.addresses.clone()).condition(PeerCondition::Always);
            let dial = dial.build();
            let connection = dial.connection_id();
            self.pending.insert(connection, (peer, vec![waiter]));
            if let Err(error) = self.swarm.dial(dial) {
                self.settle(connection, Err(explain(&error)));
            }
        }
    }

    fn settle(&mut self, connection: ConnectionId, outcome: Result<(), String>) {
        for waiter in self.pending.remove(&connection).map(|(_, waiters)| waiters).unwrap_or_default() {
            let _ = waiter.send(outcome.clone());
        }
    }
}

fn explain(error: &DialError) -> String {
    match error {
        DialError::Transport(attempts) => {
            let attempts = attempts.iter().map(|(address, error)| {
                let socket: libp2p::Multiaddr = address.iter().take(2).collect();
                format!("{socket}: {}", root_cause(error))
            });
            attempts.collect::<Vec<_>>().join("; ")
        }
        DialError::WrongPeerId { .. } => "another peer answers at its address".into(),
        other => other.to_string(),
    }
}
