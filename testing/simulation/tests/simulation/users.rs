//! Users, who store, read and remove files with the real client.

use crate::world::World;
use holdfast_chain::{Call, Confirmation};
use holdfast_client::{Manifest, Observer, PutOptions, Sharing, Source};
use holdfast_encoding::encode_parity;
use holdfast_primitives::{Geometry, PieceId, UserBrief};
use rand::{Rng, RngCore, seq::IteratorRandom};
use std::{collections::BTreeSet, fs, path::PathBuf, sync::Arc};

pub const USERS: usize = 3;

pub struct File {
    pub manifest: Manifest,
    pub bytes: Vec<u8>,
    pub path: PathBuf,
    /// The users whose `put` succeeded, and who have not begun to remove it.
    pub owners: BTreeSet<usize>,
    /// Those who have a `put` or a removal under way.
    pub busy: BTreeSet<usize>,
}

/// How a user's command ended. A failure is no loss.
pub enum CommandResult {
    Put { file: usize, user: usize, sharing: Sharing, outcome: Result<(), String> },
    Removed { file: usize, user: usize },
    Read { file: usize, bytes: Result<Vec<u8>, String> },
    Nothing,
}

impl File {
    pub fn write(path: PathBuf, bytes: Vec<u8>) -> Self {
        fs::write(&path, &bytes).unwrap();
        let manifest =
            Manifest::of(&Source::open(&path).unwrap(), 4, &(Arc::new(|_| ()) as Observer)).unwrap();
        Self { manifest, bytes, path, owners: BTreeSet::new(), busy: BTreeSet::new() }
    }

    pub fn fragments(&self) -> impl Iterator<Item = PieceId> {
        let raw_size = Geometry::of(self.manifest.file.raw_size).unwrap().fragment_size(0);
        self.manifest.segments[0].fragment_list.iter().map(move |root| PieceId { root: *root, raw_size })
    }

    /// In the order of [`File::fragments`].
    pub fn fragment_bytes(&self) -> Vec<Vec<u8>> {
        let size = self.fragments().next().unwrap().raw_size as usize;
        let (mut data, mut parity) = (self.bytes.clone(), vec![0; 4 * size]);
        data.resize(4 * size, 0);
        let parts = std::array::from_fn(|place| &data[place * size..][..size]);
        encode_parity(parts, &mut parity.chunks_mut(size).collect::<Vec<_>>()).unwrap();
        data.chunks(size).chain(parity.chunks(size)).map(Vec::from).collect()
    }
}

impl World {
    pub fn users_act(&mut self) {
        let (user, any) = (self.random.gen_range(0..USERS), (0..self.files.len()).choose(&mut self.random));
        let sharing = if self.random.gen_bool(0.3) { Sharing::Own } else { Sharing::Shared };
        match (self.random.gen_range(0..50), any.filter(|file| !self.files[*file].busy.contains(&user))) {
            // Few uploads begin in a general outage, since each is slow to fail and shows the same.
            (1..5, _) if self.is_in_outage() => {}
            (0..5, _) => {
                let file = self.new_file();
                self.files.push(file);
                let file = self.files.len() - 1;
                self.stranger_meddles_with(file);
                if sharing == Sharing::Shared && self.random.gen_bool(0.3) {
                    self.put_and_redeclare(file, user)
                } else {
                    self.put(file, user, sharing)
                }
            }
            (5, Some(file)) => self.put(file, user, sharing),
            (6..8, Some(file)) if !self.is_in_outage() => self.remove(file, user),
            (8..12, Some(file)) => self.read(file),
            _ => {}
        }
    }

    pub fn new_file(&mut self) -> File {
        let mut bytes = vec![0; self.random.gen_range(1_000..8_000)];
        self.random.fill_bytes(&mut bytes);
        let file = File::write(self.new_path(), bytes);
        self.sybils.learn(&file);
        file
    }

    pub fn new_path(&mut self) -> PathBuf {
        self.dir.path().join(format!("file{}", self.random.next_u64()))
    }

    pub fn put(&mut self, file: usize, user: usize, sharing: Sharing) {
        let command = self.put_command(file, user, sharing);
        self.commands.spawn(command);
    }

