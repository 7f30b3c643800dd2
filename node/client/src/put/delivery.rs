//! Following a deal block by block, uploading to its miners, and checking those that the chain lists in the end.

use super::{
    pass::{MinerProgress, PassResults, UploadPass},
    receipts::Receipts,
    replace::FailingMiners,
};
use crate::{Client, ClientError, Event, Manifest, MinerFaults, Source, Stored, get::FragmentFetcher};
use futures::future::BoxFuture;
use holdfast_chain::{AccountId, Block, ChainError, ChainState};
use holdfast_primitives::{
    declaration::MAX_REASSIGNMENTS,
    views::{FileInfo, FileProgress, FileState, TransferProgress},
};
use parking_lot::Mutex;
use std::ops::RangeInclusive;
use tokio::sync::watch;

/// The record of a file with no more segments than this costs less than a round trip.
const SMALL_RECORD_SEGMENTS: usize = 16;

pub(super) struct Delivery<'a> {
    client: &'a Client,
    source: &'a Source,
    manifest: &'a Manifest,
    /// The account that must own the copy. A shared copy can outlast its ownership, or be declared anew by another.
    owner: Option<AccountId>,
    /// The deal that `miners` was built for.
    deal: Option<TransferProgress<AccountId>>,
    miners: Vec<MinerProgress>,
    /// Miners that were replaced keep their last fault here.
    faults: MinerFaults,
    pub failing: FailingMiners,
    receipts: Receipts,
    announced: Option<FileState>,
}

impl<'a> Delivery<'a> {
    pub fn new(
        client: &'a Client,
        source: &'a Source,
        manifest: &'a Manifest,
        owner: Option<AccountId>,
    ) -> Self {
        Self {
            client,
            source,
            manifest,
            owner,
            deal: None,
            miners: Vec::new(),
            faults: MinerFaults::default(),
            failing: FailingMiners::default(),
            receipts: Receipts::default(),
            announced: None,
        }
    }

    pub fn sent_bytes(&self) -> u64 {
        self.receipts.sent_bytes
    }

    /// Returns once `declaration` has ended, the file is in state `until` in a finalized block, and the miners that
    /// this block lists have [passed the check](Self::verify).
    pub async fn run(
        &mut self,
        until: FileState,
        declaration: Option<BoxFuture<'_, Result<(), ChainError>>>,
    ) -> Result<Stored, ClientError> {
        let is_final = watch::Sender::new(declaration.is_none());
        // At once, and not after the transfer: by then the node may have pruned the block's events.
        // Waiting also resends a declaration that a reorganisation dropped.
        let finalize = async {
            if let Some(declaration) = declaration {
                declaration.await?;
                is_final.send_replace(true);
            }
            Ok(())
        };
        let ((), state) = tokio::try_join!(finalize, self.follow_to(until, is_final.subscribe()))?;
        let (file, charged_bytes) = (self.manifest.file, self.manifest.charged_bytes());
        Ok(Stored { file, state, sent_bytes: self.sent_bytes(), charged_bytes })
    }

    async fn follow_to(
        &mut self,
        until: FileState,
        mut is_final: watch::Receiver<bool>,
    ) -> Result<FileState, ClientError> {
        let (chain, manifest, owner) = (&self.client.chain, self.manifest, self.owner);
        let mut watcher = chain.watch();
        // The first check does not wait for Active, which a refill from miners without bytes puts off for hours.
        let mut check_at = FileState::Calculate;
        loop {
            let was_final = *is_final.borrow_and_update();
            let read = chain.best().snapshot(|state| async move {
                Ok((state.block(), owned_progress(state, manifest, owner).await?))
            });
            let (best, progress) = read.await?;
            match progress {
                Some(FileProgress::Transfer(deal)) => {
                    self.announce(FileState::Transfer);
                    if self.upload(deal, best).await? {
                        continue;
                    }
                }
                Some(stored) => {
                    self.announce(state_of(&stored));
                    // A finalized state that is further along is from before a refill.
                    if was_final
                        && let Some((state, info)) = self.finalized_in(check_at..=state_of(&stored)).await?
                    {
                        self.verify(state, info).await?;
                        if state >= until {
                            return Ok(state);
                        }
                        check_at = until;
                    }
                }
                None if was_final => return Err(self.take_error()),
                None => {}
            }
            tokio::select! {
                heads = watcher.next() => heads.map(drop)?,
                Ok(()) = is_final.changed() => {}
            }
        }
    }

    /// The copy as of the finalized block, if its deal is in one of these states there.
    async fn finalized_in(
        &self,
        states: RangeInclusive<FileState>,
    ) -> Result<Option<(FileState, FileInfo<AccountId>)>, ChainError> {
        let (manifest, owner, states) = (self.manifest, self.owner, &states);
        let read = self.client.chain.finalized().snapshot(|at| async move {
            let read_info = || at.file_info(&manifest.file, &manifest.deal_hash);
            let is_early = !states.is_empty() && manifest.segments.len() <= SMALL_RECORD_SEGMENTS;
            let early_info = async { if is_early { read_info().await } else { Ok(None) } };
            let (progress, info) = tokio::try_join!(owned_progress(at, manifest, owner), early_info)?;
            let state = progress.as_ref().map(state_of);
            let Some(state) = state.filter(|state| states.contains(state)) else { return Ok(None) };
            Ok(if is_early { info } else { read_info().await? }.map(|info| (state, info)))
        });
        read.await
    }

