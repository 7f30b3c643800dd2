//! The PDP API of real miners, and what its tests share.

mod access;
mod callbacks;
mod crashes;
mod durability;
mod ipfs;
mod sets;
mod uploads;

use crate::support::*;
use holdfast_encoding::{cid_v1, cid_v2, piece_of};
use holdfast_primitives::{PieceId, piece::capacity};
use std::fs;

const KEEPER: &str = "0x00000000000000000000000000000000000000Ab";

#[derive(Clone)]
pub struct Piece {
    pub bytes: Vec<u8>,
    pub id: PieceId,
    pub cid: String,
    pub v1: String,
}

impl Piece {
    pub fn of(bytes: Vec<u8>) -> Self {
        Self { bytes: bytes.clone(), ..Self::named(piece_of(&bytes)) }
    }

    pub fn random(seed: u64, len: usize) -> Self {
        Self::of(random_bytes(seed, len))
    }

    fn named(id: PieceId) -> Self {
        Self { bytes: Vec::new(), id, cid: cid_v2(&id).to_string(), v1: cid_v1(&id).to_string() }
    }

    /// The root of the parts' bytes, each filled up with zeros, and the sum of their sizes.
    fn over(parts: &[&Piece]) -> Self {
        let filled = |part: &&Piece| {
            [part.bytes.clone(), vec![0; (capacity(part.id.height()) - part.id.raw_size) as usize]].concat()
        };
        let root = piece_of(&parts.iter().map(filled).collect::<Vec<_>>().concat()).root;
        Self::named(PieceId { root, raw_size: parts.iter().map(|part| part.id.raw_size).sum() })
    }

    pub fn path(&self) -> String {
        format!("/piece/{}", self.cid)
    }

    fn find(&self) -> String {
        format!("/pdp/piece?pieceCid={}", self.cid)
    }

    /// As an entry of a request to add pieces.
    fn made_of(&self, parts: &[&Piece]) -> Value {
        json!({ "pieceCid": self.cid, "subPieces": parts.iter().map(|part| json!({ "subPieceCid": part.cid })).collect::<Value>() })
    }

    fn alone(&self) -> Value {
        self.made_of(&[self])
    }
}

impl Http {
    fn announce(&self, piece: &Piece) -> Reply {
        self.post("/pdp/piece", json!({ "pieceCid": piece.cid }))
    }

    #[track_caller]
    pub fn upload(&self, piece: &Piece) {
        self.send("PUT", &self.announce(piece).location(), piece.bytes.clone()).has(204);
    }

    fn open_stream(&self) -> String {
        self.send("POST", "/pdp/piece/uploads", []).location()
    }

    /// Every look at a status URL must find it.
    #[track_caller]
    fn settled(&self, location: &str) -> Value {
        eventually("the transaction was settled", || self.get(location).json()["txStatus"] != "pending");
        self.get(location).json()
    }

    fn begin_set(&self, pieces: Value) -> String {
        self.post("/pdp/data-sets/create-and-add", json!({ "recordKeeper": KEEPER, "pieces": pieces }))
            .location()
    }

    /// Returns the set's path.
    fn make_set(&self, pieces: Value) -> String {
        format!("/pdp/data-sets/{}", self.settled(&self.begin_set(pieces))["dataSetId"].as_u64().unwrap())
    }

    fn piece_ids(&self, set: &str) -> Vec<u64> {
        list(&self.get(set).json()["pieces"]).iter().map(|row| row["pieceId"].as_u64().unwrap()).collect()
    }
}

/// Clients of the two development services, at one miner.
fn clients(network: &Network, miner: usize) -> [Http; 2] {
    ["pdp", "pdpOther"].map(|token| {
        Http::at(&network.info["miners"][miner]["http"]).with_token(&network.info["tokens"][token])
    })
}

/// A development miner that the test runs by itself, so that it can restart it.
struct OwnMiner {
    dir: String,
    account: String,
    rpc: String,
    process: Option<Running>,
    /// Without a token.
    http: Http,
}

impl OwnMiner {
    /// Takes over the network's first miner, with these lines of its configuration in force.
    fn of(network: &Network, settings: &[&str]) -> Self {
        let account = network.accounts().remove(0);
        let (dir, http) = (network.dir_of(&account), Http::at(&json!("")));
        network.signal_miner(&account, Signal::KILL);
        let path = format!("{dir}/config.toml");
        let set = |line: &str| {
            let key = line.trim_start_matches("# ").split(" = ").next();
            format!(
                "{}\n",
                settings.iter().find(|setting| setting.split(" = ").next() == key).unwrap_or(&line)
            )
        };
        fs::write(&path, fs::read_to_string(&path).unwrap().lines().map(set).collect::<String>()).unwrap();
        let mut miner = Self { dir, account, rpc: network.rpc().into(), process: None, http };
        miner.start();
        miner
    }

    fn start(&mut self) {
        let store = fs::File::open(format!("{}/store", self.dir)).unwrap();
        eventually("the last process had let go", || store.try_lock().is_ok());
        drop(store);
        let process = Running::start(&["miner", "run", "--json", "-d", &self.dir, "--rpc", &self.rpc], &[]);
        self.http = Http::at(&self.process.insert(process).announcement()["http"]);
    }

    fn kill(&mut self) {
        self.process.take().unwrap().stop(Signal::KILL);
    }

    fn client(&self, network: &Network) -> Http {
        self.http.with_token(&network.info["tokens"]["pdp"])
    }

    fn service(&self, arguments: &[&str]) -> Run {
        holdfast(&[&["miner", "service"], arguments, &["--json", "-d", &self.dir]].concat())
    }
}

fn is_on_disk(network: &Network, piece: &Piece) -> bool {
    network.fragment_files().iter().any(|file| file.ends_with(&piece.cid))
}

/// Waits for this many more periods to be proven, and checks that none was ever missed.
#[track_caller]
fn see_proofs(network: &Network, account: &str, periods: u64) {
    let proven = || network.miner(account)["provenPeriods"].as_u64().unwrap();
    let wanted = proven() + periods;
    eventually("the periods had passed", || proven() >= wanted || network.miner(account)["faults"] != 0);
    assert_eq!(network.miner(account)["faults"], 0);
}
