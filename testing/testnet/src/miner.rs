//! The real miner, with its store, its libp2p server and its HTTP APIs, inside the test's process.

use crate::{Http, Piece, chain::SimulatedNode, eventually, files_under, key, service::Service};
use holdfast_chain::{AccountId, Chain, Key};
use holdfast_miner::{Config, Directory, HttpConfig, Miner};
use holdfast_pdp::{Limits, PrivateKey, Scheme};
use holdfast_primitives::GIB;
use parking_lot::Mutex;
use std::{
    fs::{self, File},
    net::Ipv4Addr,
    path::{Path, PathBuf},
};
use subxt::rpcs::RpcClient;

/// The PDP services that every miner knows, as on a development network.
const PDP_SERVICES: [(&str, Scheme); 2] = [("dev", Scheme::Es256), ("dev-other", Scheme::EdDsa)];

pub(crate) fn miner_suri(index: usize) -> String {
    format!("//Miner//{index}")
}

pub struct TestMiner {
    pub account: AccountId,
    pub dir: PathBuf,
    /// Of two different PDP services.
    pub pdp_tokens: [String; 2],
    pub(crate) suri: String,
    node: SimulatedNode,
    /// With its HTTP URL.
    running: Mutex<Option<(Service, String)>>,
}

impl TestMiner {
    /// Makes its directory under `base`. It is not running yet.
    pub(crate) fn create(base: &Path, index: usize, node: SimulatedNode, rpc: &str) -> Self {
        let (dir, suri) = (base.join(format!("miners/{index}")), miner_suri(index));
        let config = Config {
            rpc: rpc.into(),
            capacity_bytes: 256 * GIB,
            keep_free_bytes: 0,
            scrub_bytes_per_second: 2 << 20,
            scrub_periods: 1,
            listen: "/ip4/127.0.0.1/tcp/0".parse().unwrap(),
            public_addresses: Vec::new(),
        };
        let directory = Directory::init(&dir, &config, Some(&suri)).unwrap();
        let tables = HttpConfig::template(Some((Ipv4Addr::LOCALHOST, 0).into()), Some("loopback"));
        directory.add_tables(&tables).unwrap();
        let ledger = directory.ledger().unwrap();
        let pdp_tokens = PDP_SERVICES.map(|(name, scheme)| {
            let key = PrivateKey::read_or_create(&dir.join(format!("service-{name}.key")), scheme).unwrap();
            let name = name.parse().unwrap();
            ledger.replace_service(&name, &key.public(), Limits::DEFAULT).unwrap();
            key.token(&name, None)
        });
        let account = key(&suri).account();
        let miner = Self { account, dir, pdp_tokens, suri, node, running: Mutex::default() };
        // All of a test's clients have one address.
        miner.configure(&["requests_per_second = 2000"]);
        miner
    }

    /// The key of its account.
    pub fn key(&self) -> Key {
        key(&self.suri)
    }

    /// Returns once it is registered and serving, on new ports.
    pub fn start(&self) {
        let (directory, node) = (Directory::open(&self.dir).unwrap(), self.node.clone());
        let started = Service::start(&self.dir.join("miner.log"), async move |ready| {
            let chain = Chain::from_rpc_client(RpcClient::new(node)).await.unwrap();
            let miner = Miner::start(directory, chain, false).await.unwrap();
            ready.send(miner.http_url.clone()).unwrap();
            let outcome = miner.run().await;
            tracing::info!("the miner has ended: {outcome:?}");
        });
        *self.running.lock() = Some(started);
    }

    /// Returns once its directory is free. Destructors run, so a test of a crash needs a real process.
    pub fn stop(&self) {
        *self.running.lock() = None;
        if let Ok(store) = File::open(self.dir.join("store")) {
            eventually("the miner had closed its store", || store.try_lock().is_ok());
        }
    }

    /// It stops answering transfers and the chain. Its HTTP APIs have other threads, and go on.
    pub fn pause(&self) {
        self.running.lock().as_mut().expect("the miner is stopped").0.pause();
    }

    pub fn resume(&self) {
        self.running.lock().as_mut().expect("the miner is stopped").0.resume();
    }

    /// Each `key = value` replaces that key's line in `config.toml`, which may be commented out.
    pub fn configure(&self, settings: &[&str]) {
        let path = self.dir.join("config.toml");
        let mut lines: Vec<String> = fs::read_to_string(&path).unwrap().lines().map(String::from).collect();
        for setting in settings {
            let key = setting.split(" = ").next();
            let line = lines.iter_mut().find(|line| line.trim_start_matches("# ").split(" = ").next() == key);
            *line.unwrap_or_else(|| panic!("config.toml has no line for {setting}")) = setting.to_string();
        }
        fs::write(path, lines.join("\n") + "\n").unwrap();
    }

    pub fn restart_with(&self, settings: &[&str]) {
        self.stop();
        self.configure(settings);
        self.start();
    }

    /// Without a token.
    pub fn http(&self) -> Http {
        Http::at(&self.running.lock().as_ref().expect("the miner is stopped").1)
    }

    /// Clients of two different PDP services.
    pub fn pdp_clients(&self) -> [Http; 2] {
        self.pdp_tokens.each_ref().map(|token| self.http().with_token(token))
    }

    /// The files of its pieces and fragments.
    pub fn piece_files(&self) -> Vec<PathBuf> {
        files_under(&self.dir.join("store/pieces"))
    }

    pub fn file_of(&self, piece: &Piece) -> PathBuf {
        self.dir.join(format!("store/pieces/{:02x}/{}", piece.id.root[0], piece.cid))
    }

    pub fn has(&self, piece: &Piece) -> bool {
        self.file_of(piece).exists()
    }
}