    /// Each segment must be listed at miners that all took it from this delivery, or be served by four of them now.
    /// The count of bytes sent shows nothing: a miner can report before it has any, and another deal's miners can
    /// be listed in place of ours.
    async fn verify(&self, state: FileState, info: FileInfo<AccountId>) -> Result<(), ClientError> {
        if info.segment_list.len() != self.manifest.segments.len() {
            return Err(ClientError::BadFileInfo);
        }
        // A refill that failed leaves the file Active too.
        if state == FileState::Active && info.spare_fragments().is_some_and(|spare| spare < 0) {
            return Err(ClientError::NotRefilled(self.faults.clone()));
        }
        let mut unsent: Vec<_> = info.segment_list.into_iter().enumerate().collect();
        unsent.retain(|(index, segment)| !self.receipts.cover(self.manifest, *index, segment));
        FragmentFetcher::new(self.client).probe(self.manifest.geometry, unsent).await
    }

    /// Makes one pass over the file for the miners that lack something. Returns whether it did.
    async fn upload(&mut self, deal: TransferProgress<AccountId>, at: Block) -> Result<bool, ClientError> {
        self.update_miners(&deal);
        if !self.miners.iter().any(|miner| miner.is_ready(deal.needed.len())) {
            return Ok(false);
        }
        let (client, manifest) = (self.client, self.manifest);
        let pass = UploadPass {
            client,
            source: self.source,
            manifest,
            needed: &deal.needed,
            assigned_at: at.number,
            failing: &self.failing,
            results: Mutex::new(PassResults {
                miners: &mut self.miners,
                faults: &mut self.faults,
                receipts: &mut self.receipts,
            }),
        };
        tokio::select! {
            outcome = pass.run() => outcome?,
            outcome = until_changed(client, manifest, &deal) => outcome?,
        }
        Ok(true)
    }

    /// After a deadline every silent miner starts over, in case it lost what it had confirmed. What
    /// it does have is not sent again.
    fn update_miners(&mut self, deal: &TransferProgress<AccountId>) {
        if !self.deal.as_ref().is_some_and(|known| same_assignment(known, deal)) {
            if self.deal.is_some() && deal.reassignments > 0 {
                self.client.emit(Event::Reassigned(deal.reassignments));
            }
            self.receipts.keep_assigned(&deal.assignments);
            self.miners = deal
                .assignments
                .iter()
                .enumerate()
                .map(|(place, to)| MinerProgress::new(place, to.miner))
                .collect();
        }
        for (progress, assignment) in self.miners.iter_mut().zip(&deal.assignments) {
            if assignment.reported {
                progress.delivered = deal.needed.len();
                self.faults.0.remove(&assignment.miner);
            }
        }
        self.deal = Some(deal.clone());
    }

    fn announce(&mut self, state: FileState) {
        if self.announced.replace(state) != Some(state) {
            self.client.emit(Event::State(state));
        }
    }

    /// For a deal that is no longer on the chain.
    fn take_error(&mut self) -> ClientError {
        let mut faults = std::mem::take(&mut self.faults);
        let Some(deal) = self.deal.as_ref().filter(|deal| deal.reassignments >= MAX_REASSIGNMENTS) else {
            return ClientError::DealGone(faults);
        };
        for silent in deal.assignments.iter().filter(|place| !place.reported) {
            faults.0.entry(silent.miner).or_insert_with(|| "it did not report in time".into());
        }
        ClientError::DealFailed(faults)
    }
}

/// `None` too if an `owner` is given and does not own the copy.
async fn owned_progress(
    state: ChainState<'_>,
    manifest: &Manifest,
    owner: Option<AccountId>,
) -> Result<Option<FileProgress<AccountId>>, ChainError> {
    let Some(owner) = owner.filter(|_| !manifest.is_own) else { return manifest.progress(state).await };
    let (progress, owned) =
        tokio::try_join!(manifest.progress(state), state.owned_copies(&owner, &manifest.file))?;
    Ok(progress.filter(|_| owned.iter().any(|copy| copy.deal_hash == manifest.deal_hash)))
}

/// Returns when the deal has other miners, or has left Transfer.
async fn until_changed(
    client: &Client,
    manifest: &Manifest,
    known: &TransferProgress<AccountId>,
) -> Result<(), ClientError> {
    let mut watcher = client.chain.watch();
    loop {
        watcher.next().await?;
        match manifest.progress(client.chain.best()).await? {
            Some(FileProgress::Transfer(deal)) if same_assignment(known, &deal) => {}
            _ => return Ok(()),
        }
    }
}

/// `a` is the earlier state.
fn same_assignment(a: &TransferProgress<AccountId>, b: &TransferProgress<AccountId>) -> bool {
    let same_miners =
        a.assignments.iter().map(|place| place.miner).eq(b.assignments.iter().map(|place| place.miner));
    // Within a round, a deadline only comes nearer. A later one is that of a deal that was declared anew.
    same_miners && a.reassignments == b.reassignments && b.deadline <= a.deadline && a.needed == b.needed
}

pub(super) fn state_of(progress: &FileProgress<AccountId>) -> FileState {
    match progress {
        FileProgress::Transfer(_) => FileState::Transfer,
        FileProgress::Calculate => FileState::Calculate,
        FileProgress::Active => FileState::Active,
    }
}