    fn put_command(
        &mut self,
        file: usize,
        user: usize,
        sharing: Sharing,
    ) -> impl Future<Output = CommandResult> + use<> {
        self.note("puts", format!("user {user}, file {file}, {sharing:?}"));
        self.files[file].busy.insert(user);
        let ((client, key), source) =
            (self.users[user].clone(), Source::open(&self.files[file].path).unwrap());
        async move {
            let stored = client.put_with(&key, source, &PutOptions::named("name"), sharing).await;
            let outcome = stored.map(drop).map_err(|error| error.to_string());
            CommandResult::Put { file, user, sharing, outcome }
        }
    }

    /// The user withdraws the deal and declares it again while the first reports are on their way, which draws its
    /// miners anew. The withdrawal may come last, so only a later `put` counts.
    fn put_and_redeclare(&mut self, file: usize, user: usize) {
        let (put, (client, key)) = (self.put_command(file, user, Sharing::Shared), self.users[user].clone());
        let again = self.put_command(file, user, Sharing::Shared);
        let Manifest { file: hash, segments, deal_hash, .. } = self.files[file].manifest.clone();
        let brief =
            UserBrief { user: key.account(), file_name: b"name".into(), bucket_name: b"default".into() };
        let waver = async move {
            let (chain, mut watcher) = (client.chain(), client.chain().watch());
            watcher.next().await.unwrap();
            let calls =
                [Call::delete_file(&hash, &deal_hash), Call::upload_declaration(&hash, &segments, &brief)];
            futures::future::join_all(calls.map(|call| chain.submit(&key, call, Confirmation::Final))).await;
        };
        self.commands.spawn(async move {
            tokio::join!(put, waver);
            again.await
        });
    }

    fn remove(&mut self, file: usize, user: usize) {
        if self.files[file].owners.remove(&user) {
            self.note("removals", format!("user {user}, file {file}"));
            self.files[file].busy.insert(user);
            let ((client, key), hash) = (self.users[user].clone(), self.files[file].manifest.file);
            self.commands.spawn(async move {
                let _ = client.remove(&key, &hash).await;
                CommandResult::Removed { file, user }
            });
        }
    }

    pub fn read(&mut self, file: usize) {
        let (client, hash) = (self.users[file % USERS].0.clone(), self.files[file].manifest.file);
        let copy = self.new_path();
        self.commands.spawn(async move {
            let read = client.get_to_path(&hash, None, &copy).await;
            CommandResult::Read {
                file,
                bytes: read.map(|_| fs::read(copy).unwrap()).map_err(|error| error.to_string()),
            }
        });
    }

    pub fn collect_commands(&mut self) {
        while let Some(result) = self.commands.try_join_next() {
            // A command that was cut has no result, and a panic has ended the process.
            match result.unwrap_or(CommandResult::Nothing) {
                CommandResult::Put { file, user, sharing, outcome: Ok(()) } => {
                    self.files[file].busy.remove(&user);
                    self.files[file].owners.insert(user);
                    self.note("acknowledged", format!("user {user}, file {file}"));
                    self.count_if(sharing == Sharing::Own, "acknowledged as own copies");
                    self.count_if(!self.is_at_peace, "acknowledged under attack");
                    self.count_if(
                        self.stranger.captured_file == Some(file),
                        "acknowledged despite a captured deal",
                    );
                }
                CommandResult::Put { file, user, outcome: Err(error), .. } => {
                    assert!(!self.last_files.contains(&file), "an upload failed after the faults: {error}");
                    self.files[file].busy.remove(&user);
                    self.note("failed puts", format!("user {user}, file {file}: {error}"));
                }
                CommandResult::Removed { file, user } => _ = self.files[file].busy.remove(&user),
                CommandResult::Read { file, bytes: Ok(bytes) } => {
                    assert!(bytes == self.files[file].bytes, "file {file} came back wrong");
                    self.note("reads", format!("file {file}"));
                }
                CommandResult::Read { file, bytes: Err(error) } => {
                    assert!(!self.is_settled, "file {file} is lost: {error}")
                }
                CommandResult::Nothing => {}
            }
        }
    }
}
