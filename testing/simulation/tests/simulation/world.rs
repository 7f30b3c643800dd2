//! One run: a time of faults and attacks, then none until all is repaired, and a last read of every file.

use crate::{
    Counts,
    collateral::Stakes,
    disasters::Disasters,
    genesis::{PERIOD, genesis},
    history::History,
    host,
    miners::{Behaviour, CAPACITY, Miner, key},
    scheduler::{self, Scheduler},
    stranger::Stranger,
    sybils::Sybils,
    users::{CommandResult, File, USERS},
};
use holdfast_chain::{Chain, Key};
use holdfast_client::{Client, Sharing};
use holdfast_pdp::Ledger;
use holdfast_runtime::{AccountId, Miners, RuntimeOrigin};
use holdfast_testnet::{
    MemoryTransport,
    chain::{SharedConsensus, SimulatedNode},
};
use holdfast_transfer::{BoxedStream, Dialer};
use rand::{Rng, SeedableRng, rngs::StdRng};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use std::{collections::BTreeMap, ops::Range, panic, thread, time::Duration};
use subxt::rpcs::RpcClient;
use tempfile::TempDir;
use tokio::{sync::mpsc, task::JoinSet};
use tracing_subscriber::EnvFilter;

/// Eight for a file, and two to repair it.
pub const MIN_MINERS: usize = 10;
/// One seed in this many has hundreds of miners. The others have few, so that their faults meet in one file.
const LARGE_EVERY: u64 = 50;
/// From this seed on, a run is of one user's [folders](crate::folders).
pub const FIRST_FOLDER_SEED: u64 = 1_000_001;
/// A fifth of the miners are in it, and it dies.
pub const DOOMED_DOMAIN: &str = "doomed";
/// Another fifth are in this one, and the rest in none.
const LASTING_DOMAIN: &str = "lasting";
const FIRST_UPLOAD: u32 = 11;
/// The faults last at least this long, not counting the general outage.
const FAULTY_BLOCKS: u32 = 4 * PERIOD;
const MAX_FAULTY_BLOCKS: u32 = 20 * PERIOD;
const MAX_RECOVERY_BLOCKS: u32 = 15 * PERIOD;
const STEPS_IN_A_SLOT: u32 = 2;
// The other keys come after the miners'.
pub const FIRST_USER: usize = 10_000;
const STRANGER: usize = FIRST_USER + USERS;
const FIRST_SYBIL: usize = 20_000;
const FIRST_IDLE: usize = 30_000;

/// The faults go on until each of these has happened so often, so that no seed passes for want of an attack.
const REQUIRED: [(&str, u64); 12] = [
    ("acknowledged under attack", 5),
    ("captured deals", 1),
    ("dead domains", 1),
    ("false reports", 10),
    ("forgiven faults", 1),
    ("general outages", 1),
    ("hostile refills", 1),
    ("hostile registrations", 8),
    ("idle registrations", 15),
    ("rival declarations", 1),
    ("twin declarations", 1),
    ("unproven reports", 1),
];

pub struct World {
    pub random: StdRng,
    pub consensus: SharedConsensus,
    pub transport: MemoryTransport,
    pub miners: Vec<Miner>,
    /// The number of each miner's account.
    pub numbers: BTreeMap<AccountId, usize>,
    pub sybils: Sybils,
    pub stranger: Stranger,
    pub disasters: Disasters,
    pub history: History,
    pub stakes: Stakes,
    pub users: Vec<(Client, Key)>,
    pub files: Vec<File>,
    pub commands: JoinSet<CommandResult>,
    /// The streams of miners that neither answer nor close them.
    pub hanging: Vec<mpsc::UnboundedReceiver<BoxedStream>>,
    pub last_reorg: u32,
    /// The faults and attacks are over.
    pub is_at_peace: bool,
    /// The files that are put after that, which must all be stored.
    pub last_files: Vec<usize>,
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
    let run = move || {
        scheduler::run(async |scheduler| {
            let mut world = World::new(seed, dir, scheduler).await;
            if seed < FIRST_FOLDER_SEED {
                world.run().await
            } else {
                world.run_folders().await
            }
            world.finish()
        })
    };
    thread::Builder::new().stack_size(16 << 20).spawn(run).unwrap().join().unwrap()
}

