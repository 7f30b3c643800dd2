//! Starting a network, and what tests ask of it.

use crate::{
    Piece, TestMiner, Traffic,
    chain::{Blocks, Consensus, FINALITY, SharedConsensus, SimulatedNode, Slots, genesis, pacing, server},
    delay::Delayed,
    eventually, key, write_file,
};
use holdfast_chain::{AccountId, Balance, Call, Chain, Confirmation};
use holdfast_client::{Client, PutOptions, Source, Stored};
use holdfast_primitives::{
    PieceId,
    safeguards::Safeguard,
    views::{FileInfo, MinerInfo, OwnedFile},
};
use holdfast_runtime::{FileBank, Miners};
use holdfast_transfer::{AddressPolicy, Dialer};
use jsonrpsee::server::ServerHandle;
use rand::{SeedableRng, rngs::StdRng};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use std::{path::Path, sync::Arc, thread, time::Duration};
use subxt::rpcs::RpcClient;
use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};

/// A chain and its miners. As on `holdfast dev`, the recommended safeguards are on, `//Alice` is the sudo key,
/// `//Alice` to `//Eve` have space, and `//Ferdie` has only funds.
pub struct Testnet {
    pub miners: Vec<TestMiner>,
    /// The node's WebSocket URL.
    pub rpc: String,
    pub client: Client,
    node: SimulatedNode,
    ignored: pacing::Ignored,
    _server: ServerHandle,
    pub runtime: Runtime,
    /// For the network's directories, and for the test's own files.
    pub dir: TempDir,
}

impl Testnet {
    /// Returns once every miner is registered. A file with the default parity needs eight.
    pub fn start(miners: usize) -> Self {
        let maximum = getrlimit(Resource::Nofile).maximum;
        // Some systems refuse their own maximum; a few networks at once fit the usual limit.
        let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
        let blocks = Blocks::new(genesis::with_miners(miners), Slots::OfTheClock).with_safeguards();
        let node =
            SimulatedNode { consensus: SharedConsensus::new(blocks, &mut StdRng::seed_from_u64(0)), lag: 0 };
        (0..=FINALITY).for_each(|_| node.consensus.lock().next_slot(0));

        let runtime = Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
        let (dir, ignored) = (TempDir::new().unwrap(), pacing::Ignored::default());
        runtime.spawn(pacing::make_blocks(node.consensus.clone(), ignored.clone()));
        let (rpc, server) = runtime.block_on(server::serve(node.clone()));
        let chain = runtime.block_on(Chain::from_rpc_client(RpcClient::new(node.clone()))).unwrap();
        let client = runtime.block_on(Client::from_chain(chain, false)).unwrap();
        let miners = thread::scope(|scope| {
            let (base, node, rpc) = (dir.path(), &node, &rpc);
            let start = move |index| {
                let miner = TestMiner::create(base, index, node.clone(), rpc);
                miner.start();
                miner
            };
            let starting: Vec<_> = (0..miners).map(|index| scope.spawn(move || start(index))).collect();
            starting.into_iter().map(|miner| miner.join().unwrap()).collect()
        });
        Self { miners, rpc, client, node, ignored, _server: server, runtime, dir }
    }

    /// Lets blocks stay fast while this miner has work due, so that its deadlines pass in seconds.
    pub fn stop_waiting_for(&self, miner: &TestMiner) {
        self.ignored.lock().insert(miner.account.0.into());
    }

    /// Undoes [`Testnet::stop_waiting_for`].
    pub fn wait_for(&self, miner: &TestMiner) {
        self.ignored.lock().remove(&miner.account.0.into());
    }

    /// A client whose every message to the node or a miner takes `one_way` to arrive, as does every answer.
    pub fn distant_client(&self, one_way: Duration) -> (Client, Arc<Traffic>) {
        let (_runtime, traffic) = (self.runtime.enter(), Arc::<Traffic>::default());
        let node = Delayed { inner: self.node.clone(), one_way, traffic: traffic.clone() };
        let dialer = Dialer::new(AddressPolicy::AllowPrivate).unwrap();
        let dialer = Dialer::with_connector(Delayed { inner: dialer, one_way, traffic: traffic.clone() });
        let chain = self.runtime.block_on(Chain::from_rpc_client(RpcClient::new(node))).unwrap();
        (Client::with_dialer(chain, dialer), traffic)
    }

