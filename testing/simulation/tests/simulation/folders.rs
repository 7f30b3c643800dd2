//! One user's folders, from several machines at once: puts, removals and prunes that race, and that crash at any step.
//!
//! Two names share their content. `KEPT` loses versions only to `rm`, and `PRUNED` only to `prune`.

use crate::{
    genesis::PERIOD,
    miners::key,
    users::{CommandResult, USERS},
    world::{FIRST_USER, World},
};
use holdfast_client::{
    Client, FolderError, FolderOptions, Identity, NameFilter, Notice, PutOptions, Version,
};
use holdfast_primitives::{PieceId, views::FileState};
use holdfast_runtime::FileBank;
use holdfast_testnet::{Snapshot, random_bytes, snapshot, write_member};
use parking_lot::Mutex;
use rand::{Rng, seq::IteratorRandom};
use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{self, File},
    sync::Arc,
    time::UNIX_EPOCH,
};
use tokio::task::AbortHandle;

const KEPT: &str = "kept";
const PRUNED: &str = "pruned";
const RANDOM_ROUNDS: u32 = 6;
const ROUND_BLOCKS: u32 = 40;
/// No command takes longer.
const MAX_BLOCKS: u32 = 600;

#[derive(Clone, Copy, Debug)]
enum Command {
    /// A tree with the files whose bits are set, each of the given generation.
    Put {
        name: &'static str,
        files: u8,
        generation: u64,
    },
    Remove(PieceId),
    Prune,
}

/// What the user has been told, and has asked for.
#[derive(Default)]
struct Record {
    /// Every tree that a put was begun for.
    trees: Vec<Snapshot>,
    /// With each one's name and tree.
    acknowledged: BTreeMap<PieceId, (&'static str, usize)>,
    /// Versions whose removal has been asked for.
    given_up: BTreeSet<PieceId>,
    events: Vec<(&'static str, String)>,
}

struct FolderRun<'a> {
    world: &'a mut World,
    identity: Option<Identity>,
    record: Arc<Mutex<Record>>,
    generation: u64,
}

impl World {
    pub async fn run_folders(&mut self) {
        self.is_at_peace = true;
        let identity = self.random.gen_bool(0.5).then(|| Identity::read_or_create(&self.new_path()).unwrap());
        let mut run = FolderRun { world: self, identity, record: Arc::default(), generation: 0 };
        while run.world.now() < 3 * PERIOD / 2 {
            run.next_slot(0).await;
        }
        run.crash_at_every_block().await;
        run.race_at_every_distance().await;
        for _ in 0..RANDOM_ROUNDS {
            run.random_round().await;
        }
        run.remove_everything().await;
    }
}

impl FolderRun<'_> {
    /// Each command is cut one block later than the time before, until it ends by itself.
    async fn crash_at_every_block(&mut self) {
        for kind in 0..3 {
            for blocks in 1.. {
                let command = match kind {
                    0 => self.new_put(KEPT, 0xff),
                    1 => self.prepare_removal().await,
                    _ => self.prepare_prune().await,
                };
                let task = self.start(command, 0);
                for _ in 0..blocks {
                    self.next_slot(0).await;
                }
                let has_ended = task.is_finished();
                task.abort();
                self.world.count_if(!has_ended, "commands cut");
                self.audit().await;
                if has_ended {
                    break;
                }
            }
        }
    }

    /// A put builds on the very packs that another machine is removing or rewriting.
    async fn race_at_every_distance(&mut self) {
        for (lead, is_prune) in (0..10).flat_map(|lead| [(lead, false), (lead, true)]) {
            let rival = if is_prune { self.prepare_prune().await } else { self.prepare_removal().await };
            let put = Command::Put {
                name: if is_prune { PRUNED } else { KEPT },
                files: 0xfe,
                generation: self.generation,
            };
            let (first, second) = if lead == 0 { (put, rival) } else { (rival, put) };
            self.start(first, 0);
            for _ in 1..lead {
                self.next_slot(0).await;
            }
            let machine = self.world.random.gen_range(0..USERS);
            self.start(second, machine);
            self.audit().await;
        }
    }