impl World {
    async fn new(seed: u64, dir: TempDir, scheduler: Scheduler) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let count = random.gen_range(if seed.is_multiple_of(LARGE_EVERY) && seed < FIRST_FOLDER_SEED {
            200..260
        } else {
            15..19
        });
        let hostile = [FIRST_SYBIL..FIRST_SYBIL + (count / 3).max(12), FIRST_IDLE..FIRST_IDLE + 2 * count];
        let account = |number| AccountId::from(key(number).account().0);
        let funded = hostile.iter().flat_map(Range::clone).chain(0..count);
        let genesis = genesis((FIRST_USER..=STRANGER).map(account).collect(), funded.map(account).collect());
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
            let behaviour = if number == 0 {
                Behaviour::Forger { spared: Default::default() }
            } else {
                Behaviour::Honest
            };
            let is_late = number >= MIN_MINERS + 2 && random.gen_bool(0.4);
            let joins_at = if is_late { random.gen_range(1..FAULTY_BLOCKS) } else { 1 };
            let client = clients[random.gen_range(0..clients.len())].clone();
            let mut miner = Miner::new(number, behaviour, client, dir.path(), joins_at);
            let fifth = number.checked_sub(1).map(|honest| honest / (count / 5));
            miner.domain = fifth.and_then(|fifth| [DOOMED_DOMAIN, LASTING_DOMAIN].get(fifth).copied());
            miner
        };
        let miners: Vec<Miner> = (0..count).map(miner).collect();
        consensus.lock().blocks.state(0).change(|| {
            for miner in &miners {
                Miners::force_domain(
                    RuntimeOrigin::root(),
                    miner.account.0.into(),
                    miner.domain.map(Vec::from),
                )
                .unwrap();
            }
        });
        // With the forger's, this is a fifth of all the capacity that makes proofs.
        let hostile_capacity = (count as u64 - 1) * CAPACITY / 4 - CAPACITY;
        Self {
            numbers: miners.iter().map(|miner| miner.account.0.into()).zip(0..).collect(),
            miners,
            sybils: Sybils::new(
                hostile,
                hostile_capacity,
                clients[0].chain().clone(),
                &transport,
                &mut random,
            ),
            stranger: Stranger::new(clients[0].clone(), key(STRANGER)),
            disasters: Disasters::new(&mut random),
            history: History::default(),
            stakes: Stakes::default(),
            users: (0..USERS).map(|user| (clients[user].clone(), key(FIRST_USER + user))).collect(),
            ledger: Ledger::open(dir.path()).unwrap(),
            files: Vec::new(),
            commands: JoinSet::new(),
            hanging: Vec::new(),
            last_reorg: 0,
            is_at_peace: false,
            last_files: Vec::new(),
            is_settled: false,
            counts: Counts::from([("miners".into(), count as u64)]),
            random,
            consensus,
            transport,
            dir,
            scheduler,
        }
    }

    async fn run(&mut self) {
        self.consensus.lock().pool.loss_window = Some(PERIOD);
        while let Some(what) = self.yet_to_happen() {
            assert!(self.now() < MAX_FAULTY_BLOCKS, "the faults went on for long, with too few {what}");
            let retracted = self.chain_misbehaves();
            self.next_slot(retracted).await;
            // By then every miner that started at once has given a sign of life.
            if self.now() > PERIOD + FIRST_UPLOAD {
                self.sybils.register_idle(self.miners.len() / 10);
            }
            if self.now() >= FIRST_UPLOAD {
                if !self.is_domain_overdue() {
                    self.users_act();
                    self.miners_misbehave();
                }
                self.disasters_strike();
            }
        }
        self.stop_faults();
        let limit = self.now() + MAX_RECOVERY_BLOCKS;
        while let Some(what) = self.unfinished() {
            assert!(self.now() < limit, "after a long peace, {what}");
            if self.last_files.is_empty() && self.is_calm() {
                self.put_last_files();
            }
            for _ in 0..3 {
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
    }

    fn finish(mut self) -> (String, Counts) {
        self.check_books();
        self.check_disks();
        let consensus = self.consensus.lock();
        let dropped = consensus.pool.losses.values().map(Vec::len).sum::<usize>() as u64;
        let totals = [("dropped calls", dropped), ("blocks", consensus.blocks.best().into())];
        self.counts.extend(
            totals.into_iter().filter(|(_, count)| *count > 0).map(|(what, count)| (what.into(), count)),
        );
        (format!("{:?}", consensus.heads(0).best), self.counts.clone())
    }

    fn yet_to_happen(&self) -> Option<&'static str> {
        let outage = self.disasters.outage.clone().unwrap_or_default();
        if self.now() < (FAULTY_BLOCKS + outage.len() as u32).max(outage.end + PERIOD / 2) {
            return Some("blocks");
        }
        let is_short = |(what, least): &(&str, u64)| self.counts.get(*what).is_none_or(|count| count < least);
        REQUIRED.into_iter().find(is_short).map(|(what, _)| what)
    }

    fn put_last_files(&mut self) {
        for (user, sharing) in [Sharing::Shared, Sharing::Own].into_iter().enumerate() {
            let (file, number) = (self.new_file(), self.files.len());
            self.files.push(file);
            self.last_files.push(number);
            self.put(number, user, sharing);
        }
    }

    fn stop_faults(&mut self) {
        println!("{:>4} the faults end", self.now());
        self.is_at_peace = true;
        self.stranger.uploads.abort_all();
        self.consensus.lock().pool.loss_window = None;
        self.hanging.clear();
        self.miners.iter_mut().filter(|miner| miner.back_at != u32::MAX).for_each(|miner| miner.back_at = 0);
    }

    pub async fn next_slot(&mut self, retracted: u32) {
        for step in 1..=STEPS_IN_A_SLOT {
            self.scheduler.pass(Duration::from_secs(1) / STEPS_IN_A_SLOT).await;
            if step == 1 {
                self.consensus.lock().next_slot(retracted);
                self.supervise();
                self.restrain_forger();
                self.sybils_act();
                self.stranger_acts();
            }
        }
        self.collect_commands();
        self.check_files();
        self.record_troubles();
        self.check_finalized_blocks();
        if self.now().is_multiple_of(5) {
            self.check_disks();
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

    pub fn finalized(&self) -> u32 {
        self.consensus.lock().blocks.finalized
    }

    pub fn at<T>(&self, block: u32, read: impl FnOnce() -> T) -> T {
        self.consensus.lock().blocks.state(block).read(read)
    }

    pub fn note(&mut self, what: &str, detail: String) {
        println!("{:>4} {what}: {detail}", self.now());
        self.count_if(true, what);
    }

    pub fn has_happened(&self, what: &str) -> bool {
        self.counts.contains_key(what)
    }

    pub fn count_if(&mut self, has_happened: bool, what: &str) {
        if has_happened {
            *self.counts.entry(what.into()).or_default() += 1;
        }
    }
}
