//! The miners: each the real reconciler on a real store, and one with a backend that lies.

use holdfast_chain::{AccountId, Key};
use holdfast_client::Client;
use holdfast_encoding::{Tags, cid_v2, piece_of};
use holdfast_miner::{Config, Reconciler, ReconcilerDeps, StoreBackend, StoreHandle};
use holdfast_pdp::Ledger;
use holdfast_primitives::{GIB, PieceId, views::Contact};
use holdfast_store::Store;
use holdfast_testnet::MemoryTransport;
use holdfast_transfer::{Admission, FetchSource, Keypair, Peer, PieceBackend, Refusal};
use parking_lot::Mutex;
use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};
use tokio::task::JoinHandle;

pub const CAPACITY: u64 = GIB;

pub type SharedPieces = Arc<Mutex<BTreeSet<PieceId>>>;

#[derive(Clone)]
pub enum Behaviour {
    Honest,
    /// It serves wrong bytes of every fragment but these.
    Forger {
        spared: SharedPieces,
    },
}

pub struct Miner {
    pub account: AccountId,
    pub behaviour: Behaviour,
    pub domain: Option<&'static str>,
    /// On the node that it uses.
    pub client: Client,
    pub dir: PathBuf,
    pub process: Option<JoinHandle<()>>,
    /// The block at which it starts, if it is down.
    pub back_at: u32,
    /// The block at which it was last started.
    pub up_since: u32,
    pub is_leaving: bool,
    /// It is down for longer than a restart takes.
    pub is_away: bool,
    /// The fragments that were ever taken from its disk.
    pub destroyed: BTreeSet<PieceId>,
    /// The blocks in which it was away, or was listed for a fragment that had been taken from it.
    pub troubled: BTreeSet<u32>,
    number: usize,
}

pub fn key(number: usize) -> Key {
    Key::from_suri(&format!("0x{number:064x}")).unwrap()
}

pub fn peer(account: &AccountId) -> Peer {
    let id = Keypair::ed25519_from_bytes(account.0).unwrap().public().to_peer_id();
    Peer { id, addresses: vec!["/ip4/127.0.0.1/tcp/0".parse().unwrap()] }
}

impl Behaviour {
    fn forges(&self, piece: &PieceId) -> bool {
        matches!(self, Self::Forger { spared } if !spared.lock().contains(piece))
    }
}

impl Miner {
    pub fn new(number: usize, behaviour: Behaviour, client: Client, disks: &Path, back_at: u32) -> Self {
        Self {
            account: key(number).account(),
            behaviour,
            domain: None,
            client,
            dir: disks.join(number.to_string()),
            process: None,
            back_at,
            up_since: 0,
            is_leaving: false,
            is_away: false,
            destroyed: BTreeSet::new(),
            troubled: BTreeSet::new(),
            number,
        }
    }

    pub fn key(&self) -> Key {
        key(self.number)
    }

    /// Its process ends once it has left for good, or could not start.
    pub fn start(&mut self, transport: &MemoryTransport, ledger: &Ledger) {
        let (peer, key, transport) = (peer(&self.account), self.key(), transport.clone());
        self.is_away = false;
        let config = Config {
            rpc: String::new(),
            capacity_bytes: CAPACITY,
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
        let store = StoreHandle::new(Store::open(&self.dir, "owner", CAPACITY).unwrap());
        let (backend, number) = (
            Arc::new(LyingBackend { backend: store.shelf.clone(), behaviour: self.behaviour.clone() }),
            self.number,
        );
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

    /// Stops it until this block, or any later one until which it is away already.
    pub fn go_away(&mut self, back_at: u32) {
        self.stop(back_at.max(self.back_at));
        self.is_away = true;
    }

    pub fn file_of(&self, piece: &PieceId) -> PathBuf {
        self.dir.join(format!("pieces/{:02x}/{}", piece.root[0], cid_v2(piece)))
    }

    pub fn has(&self, piece: &PieceId) -> bool {
        fs::read(self.file_of(piece)).is_ok_and(|bytes| piece_of(&bytes) == *piece)
    }

    /// Whether a reader gets the right bytes from it while it runs.
    pub fn serves(&self, piece: &PieceId) -> bool {
        !self.behaviour.forges(piece) && self.has(piece)
    }
}

struct LyingBackend {
    backend: Arc<StoreBackend>,
    behaviour: Behaviour,
}

struct Served {
    source: <StoreBackend as PieceBackend>::Source,
    is_forged: bool,
}

impl PieceBackend for LyingBackend {
    type Sink = <StoreBackend as PieceBackend>::Sink;
    type Source = Served;

    async fn admit(&self, piece: PieceId, assigned_at: u32) -> Result<Admission<Self::Sink>, Refusal> {
        self.backend.admit(piece, assigned_at).await
    }

    fn open(&self, piece: &PieceId) -> Result<Served, Refusal> {
        Ok(Served { source: self.backend.open(piece)?, is_forged: self.behaviour.forges(piece) })
    }

    fn doubt(&self, piece: PieceId) {
        self.backend.doubt(piece);
    }
}

impl FetchSource for Served {
    fn tags(&self) -> &Tags {
        self.source.tags()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Refusal> {
        self.source.read_at(offset, buffer)?;
        // Not the bit that damage flips, or a damaged fragment would be served right.
        buffer[0] ^= 2 * u8::from(self.is_forged);
        Ok(())
    }
}
