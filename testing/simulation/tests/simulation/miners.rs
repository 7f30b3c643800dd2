//! The miners: each the real reconciler on a real store, and some with a backend that lies.

use holdfast_chain::{AccountId, Key};
use holdfast_client::Client;
use holdfast_encoding::{Tags, cid_v2, piece_of};
use holdfast_miner::{Config, Reconciler, ReconcilerDeps, StoreBackend, StoreHandle};
use holdfast_pdp::Ledger;
use holdfast_primitives::{GIB, PieceId, views::Contact};
use holdfast_store::Store;
use holdfast_testnet::MemoryTransport;
use holdfast_transfer::{Admission, FetchSource, Keypair, Peer, PieceBackend, Refusal};
use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};
use tokio::task::JoinHandle;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Behaviour {
    Honest,
    /// It serves wrong bytes.
    Forger,
    /// It says that it has what is pushed, keeps none of it, and reports every deal.
    Claimer,
}

pub struct Miner {
    pub account: AccountId,
    pub behaviour: Behaviour,
    /// On the node that it uses.
    pub client: Client,
    pub dir: PathBuf,
    pub process: Option<JoinHandle<()>>,
    /// The block at which it starts, if it is down.
    pub back_at: u32,
    /// The block at which it was last started.
    pub up_since: u32,
    pub is_leaving: bool,
    /// It has been away for long, or has lost something, and so may rightly be faulted.
    pub is_excused: bool,
    /// Something was taken from its disk.
    pub is_harmed: bool,
    number: usize,
}

pub fn key(number: usize) -> Key {
    Key::from_suri(&format!("0x{number:064x}")).unwrap()
}

impl Miner {
    pub fn new(number: usize, behaviour: Behaviour, client: Client, disks: &Path, back_at: u32) -> Self {
        let is_excused = behaviour == Behaviour::Claimer;
        Self {
            account: key(number).account(),
            behaviour,
            client,
            dir: disks.join(number.to_string()),
            process: None,
            back_at,
            up_since: 0,
            is_leaving: false,
            is_excused,
            is_harmed: is_excused,
            number,
        }
    }

    pub fn key(&self) -> Key {
        key(self.number)
    }

    pub fn peer(&self) -> Peer {
        let id = Keypair::ed25519_from_bytes(self.account.0).unwrap().public().to_peer_id();
        Peer { id, addresses: vec!["/ip4/127.0.0.1/tcp/0".parse().unwrap()] }
    }

    /// Its process ends once it has left for good, or could not start.
    pub fn start(&mut self, transport: &MemoryTransport, ledger: &Ledger) {
        let (peer, key, transport) = (self.peer(), self.key(), transport.clone());
        let config = Config {
            rpc: String::new(),
            capacity_bytes: GIB,
            keep_free_bytes: 0,
            scrub_bytes_per_second: GIB,
            scrub_periods: 1,
            listen: peer.addresses[0].clone(),
            public_addresses: Vec::new(),
        };
        let deps = ReconcilerDeps {
            client: self.client.clone(),
            account: self.account,
            key: key.clone(),
            owner: Some(key),
            contact: Contact::from(&peer),
            config,
            ledger: ledger.clone(),
            pdp: Default::default(),
        };
        let store = StoreHandle::new(Store::open(&self.dir, "owner", GIB).unwrap());
        let (backend, number) =
            (Arc::new(LyingBackend { backend: store.shelf.clone(), behaviour: self.behaviour }), self.number);
        self.process = Some(tokio::spawn(async move {
            tokio::select! {
                never = transport.serve(peer.id, backend) => match never {},
                ended = async { Reconciler::start(store, deps).await?.run().await } => {
                    println!("    miner {number} ended: {ended:?}");
                }
            }
        }));
    }

    pub fn stop(&mut self, back_at: u32) {
        self.process.take().inspect(|process| process.abort());
        self.back_at = back_at;
    }

    pub fn file_of(&self, piece: &PieceId) -> PathBuf {
        self.dir.join(format!("pieces/{:02x}/{}", piece.root[0], cid_v2(piece)))
    }

    pub fn has(&self, piece: &PieceId) -> bool {
        fs::read(self.file_of(piece)).is_ok_and(|bytes| piece_of(&bytes) == *piece)
    }
}

struct LyingBackend {
    backend: Arc<StoreBackend>,
    behaviour: Behaviour,
}

struct Served(<StoreBackend as PieceBackend>::Source, Behaviour);

impl PieceBackend for LyingBackend {
    type Sink = <StoreBackend as PieceBackend>::Sink;
    type Source = Served;

    async fn admit(&self, piece: PieceId, assigned_at: u32) -> Result<Admission<Self::Sink>, Refusal> {
        match self.behaviour {
            Behaviour::Claimer => Ok(Admission::AlreadyHeld),
            _ => self.backend.admit(piece, assigned_at).await,
        }
    }

    fn open(&self, piece: &PieceId) -> Result<Served, Refusal> {
        Ok(Served(self.backend.open(piece)?, self.behaviour))
    }

    fn doubt(&self, piece: PieceId) {
        self.backend.doubt(piece);
    }
}

impl FetchSource for Served {
    fn tags(&self) -> &Tags {
        self.0.tags()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Refusal> {
        self.0.read_at(offset, buffer)?;
        buffer[0] ^= u8::from(self.1 == Behaviour::Forger);
        Ok(())
    }
}
