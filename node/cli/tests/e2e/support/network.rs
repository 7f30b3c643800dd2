//! The commands that tests run against a network, whether a [`Testnet`] or a [`DevNetwork`].

use super::*;
use holdfast_chain::{Call, Chain, ChainError, Confirmation, Key};
use holdfast_client::{Manifest, Observer, Source};
use holdfast_encoding::piece_of;
use holdfast_primitives::{UserBrief, declaration::deal_hash};
use holdfast_transfer::{AddressPolicy, Dialer, Peer};
use std::sync::Arc;
use tokio::runtime::Runtime;

pub trait Network {
    fn rpc(&self) -> &str;
    /// For the test's own files.
    fn dir(&self) -> &Path;
    fn runtime(&self) -> &Runtime;
    /// Each miner's account and directory.
    fn miner_dirs(&self) -> Vec<(String, String)>;

    fn path(&self, name: &str) -> String {
        self.dir().join(name).into_os_string().into_string().unwrap()
    }

    fn file(&self, name: &str, bytes: &[u8]) -> String {
        write_file(self.dir(), name, bytes)
    }

    fn spawn(&self, user: &str, args: &[&str]) -> Running {
        Running::start(&[args, &["--json"]].concat(), &[("HOLDFAST_RPC", self.rpc()), ("HOLDFAST_KEY", user)])
    }

    fn run(&self, user: &str, args: &[&str]) -> Run {
        self.spawn(user, args).finish()
    }

    /// Without a key.
    fn ask(&self, args: &[&str]) -> Run {
        holdfast(&[&["--rpc", self.rpc(), "--json"], args].concat())
    }

    #[track_caller]
    fn file_status(&self, cid: &str) -> Value {
        self.ask(&["status", cid]).json()
    }

    /// The user's used and locked bytes.
    #[track_caller]
    fn space(&self, user: &str) -> (u64, u64) {
        let space = self.run(user, &["space", "show"]).json();
        (space["usedBytes"].as_u64().unwrap(), space["lockedBytes"].as_u64().unwrap())
    }

    #[track_caller]
    fn assert_reads(&self, cid: &str, expected: &[u8]) {
        let copy = self.path(&format!("copy of {cid}"));
        let answer = self.ask(&["get", cid, "-o", &copy]).json();
        assert_eq!((text(&answer["cid"]), &answer["size"]), (cid, &json!(expected.len())));
        assert!(fs::read(&copy).unwrap() == expected, "{cid} came back with other bytes");
        fs::remove_file(copy).unwrap();
    }

    /// No file, no lock and, in the end, no fragment.
    #[track_caller]
    fn assert_nothing_is_left(&self, user: &str) {
        assert_eq!(self.run(user, &["ls"]).json(), json!([]));
        assert_eq!(self.space(user), (0, 0));
        eventually("the miners' capacity was free", || {
            let miners = self.ask(&["miners"]).json();
            list(&miners).iter().all(|miner| miner["usedBytes"] == 0 && miner["lockedBytes"] == 0)
        });
        eventually("the miners deleted every fragment", || self.fragment_files().is_empty());
    }

    fn accounts(&self) -> Vec<String> {
        self.miner_dirs().into_iter().map(|(account, _)| account).collect()
    }

    fn dir_of(&self, account: &str) -> String {
        self.miner_dirs().into_iter().find(|(other, _)| other == account).unwrap().1
    }

    /// The miner's row of `holdfast miners`.
    fn miner_row(&self, account: &str) -> Value {
        list(&self.ask(&["miners"]).json()).iter().find(|miner| miner["account"] == account).unwrap().clone()
    }

    fn balance_of(&self, account: &str, field: &str) -> u128 {
        text(&self.miner_row(account)[field]).parse().unwrap()
    }

    /// Takes a file named `file` to Active for Alice, and returns its CID and its first segment's holders.
    fn store(&self, bytes: &[u8]) -> (String, Vec<String>) {
        let stored = self.run("//Alice", &["put", &self.file("file", bytes), "--wait", "active"]).json();
        let cid = text(&stored["cid"]);
        (cid.into(), holders(&self.file_status(cid)))
    }

    /// The file of one fragment of a status's first segment.
    fn fragment_file(&self, status: &Value, place: usize) -> PathBuf {
        let fragment = &status["segments"][0]["fragments"][place];
        let files = files_under(format!("{}/store/pieces", self.dir_of(text(&fragment["miner"]))).as_ref());
        files.into_iter().find(|file| file.ends_with(text(&fragment["cid"]))).unwrap()
    }

    /// Every file on a miner's disk that is named by a CID.
    fn fragment_files(&self) -> Vec<PathBuf> {
        let files =
            self.miner_dirs().into_iter().flat_map(|(_, dir)| files_under(format!("{dir}/store").as_ref()));
        files.filter(|file| file.file_name().unwrap().as_encoded_bytes().starts_with(b"bafkzcib")).collect()
    }

    fn chain(&self) -> Chain {
        self.runtime().block_on(Chain::connect(self.rpc())).unwrap()
    }

    fn peer_of(&self, account: &str) -> Peer {
        let chain = self.chain();
        let found = self.runtime().block_on(chain.best().miner(&account.parse().unwrap()));
        Peer::try_from(&found.unwrap().unwrap().1).unwrap()
    }

    fn manifest(&self, path: &str) -> Manifest {
        Manifest::of(&Source::open(path.as_ref()).unwrap(), 4, &(Arc::new(|_| ()) as Observer)).unwrap()
    }

    /// Sends these as the fragments of a declared file of one segment.
    fn push_by_hand(&self, Manifest { file, segments, .. }: &Manifest, fragments: &[Vec<u8>]) {
        let chain = self.chain();
        self.runtime().block_on(async {
            let (best, dialer) = (chain.heads().best, Dialer::new(AddressPolicy::AllowPrivate).unwrap());
            let deal = chain.at(best).deal_info(&deal_hash(file, segments)).await.unwrap().unwrap();
            for (task, bytes) in deal.assigned_miner.iter().zip(fragments) {
                let peer =
                    Peer::try_from(&chain.at(best).miner(&task.miner).await.unwrap().unwrap().1).unwrap();
                dialer.push(&peer, piece_of(bytes), best.number, bytes).await.unwrap();
            }
        });
    }

    /// Declares without the command, and so without its checks.
    fn declare(&self, signer: &str, user: &str, manifest: &Manifest) -> Result<(), ChainError> {
        let user = Key::from_suri(user).unwrap().account();
        let brief = UserBrief { user, file_name: b"declared".into(), bucket_name: b"bucket".into() };
        let call = Call::upload_declaration(&manifest.file, &manifest.segments, &brief);
        let (chain, key) = (self.chain(), Key::from_suri(signer).unwrap());
        self.runtime().block_on(chain.submit(&key, call, Confirmation::Best)).map(drop)
    }
}

impl Network for Testnet {
    fn rpc(&self) -> &str {
        &self.rpc
    }

    fn dir(&self) -> &Path {
        self.dir.path()
    }

    fn runtime(&self) -> &Runtime {
        &self.runtime
    }

    fn miner_dirs(&self) -> Vec<(String, String)> {
        self.miners.iter().map(|miner| (miner.account.to_string(), miner.dir.display().to_string())).collect()
    }
}

/// The miners of a status's first segment, in the order of their fragments.
pub fn holders(status: &Value) -> Vec<String> {
    list(&status["segments"][0]["fragments"]).iter().map(|fragment| text(&fragment["miner"]).into()).collect()
}
