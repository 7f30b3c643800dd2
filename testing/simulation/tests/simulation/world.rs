//! One run: a time of faults, then none until all is repaired, and a last read of every file.

use crate::{
    Counts,
    genesis::{PERIOD, genesis},
    host,
    miners::{Behaviour, Miner, key},
    scheduler::{self, Scheduler},
    users::{CommandResult, File, USERS},
};
use holdfast_chain::{Chain, Key};
use holdfast_client::Client;
use holdfast_pdp::Ledger;
use holdfast_testnet::{
    MemoryTransport,
    chain::{SharedConsensus, SimulatedNode},
};
use holdfast_transfer::{BoxedStream, Dialer};
use rand::{Rng, SeedableRng, rngs::StdRng};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use std::{panic, thread, time::Duration};
use subxt::rpcs::RpcClient;
use tempfile::TempDir;
use tokio::{sync::mpsc, task::JoinSet};
use tracing_subscriber::EnvFilter;

/// Eight for a file, and two to repair it.
pub const MIN_MINERS: usize = 10;
/// One seed in this many has hundreds of miners. The others have few, so that their faults meet in one file.
const LARGE_EVERY: u64 = 50;
const FAULTY_BLOCKS: u32 = 4 * PERIOD;
const MAX_RECOVERY_BLOCKS: u32 = 15 * PERIOD;
const STEPS_IN_A_SLOT: u32 = 2;
/// The users' keys come after the miners'.
const FIRST_USER: usize = 10_000;

pub struct World {
    pub random: StdRng,
    pub consensus: SharedConsensus,
    pub transport: MemoryTransport,
    pub miners: Vec<Miner>,
    pub users: Vec<(Client, Key)>,
    pub files: Vec<File>,
    pub commands: JoinSet<CommandResult>,
    /// The streams of miners that neither answer nor close them.
    pub hanging: Vec<mpsc::UnboundedReceiver<BoxedStream>>,
    pub last_reorg: u32,
    /// All is mended, and every read must succeed.
    pub is_settled: bool,
    pub dir: TempDir,
    /// They have no PDP clients, and so can share one.
    ledger: Ledger,
    scheduler: Scheduler,
    counts: Counts,
}

/// Returns the hash of the last block, and the counts.
pub fn simulate(seed: u64) -> (String, Counts) {
    // The stores are in memory where the system has a place for that.
    let dir = TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap();
    let (print, path) = (panic::take_hook(), dir.path().to_owned());
    // Tokio would keep the panic of a miner's task to itself.
    panic::set_hook(Box::new(move |panic| {
        print(panic);
        let _ = std::fs::remove_dir_all(&path);
        std::process::exit(1);
    }));
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).unwrap();
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::from_env("HOLDFAST_LOG"))
        .without_time()
        .with_ansi(false)
        .init();
    host::take_over(seed);
    let run = move || scheduler::run(async |scheduler| World::new(seed, dir, scheduler).await.run().await);
    thread::Builder::new().stack_size(16 << 20).spawn(run).unwrap().join().unwrap()
}

