//! One `holdfast dev`, and the commands that tests make of it.

use super::*;
use holdfast_chain::{Call, Chain, ChainError, Depth, Key};
use holdfast_client::{Manifest, Observer, Source};
use holdfast_encoding::piece_of;
use holdfast_primitives::{UserBrief, declaration::deal_hash};
use holdfast_transfer::{AddressPolicy, Dialer, Peer};
use rustix::process::{Pid, kill_process};
use std::sync::Arc;
use tempfile::TempDir;
use tokio::runtime::Runtime;

pub fn signal(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

pub struct Network {
    dev: Option<Running>,
    /// The line of `dev --json`.
    pub info: Value,
    pub runtime: Runtime,
    pub dir: TempDir,
    _permit: Permit,
}

impl Network {
    pub fn start(miners: usize) -> Self {
        Self::start_in(TempDir::new().unwrap(), miners)
    }

    /// The network's data is in `dir/network`, and the test's own files are beside it.
    pub fn start_in(dir: TempDir, miners: usize) -> Self {
        let runtime = Runtime::new().unwrap();
        let mut network = Self { dev: None, info: Value::Null, runtime, dir, _permit: Permit::take(1) };
        network.launch(&["--miners", &miners.to_string()]);
        network
    }

    pub fn launch(&mut self, flags: &[&str]) {
        let base = self.path("network");
        let args = [&["dev", "--json", "--random-ports", "--base-path", &base], flags].concat();
        self.info = self.dev.insert(Running::start(&args, &[])).announcement();
    }

    pub fn stop(&mut self, how: Signal) -> Run {
        self.dev.take().unwrap().stop(how)
    }

    pub fn path(&self, name: &str) -> String {
        self.dir.path().join(name).into_os_string().into_string().unwrap()
    }

    pub fn file(&self, name: &str, bytes: &[u8]) -> String {
        write_file(self.dir.path(), name, bytes)
    }

    pub fn rpc(&self) -> &str {
        text(&self.info["rpc"])
    }

    pub fn spawn(&self, user: &str, args: &[&str]) -> Running {
        Running::start(&[args, &["--json"]].concat(), &[("HOLDFAST_RPC", self.rpc()), ("HOLDFAST_KEY", user)])
    }

    pub fn run(&self, user: &str, args: &[&str]) -> Run {
        self.spawn(user, args).finish()
    }

    /// Without a key.
    pub fn ask(&self, args: &[&str]) -> Run {
        holdfast(&[&["--rpc", self.rpc(), "--json"], args].concat())
    }

    #[track_caller]
    pub fn status(&self, cid: &str) -> Value {
        self.ask(&["status", cid]).json()
    }

    /// The user's used and locked bytes.
    #[track_caller]
    pub fn space(&self, user: &str) -> (u64, u64) {
        let space = self.run(user, &["space", "show"]).json();
        (space["usedBytes"].as_u64().unwrap(), space["lockedBytes"].as_u64().unwrap())
    }

    #[track_caller]
    pub fn assert_reads(&self, cid: &str, expected: &[u8]) {
        let copy = self.path("copy");
        let answer = self.ask(&["get", cid, "-o", &copy]).json();
        assert_eq!((text(&answer["cid"]), &answer["size"]), (cid, &json!(expected.len())));
        assert!(fs::read(&copy).unwrap() == expected, "{cid} came back with other bytes");
        fs::remove_file(copy).unwrap();
    }

    /// No file, no lock and, in the end, no fragment.
    #[track_caller]
    pub fn assert_nothing_is_left(&self, user: &str) {
        assert_eq!(self.run(user, &["ls"]).json(), json!([]));
        assert_eq!(self.space(user), (0, 0));
        eventually("the miners' capacity was free", || {
            let miners = self.ask(&["miners"]).json();
            list(&miners).iter().all(|miner| miner["usedBytes"] == 0 && miner["lockedBytes"] == 0)
        });
        eventually("the miners deleted every fragment", || self.fragment_files().is_empty());
    }

    pub fn accounts(&self) -> Vec<String> {
        list(&self.info["miners"]).iter().map(|miner| text(&miner["account"]).into()).collect()
    }

    fn process_of(&self, account: &str) -> &Value {
        list(&self.info["miners"]).iter().find(|miner| miner["account"] == account).unwrap()
    }

    pub fn signal_miner(&self, account: &str, how: Signal) {
        signal(self.process_of(account)["pid"].as_u64().unwrap() as u32, how);
    }

    pub fn dir_of(&self, account: &str) -> String {
        text(&self.process_of(account)["dir"]).into()
    }

    /// The miner's row of `holdfast miners`.
    pub fn miner(&self, account: &str) -> Value {
        list(&self.ask(&["miners"]).json()).iter().find(|miner| miner["account"] == account).unwrap().clone()
    }

    pub fn balance_of(&self, account: &str, field: &str) -> u128 {
        text(&self.miner(account)[field]).parse().unwrap()
    }

    /// Takes a file named `file` to Active for Alice, and returns its CID and its first segment's holders.
    pub fn store(&self, bytes: &[u8]) -> (String, Vec<String>) {
        let stored = self.run("//Alice", &["put", &self.file("file", bytes), "--wait", "active"]).json();
        let cid = text(&stored["cid"]);
        (cid.into(), holders(&self.status(cid)))
    }

    /// The file of one fragment of a status's first segment.
    pub fn fragment_file(&self, status: &Value, place: usize) -> PathBuf {
        let fragment = &status["segments"][0]["fragments"][place];
        let files = files_under(format!("{}/store/pieces", self.dir_of(text(&fragment["miner"]))).as_ref());
        files.into_iter().find(|file| file.ends_with(text(&fragment["cid"]))).unwrap()
    }

    /// Every file on a miner's disk that is named by a CID.
    pub fn fragment_files(&self) -> Vec<PathBuf> {
        let files =
            list(&self.info["miners"]).iter().flat_map(|miner| files_under(text(&miner["dir"]).as_ref()));
        files.filter(|file| file.file_name().unwrap().as_encoded_bytes().starts_with(b"bafkzcib")).collect()
    }

    pub fn chain(&self) -> Chain {
        self.runtime.block_on(Chain::connect(self.rpc())).unwrap()
    }

    pub fn manifest(&self, path: &str) -> Manifest {
        Manifest::of(&Source::open(path.as_ref()).unwrap(), 4, &(Arc::new(|_| ()) as Observer)).unwrap()
    }

    /// Sends these as the fragments of a declared file of one segment.
    pub fn push_by_hand(&self, Manifest { file, segments, .. }: &Manifest, fragments: &[Vec<u8>]) {
        let chain = self.chain();
        self.runtime.block_on(async {
            let (best, dialer) = (chain.heads().best, Dialer::new(AddressPolicy::AllowPrivate).unwrap());
            let deal = chain.deal_info(best, &deal_hash(file, segments)).await.unwrap().unwrap();
            for (task, bytes) in deal.assigned_miner.iter().zip(fragments) {
                let peer = Peer::try_from(&chain.miner(best, &task.miner).await.unwrap().unwrap().1).unwrap();
                dialer.push(&peer, piece_of(bytes), best.number, bytes).await.unwrap();
            }
        });
    }

    /// Declares without the command, and so without its checks.
    pub fn declare(&self, signer: &str, user: &str, manifest: &Manifest) -> Result<(), ChainError> {
        let user = Key::from_suri(user).unwrap().account();
        let brief = UserBrief { user, file_name: b"declared".into(), bucket_name: b"bucket".into() };
        let call = Call::upload_declaration(&manifest.file, &manifest.segments, &brief);
        let (chain, key) = (self.chain(), Key::from_suri(signer).unwrap());
        self.runtime.block_on(chain.submit(&key, call, Depth::Best)).map(drop)
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        if std::thread::panicking() {
            for miner in self.info["miners"].as_array().into_iter().flatten() {
                let log = fs::read_to_string(Path::new(text(&miner["dir"])).join("miner.log"));
                eprintln!("--- log of miner {}:\n{}", miner["account"], log.unwrap_or_default());
            }
        }
    }
}