    /// The account may be given as its SS58 address.
    pub fn miner(&self, account: &(impl ToString + ?Sized)) -> &TestMiner {
        let account = account.to_string();
        self.miners
            .iter()
            .find(|miner| miner.account.to_string() == account)
            .expect("it is not one of these miners")
    }

    /// Runs the runtime's own code on the state of the best block. It returns once [`Testnet::client`] has heard of
    /// that block, so that a test never finds an older state there afterwards.
    pub fn read_state<T>(&self, read: impl FnOnce() -> T) -> T {
        let (best, found) = self.with_consensus(|Consensus { blocks, .. }| {
            (blocks.best(), blocks.state(blocks.best()).read(read))
        });
        eventually("the client had heard of the block", || self.client.chain().heads().best.number >= best);
        found
    }

    /// Lets a test stall finality or reorganise the chain. No block is made meanwhile.
    pub fn with_consensus<T>(&self, change: impl FnOnce(&mut Consensus) -> T) -> T {
        change(&mut self.node.consensus.lock())
    }

    pub fn miner_info(&self, miner: &TestMiner) -> MinerInfo<Balance> {
        let mut all = self.read_state(|| Miners::page(0)).into_iter();
        all.find(|(account, _)| *account == miner.account.0.into()).expect("it is not registered").1
    }

    pub fn files_of(&self, user: &str) -> Vec<OwnedFile> {
        let account = key(user).account().0.into();
        self.read_state(|| FileBank::user_files(account, None))
    }

    #[track_caller]
    pub fn status(&self, file: &PieceId) -> FileInfo<AccountId> {
        self.runtime.block_on(self.client.status(file)).unwrap()
    }

    /// The miners and the fragments of a file's first segment, in order.
    pub fn holders(&self, file: &PieceId) -> Vec<&TestMiner> {
        self.status(file).segment_list[0]
            .fragment_list
            .iter()
            .map(|fragment| self.miner(&fragment.miner))
            .collect()
    }

    /// Returns once the transaction is final.
    #[track_caller]
    pub fn submit(&self, user: &str, call: Call) {
        self.runtime.block_on(self.client.chain().submit(&key(user), call, Confirmation::Final)).unwrap();
    }

    /// As [`Testnet::submit`], signed by the miner's account. The miner may be running or stopped.
    #[track_caller]
    pub fn submit_as(&self, miner: &TestMiner, call: Call) {
        self.submit(&miner.suri, call);
    }

    /// Makes the call as Root, and returns once that is final.
    #[track_caller]
    pub fn sudo(&self, call: Call) {
        self.submit(genesis::SUDO, self.runtime.block_on(self.client.chain().as_root(&call)).unwrap());
    }

    /// Returns once they are in force in a finalized block.
    #[track_caller]
    pub fn set_safeguards(&self, safeguards: &[Safeguard]) {
        self.sudo(Call::set_safeguards(safeguards));
    }

    /// A file of the test's own, with these bytes.
    pub fn source(&self, piece: &Piece) -> Source {
        Source::open(Path::new(&write_file(self.dir.path(), &piece.cid, &piece.bytes))).unwrap()
    }

    /// Stores a file named `file`.
    #[track_caller]
    pub fn put(&self, user: &str, piece: &Piece, parity: u8) -> Stored {
        let options = PutOptions { parity, ..PutOptions::named("file") };
        self.runtime.block_on(self.client.put(&key(user), self.source(piece), &options)).unwrap()
    }

    #[track_caller]
    pub fn remove(&self, user: &str, file: &PieceId) {
        self.runtime.block_on(self.client.remove(&key(user), file)).unwrap();
    }

    /// Waits for this many more proven periods, and checks that the miner never missed one.
    #[track_caller]
    pub fn see_proofs(&self, miner: &TestMiner, periods: u64) {
        let wanted = self.miner_info(miner).proven_periods + periods;
        eventually("the periods had passed", || {
            let info = self.miner_info(miner);
            assert_eq!(info.faults, 0);
            info.proven_periods >= wanted
        });
    }
}