impl World {
    async fn new(seed: u64, dir: TempDir, scheduler: Scheduler) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let count = random.gen_range(if seed.is_multiple_of(LARGE_EVERY) { 200..260 } else { 14..19 });
        let accounts =
            |numbers: std::ops::Range<usize>| numbers.map(|number| key(number).account().0.into()).collect();
        let genesis = genesis(accounts(FIRST_USER..FIRST_USER + USERS), accounts(0..count));
        let (consensus, transport) = (SharedConsensus::new(genesis, &mut random), MemoryTransport::default());
        let mut clients = Vec::new();
        for lag in [0, 0, 1, 2] {
            let chain =
                Chain::from_rpc_client(RpcClient::new(SimulatedNode { consensus: consensus.clone(), lag }))
                    .await
                    .unwrap();
            clients.push(Client::with_dialer(chain, Dialer::with_connector(transport.clone())));
        }
        let miner = |number| {
            let behaviour = match number {
                0 => Behaviour::Forger,
                1 | 50 | 100 => Behaviour::Claimer,
                _ => Behaviour::Honest,
            };
            let is_late = number >= MIN_MINERS + 2 && random.gen_bool(0.4);
            let joins_at = if is_late { random.gen_range(1..FAULTY_BLOCKS) } else { 1 };
            Miner::new(
                number,
                behaviour,
                clients[random.gen_range(0..clients.len())].clone(),
                dir.path(),
                joins_at,
            )
        };
        Self {
            miners: (0..count).map(miner).collect(),
            users: (0..USERS).map(|user| (clients[user].clone(), key(FIRST_USER + user))).collect(),
            ledger: Ledger::open(dir.path()).unwrap(),
            files: Vec::new(),
            commands: JoinSet::new(),
            hanging: Vec::new(),
            last_reorg: 0,
            is_settled: false,
            counts: Counts::from([("miners".into(), count as u64)]),
            random,
            consensus,
            transport,
            dir,
            scheduler,
        }
    }

    async fn run(mut self) -> (String, Counts) {
        self.consensus.lock().pool.loss_window = Some(PERIOD);
        while self.now() < FAULTY_BLOCKS {
            let retracted = self.chain_misbehaves();
            self.next_slot(retracted).await;
            if self.now() > 10 {
                self.users_act();
                self.miners_misbehave();
                self.claimers_report();
            }
        }
        self.stop_faults();
        while let Some(what) = self.unfinished() {
            assert!(self.now() < FAULTY_BLOCKS + MAX_RECOVERY_BLOCKS, "after a long peace, {what}");
            for _ in 0..5 {
                self.next_slot(0).await;
            }
        }
        self.is_settled = true;
        let kept: Vec<usize> =
            (0..self.files.len()).filter(|file| !self.files[*file].owners.is_empty()).collect();
        kept.into_iter().for_each(|file| self.read(file));
        while !self.commands.is_empty() {
            self.next_slot(0).await;
        }
        self.check_books();
        let (faults, consensus) = (self.check_miners(), self.consensus.lock());
        let dropped = consensus.pool.losses.values().map(Vec::len).sum::<usize>() as u64;
        let totals =
            [("faults", faults), ("dropped calls", dropped), ("blocks", consensus.blocks.best().into())];
        self.counts.extend(
            totals.into_iter().filter(|(_, count)| *count > 0).map(|(what, count)| (what.into(), count)),
        );
        (format!("{:?}", consensus.heads(0).best), self.counts.clone())
    }

    fn stop_faults(&mut self) {
        self.consensus.lock().pool.loss_window = None;
        self.hanging.clear();
        self.miners.iter_mut().filter(|miner| !miner.is_leaving).for_each(|miner| miner.back_at = 0);
    }

    async fn next_slot(&mut self, retracted: u32) {
        for step in 1..=STEPS_IN_A_SLOT {
            self.scheduler.pass(Duration::from_secs(1) / STEPS_IN_A_SLOT).await;
            if step == 1 {
                self.consensus.lock().next_slot(retracted);
                self.supervise();
            }
        }
        self.collect_commands();
        self.check_files();
        if self.now().is_multiple_of(5) {
            self.check_miners();
        }
        if self.now().is_multiple_of(PERIOD) {
            self.check_books();
        }
    }

    /// As a service manager would, it starts again a miner that has ended without having left.
    fn supervise(&mut self) {
        let now = self.now();
        for miner in &mut self.miners {
            if miner.process.take_if(|process| process.is_finished()).is_some() {
                miner.back_at = if miner.is_leaving { u32::MAX } else { now + 1 };
            }
            if miner.process.is_none() && miner.back_at <= now {
                miner.up_since = now;
                miner.start(&self.transport, &self.ledger);
            }
        }
    }

    pub fn now(&self) -> u32 {
        self.consensus.lock().blocks.best()
    }

    pub fn at<T>(&self, block: u32, read: impl FnOnce() -> T) -> T {
        self.consensus.lock().blocks.state(block).read(read)
    }

    pub fn note(&mut self, what: &str, detail: String) {
        println!("{:>4} {what}: {detail}", self.now());
        *self.counts.entry(what.into()).or_default() += 1;
    }
}
