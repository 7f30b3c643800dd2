//! Storing a plan's root and new packs.

use super::{
    Omissions,
    plan::{Item, Plan},
};
use crate::{
    Client, ClientError, Event, FolderError,
    folder::account::{Catalog, Holdings, MAX_ATTEMPTS, is_stored},
};
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use holdfast_chain::{ChainError, Confirmation, Key, Submission};
use holdfast_primitives::{geometry::SEGMENT_SIZE, views::FileState};
use parking_lot::Mutex;
use std::sync::Arc;
use tokio::{sync::Semaphore, task::spawn_blocking};

/// One is sent while another waits for blocks. More would only share the line, and each deal's deadline with it.
const MAX_LARGE_PACKS: usize = 2;
const MAX_PACKS: usize = 8;

#[derive(Default)]
pub(super) struct Outcome {
    /// Otherwise it takes another plan.
    pub is_complete: bool,
    pub sent_bytes: u64,
    pub added_bytes: u64,
    pub changed: Omissions,
}

/// What became of the root's declaration before any pack's.
enum Claim {
    /// It can be declared as any file is, or has been.
    NotNeeded,
    Included(Box<Submission>),
    /// A pack that the plan relies on has been removed or rewritten.
    Outdated,
}

pub(super) struct Upload<'a> {
    catalog: &'a Catalog<'a>,
    key: &'a Key,
    plan: &'a Plan,
    /// The bytes that miners have confirmed of each item, and their sum.
    progress: Arc<Mutex<(Vec<u64>, u64)>>,
    outcome: Mutex<Outcome>,
}

impl<'a> Upload<'a> {
    pub fn new(catalog: &'a Catalog<'a>, key: &'a Key, plan: &'a Plan) -> Self {
        let progress = Arc::new(Mutex::new((vec![0; plan.items().count()], 0)));
        Self { catalog, key, plan, progress, outcome: Mutex::default() }
    }

    pub async fn run(self) -> Result<Outcome, FolderError> {
        let mut declaration = match self.claim().await? {
            Claim::NotNeeded => None,
            Claim::Included(declaration) => Some(declaration),
            Claim::Outdated => return Ok(Outcome::default()),
        };
        let (client, large) = (self.catalog.client, Semaphore::new(MAX_LARGE_PACKS));
        client.emit(Event::State(FileState::Transfer));
        let root = async {
            // Until it is final, a put of the root might find it gone, and declare it again without the check.
            if let Some(declaration) = &mut declaration {
                match declaration.wait(Confirmation::Final).await {
                    Err(ChainError::NonceContention(_)) => return Ok(()),
                    outcome => drop(outcome?),
                }
            }
            self.store(0, &self.plan.root, &large).await
        };
        let packs: Vec<_> =
            (1..).zip(&self.plan.new_packs).map(|(at, item)| self.store(at, item, &large).boxed()).collect();
        let packs = stream::iter(packs).buffer_unordered(MAX_PACKS).try_collect::<()>();
        tokio::try_join!(biased; root.boxed(), packs)?;

        let holdings = Holdings::read(client.chain().finalized(), &self.catalog.owner).await?;
        let (state, outcome) = (self.plan.state_in(&holdings), self.outcome.into_inner());
        let is_complete = state != FileState::Transfer && outcome.changed.is_empty();
        if is_complete {
            client.emit(Event::State(state));
        }
        Ok(Outcome { is_complete, ..outcome })
    }

    /// Declares the root in such a way that the packs which it relies on are still there. From then on, it keeps them.
    async fn claim(&self) -> Result<Claim, FolderError> {
        let (Plan { root, new_packs, reused, .. }, client) = (self.plan, self.catalog.client);
        let (chain, mut watcher) = (client.chain(), client.chain().watch());
        for _ in 0..MAX_ATTEMPTS {
            let holdings = self.catalog.holdings().await?;
            let is_intact = reused.iter().all(|(pack, planned)| {
                let now = holdings.copies_of_pack(pack).iter().filter(|copy| is_stored(copy));
                now.map(|copy| copy.deal_hash).eq(planned.iter().map(|copy| copy.deal_hash))
            });
            let mut declared = new_packs
                .iter()
                .map(|item| (item.manifest.file, holdings.copies_of_pack(&item.manifest.file)));
            if !is_intact
                || declared.clone().any(|(pack, copies)| copies.iter().any(|copy| copy.file_hash != pack))
            {
                return Ok(Claim::Outdated);
            }
            let is_declared =
                holdings.records.iter().any(|record| record.copy.file_hash == root.manifest.file);
            if is_declared || reused.is_empty() && declared.all(|(_, copies)| copies.is_empty()) {
                return Ok(Claim::NotNeeded);
            }
            let (manifest, brief) = root.declaration(client, &self.catalog.owner).await?;
            // One that fails for real still pays its fee.
            manifest.try_declaration(chain.best(), &brief).await?;
            let mut declaration =
                chain.submission(self.key, manifest.declaration(&brief)).directly_after(holdings.block);
            match declaration.wait(Confirmation::Best).await {
                Err(ChainError::NonceContention(_)) => drop(watcher.next().await?),
                outcome => return Ok(outcome.map(|_| Claim::Included(Box::new(declaration)))?),
            }
        }
        Err(ChainError::NonceContention(self.catalog.owner).into())
    }

    /// A pack whose files have changed is no error. The others go on, and the next plan builds on them.
    async fn store(&self, position: usize, item: &Item, large: &Semaphore) -> Result<(), FolderError> {
        let _turn =
            if item.manifest.file.raw_size > SEGMENT_SIZE { large.acquire().await.ok() } else { None };
        let client = self.client_for(position);
        match (
            client.put_part(self.key, &item.source, &item.manifest, &item.options).await,
            item.pack.clone(),
        ) {
            (Ok(stored), _) => {
                let mut outcome = self.outcome.lock();
                outcome.sent_bytes += stored.sent_bytes;
                outcome.added_bytes += if item.is_owned { 0 } else { stored.charged_bytes };
                (client.observer)(Event::Sending { done: stored.charged_bytes, total: stored.charged_bytes });
            }
            (Err(ClientError::Read { .. } | ClientError::Changed(_)), Some(pack)) => {
                let find = move || {
                    let changed = pack.changed_files().into_iter();
                    changed
                        .map(|(node, cause)| (pack.tree.path(node), cause.to_string()))
                        .collect::<Omissions>()
                };
                let changed = spawn_blocking(find).await?;
                self.outcome.lock().changed.extend(changed);
            }
            (Err(error), _) => return Err(error.into()),
        }
        Ok(())
    }

    /// It reports the progress of one item as that of them all.
    fn client_for(&self, position: usize) -> Client {
        let (client, progress) = (self.catalog.client, self.progress.clone());
        let (whole, faults) = (client.observer.clone(), client.without_progress().observer);
        let total = self.plan.added_bytes();
        let counts = self.plan.items().nth(position).is_some_and(|item| !item.is_owned);
        client.with_observer(Arc::new(move |event| match event {
            Event::Sending { done, .. } if counts => {
                let (each, sum) = &mut *progress.lock();
                *sum = *sum - std::mem::replace(&mut each[position], done) + done;
                whole(Event::Sending { done: *sum, total });
            }
            event => faults(event),
        }))
    }
}