    /// With reorganisations, stalls of finality, lost transactions and miners that crash.
    async fn random_round(&mut self) {
        let (mut tasks, versions) = (Vec::<AbortHandle>::new(), self.versions().await);
        self.world.consensus.lock().pool.loss_window = Some(PERIOD);
        for _ in 0..ROUND_BLOCKS {
            let (now, random) = (self.world.now(), &mut self.world.random);
            let (machine, files, name) =
                (random.gen_range(0..USERS), random.r#gen(), [KEPT, PRUNED][random.gen_range(0..2)]);
            let kept = versions.iter().filter(|version| version.file_name == KEPT).choose(random);
            let command = match random.gen_range(0..40) {
                0..2 => Some(self.new_put(name, files)),
                2..7 => Some(Command::Put { name, files, generation: self.generation }),
                7..11 => kept.map(|version| Command::Remove(version.id)),
                11..14 => Some(Command::Prune),
                14..18 => {
                    let running = tasks.iter().filter(|task| !task.is_finished()).choose(random);
                    self.world.count_if(running.map(AbortHandle::abort).is_some(), "commands cut");
                    None
                }
                18 => {
                    let miner =
                        self.world.miners.iter_mut().filter(|miner| miner.process.is_some()).choose(random);
                    miner.into_iter().for_each(|miner| miner.stop(now + 3));
                    None
                }
                _ => None,
            };
            tasks.extend(command.map(|command| self.start(command, machine)));
            let retracted = self.world.chain_misbehaves();
            self.next_slot(retracted).await;
        }
        self.world.consensus.lock().pool.loss_window = None;
        self.audit().await;
    }

    async fn remove_everything(&mut self) {
        for version in self.versions().await {
            self.finish(Command::Remove(version.id)).await;
        }
        self.finish(Command::Prune).await;
        let account = self.world.users[0].1.account().0.into();
        assert_eq!(
            self.world.at(self.world.now(), || FileBank::user_files(account, None)),
            [],
            "space is left over"
        );
    }

    /// Its content is all new.
    fn new_put(&mut self, name: &'static str, files: u8) -> Command {
        self.generation += 1;
        Command::Put { name, files, generation: self.generation }
    }

    /// Of a version whose packs no other uses.
    async fn prepare_removal(&mut self) -> Command {
        let put = self.new_put(KEPT, 0xff);
        self.finish(put).await;
        self.wait_until_active().await;
        Command::Remove(
            self.versions()
                .await
                .iter()
                .find(|it| it.file_name == KEPT && it.declared_at.is_some())
                .unwrap()
                .id,
        )
    }

    /// It will remove a version and rewrite its pack.
    async fn prepare_prune(&mut self) -> Command {
        let put = self.new_put(PRUNED, 0xff);
        self.finish(put).await;
        self.finish(Command::Put { name: PRUNED, files: 0x01, generation: self.generation }).await;
        self.wait_until_active().await;
        Command::Prune
    }

    fn start(&mut self, command: Command, machine: usize) -> AbortHandle {
        self.world.note("folder commands", format!("{command:?} on machine {machine}"));
        // Each machine has the same key, but no lock in common.
        let (client, key) = (self.world.users[machine].0.clone(), key(FIRST_USER));
        let (identity, record, top) = (self.identity.clone(), self.record.clone(), self.world.new_path());
        let (notes, tree) = (record.clone(), record.lock().trees.len());
        let client = client.with_notices(move |notice| {
            let what = if notice == Notice::Rescanning { "puts that planned again" } else { "notices" };
            notes.lock().events.push((what, notice.to_string()));
        });
        match command {
            Command::Put { files, generation, .. } => {
                fs::create_dir(&top).unwrap();
                let write = |bit: u64| {
                    write_member(&top, bit.to_string(), &random_bytes(8 * generation + bit, 25_000))
                };
                for path in (0..8).filter(|bit| files >> bit & 1 == 1).map(write).chain([top.clone()]) {
                    File::open(path).unwrap().set_modified(UNIX_EPOCH).unwrap();
                }
                record.lock().trees.push(snapshot(&top));
            }
            Command::Remove(id) => drop(record.lock().given_up.insert(id)),
            Command::Prune => {}
        }
        self.world.commands.spawn(async move {
            let event =
                match command {
                    Command::Put { name, .. } => {
                        let plain = FolderOptions::new(PutOptions::named(name));
                        let options = identity.map_or(plain.clone(), |identity| plain.encrypted(identity));
                        client.put_folder(&key, &top, &options).await.map(|stored| {
                            record.lock().acknowledged.insert(stored.id, (name, tree));
                            "versions acknowledged"
                        })
                    }
                    Command::Remove(id) => client.remove_version(&key, &id).await.map(|_| "versions removed"),
                    Command::Prune => {
                        let (filter, keep) = (NameFilter::named(PRUNED, None), 1.try_into().ok());
                        let pruned = client.prune(&key, &filter, keep, identity.as_ref()).await;
                        pruned.map(|pruned| {
                            if pruned.repacked > 0 { "prunes that rewrote packs" } else { "other prunes" }
                        })
                    }
                };
            let event = event.map_or_else(
                |error| ("folder commands that failed", error.to_string()),
                |what| (what, String::new()),
            );
            record.lock().events.push((event.0, format!("{command:?} {}", event.1)));
            CommandResult::Nothing
        })
    }

    async fn finish(&mut self, command: Command) {
        self.start(command, 0);
        self.settle().await;
    }

    async fn next_slot(&mut self, retracted: u32) {
        self.world.next_slot(retracted).await;
        let events = std::mem::take(&mut self.record.lock().events);
        events.into_iter().for_each(|(what, detail)| self.world.note(what, detail));
    }

    async fn settle(&mut self) {
        let limit = self.world.now() + MAX_BLOCKS;
        while !self.world.commands.is_empty() {
            assert!(self.world.now() < limit, "a command does not end");
            self.next_slot(0).await;
        }
    }

    async fn wait_until_active(&mut self) {
        let account = self.world.users[0].1.account().0;
        while (self.world.at(self.world.now(), || FileBank::user_files(account.into(), None)).iter())
            .any(|file| file.stat == FileState::Calculate)
        {
            self.next_slot(0).await;
        }
    }

    /// Once all other commands have ended.
    async fn ask<T: Send + 'static, F: Future<Output = Result<T, FolderError>> + Send + 'static>(
        &mut self,
        work: impl FnOnce(Client, Option<Identity>) -> F,
    ) -> Result<T, FolderError> {
        self.settle().await;
        let task = tokio::spawn(work(self.world.users[0].0.clone(), self.identity.clone()));
        while !task.is_finished() {
            self.next_slot(0).await;
        }
        task.await.unwrap()
    }

    async fn versions(&mut self) -> Vec<Version> {
        let account = self.world.users[0].1.account();
        let list = async move |client: Client, key: Option<Identity>| {
            client.list(&account, &NameFilter::default(), key.as_ref()).await
        };
        self.ask(list).await.unwrap().versions
    }

    /// Every version that is listed as stored must come back as a tree that was put, and none may be gone unasked.
    async fn audit(&mut self) {
        self.settle().await;
        // A transaction that a command left in the pool is included meanwhile.
        for _ in 0..3 {
            self.next_slot(0).await;
        }
        let mut versions = self.versions().await;
        versions.retain(|version| version.state != FileState::Transfer);
        let acknowledged = self.record.lock().acknowledged.clone();
        for (id, (name, _)) in &acknowledged {
            let is_there = |version: &Version| {
                if *name == KEPT { version.id == *id } else { version.file_name == PRUNED }
            };
            assert!(
                versions.iter().any(is_there) || self.record.lock().given_up.contains(id),
                "a version of {name} is gone"
            );
        }
        let copies: Vec<_> = versions.iter().map(|version| (version.id, self.world.new_path())).collect();
        let wanted = copies.clone();
        let restore = async move |client: Client, key: Option<Identity>| {
            for (id, copy) in wanted {
                client.open_folder(&id, key.as_ref()).await?.unwrap().restore(&[], &copy, false).await?;
            }
            Ok(())
        };
        self.ask(restore).await.unwrap_or_else(|error| panic!("a listed version lacks bytes: {error}"));
        for (id, copy) in copies {
            let (found, record) = (snapshot(&copy), self.record.lock());
            let expected = record
                .acknowledged
                .get(&id)
                .map_or(&record.trees[..], |(_, tree)| &record.trees[*tree..=*tree]);
            assert!(expected.contains(&found), "a version came back wrong");
            fs::remove_dir_all(copy).unwrap();
        }
        self.world.count_if(true, "audits");
        // So that the run stays quick.
        for version in versions.iter().filter(|version| version.file_name == KEPT).skip(2) {
            self.start(Command::Remove(version.id), 0);
        }
        self.settle().await;
    }
}
