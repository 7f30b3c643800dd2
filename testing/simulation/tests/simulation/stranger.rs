//! A hostile user, who works with the hostile miners against other users' files.

use crate::{
    sybils::{TURN_BLOCKS, send},
    users::{File, USERS},
    world::World,
};
use holdfast_chain::{Call, Key};
use holdfast_client::{Client, Manifest, PutOptions, Sharing, Source};
use holdfast_primitives::{
    PieceId, UserBrief,
    views::{FileProgress, FileState},
};
use holdfast_runtime::{AccountId, FileBank};
use rand::Rng;
use tokio::task::JoinSet;

pub struct Stranger {
    pub account: AccountId,
    /// The file that a user put after hostile miners had captured its deal.
    pub captured_file: Option<usize>,
    pub uploads: JoinSet<()>,
    /// Those of its uploads. A twin that has just outgrown a power of two shares none with the user's file.
    pub fragments: Vec<PieceId>,
    client: Client,
    key: Key,
    /// That file, until then.
    bait: Option<File>,
}

impl Stranger {
    pub fn new(client: Client, key: Key) -> Self {
        let account = key.account().0.into();
        Self {
            account,
            captured_file: None,
            uploads: JoinSet::new(),
            fragments: Vec::new(),
            client,
            key,
            bait: None,
        }
    }

    /// It sends no bytes.
    fn declare(&self, Manifest { file, segments, .. }: &Manifest) {
        let brief =
            UserBrief { user: self.key.account(), file_name: b"name".into(), bucket_name: b"default".into() };
        send(self.client.chain(), &self.key, Call::upload_declaration(file, segments, &brief));
    }

    fn upload(&mut self, file: &File) {
        self.fragments.extend(file.fragments());
        let (client, key, source) =
            (self.client.clone(), self.key.clone(), Source::open(&file.path).unwrap());
        self.uploads.spawn(async move { drop(client.put(&key, source, &PutOptions::named("name")).await) });
    }
}

impl World {
    /// It hears of the upload in time to get in first. A twin has one more byte of zero, and so the same segment.
    pub fn stranger_meddles_with(&mut self, file: usize) {
        let path = self.new_path();
        let twin = File::write(path, [&self.files[file].bytes[..], &[0]].concat());
        match file % 4 {
            0 => self.stranger.upload(&twin),
            1 => self.stranger.declare(&twin.manifest),
            2 => self.stranger.declare(&self.files[file].manifest),
            _ => {}
        }
    }

    pub fn stranger_acts(&mut self) {
        if !self.now().is_multiple_of(TURN_BLOCKS) {
            return;
        }
        if !self.is_at_peace && self.now() > 2 * TURN_BLOCKS {
            self.refill_weak_files();
            self.capture_a_deal();
        }
        let Stranger { account, client, key, bait, .. } = &self.stranger;
        for owned in self.at(self.now(), || FileBank::user_files(account.clone(), None)) {
            let is_bait = bait.as_ref().is_some_and(|bait| bait.manifest.file == owned.file_hash);
            if owned.stat != FileState::Calculate
                && (self.is_at_peace || !is_bait && self.random.gen_bool(0.15))
            {
                send(client.chain(), key, Call::delete_file(&owned.file_hash, &owned.deal_hash));
            }
        }
    }

    fn refill_weak_files(&self) {
        for File { manifest, .. } in self.files.iter().filter(|file| !file.owners.is_empty()) {
            let is_weak = || {
                FileBank::file_progress(manifest.file, manifest.deal_hash) == Some(FileProgress::Active)
                    && FileBank::file_info(manifest.file, manifest.deal_hash).unwrap().spare_fragments()
                        < Some(0)
            };
            if self.at(self.now(), is_weak) {
                self.stranger.declare(manifest);
            }
        }
    }

    /// It declares a file that a user will want, and sends nothing. Each deadline replaces the honest miners and keeps
    /// the hostile ones. Once five of those have reported, the user puts the file.
    fn capture_a_deal(&mut self) {
        if self.stranger.captured_file.is_some() {
            return;
        }
        let bait = self.stranger.bait.take().unwrap_or_else(|| self.new_file());
        let Manifest { file, deal_hash, .. } = bait.manifest;
        match self.at(self.now(), || FileBank::file_info(file, deal_hash)) {
            None => self.stranger.declare(&bait.manifest),
            Some(info) => {
                let places = info.segment_list[0].fragment_list.iter();
                let has_reported = |is_available| is_available || info.stat != FileState::Transfer;
                let hostile =
                    places.filter(|place| has_reported(place.avail) && self.sybils.contains(&place.miner));
                if hostile.count() > 4 && !self.is_in_outage() {
                    let (number, user) = (self.files.len(), self.random.gen_range(0..USERS));
                    self.files.push(bait);
                    self.stranger.captured_file = Some(number);
                    self.note("captured deals", format!("file {number}, in {:?}", info.stat));
                    return self.put(number, user, Sharing::Shared);
                }
            }
        }
        self.stranger.bait = Some(bait);
    }
}
