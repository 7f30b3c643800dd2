//! Following a deal block by block, and uploading to its miners until it is stored.

use super::pass::{MinerProgress, UploadPass};
use crate::{Client, ClientError, Event, Manifest, MinerFaults, Source, Stored};
use holdfast_chain::{AccountId, Block, Confirmation, Submission};
use holdfast_primitives::{
    declaration::MAX_REASSIGNMENTS,
    views::{FileProgress, FileState, TransferProgress},
};
use tokio::sync::watch;

pub(super) struct Delivery<'a> {
    client: &'a Client,
    source: &'a Source,
    manifest: &'a Manifest,
    /// The deal that `miners` was built for.
    deal: Option<TransferProgress<AccountId>>,
    miners: Vec<MinerProgress>,
    /// Miners that were replaced keep their last fault here.
    faults: MinerFaults,
    sent_bytes: u64,
    announced: Option<FileState>,
}

impl<'a> Delivery<'a> {
    pub fn new(client: &'a Client, source: &'a Source, manifest: &'a Manifest) -> Self {
        let faults = MinerFaults::default();
        Self {
            client,
            source,
            manifest,
            deal: None,
            miners: Vec::new(),
            faults,
            sent_bytes: 0,
            announced: None,
        }
    }

    /// Returns once the file is in state `until` in a finalized block, and `declaration` is final.
    pub async fn run(self, until: FileState, declaration: Option<Submission>) -> Result<Stored, ClientError> {
        let is_final = watch::Sender::new(declaration.is_none());
        // At once, and not after the transfer: by then the node may have pruned the block's events.
        // Waiting also resends a declaration that a reorganisation dropped.
        let finalize = async {
            if let Some(mut declaration) = declaration {
                declaration.wait(Confirmation::Final).await?;
                is_final.send_replace(true);
            }
            Ok(())
        };
        tokio::try_join!(finalize, self.follow_to(until, is_final.subscribe())).map(|((), stored)| stored)
    }

    async fn follow_to(
        mut self,
        until: FileState,
        mut is_final: watch::Receiver<bool>,
    ) -> Result<Stored, ClientError> {
        let (chain, manifest) = (&self.client.chain, self.manifest);
        let mut watcher = chain.watch();
        loop {
            let was_final = *is_final.borrow_and_update();
            let read = chain
                .best()
                .snapshot(|state| async move { Ok((state.block(), manifest.progress(state).await?)) });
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
                    let finalized = manifest.progress(chain.finalized()).await?.as_ref().map(state_of);
                    if let Some(state) =
                        finalized.filter(|state| was_final && *state >= until.max(FileState::Calculate))
                    {
                        return self.stored(state).await;
                    }
                }
                None if was_final => return Err(self.into_error()),
                None => {}
            }
            tokio::select! {
                heads = watcher.next() => heads.map(drop)?,
                Ok(()) = is_final.changed() => {}
            }
        }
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
            miners: &mut self.miners,
            faults: &mut self.faults,
            sent_bytes: &mut self.sent_bytes,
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

    /// A refill that failed leaves the file Active too.
    async fn stored(self, state: FileState) -> Result<Stored, ClientError> {
        let (chain, Manifest { file, deal_hash, .. }) = (&self.client.chain, self.manifest);
        if state == FileState::Active {
            let info = chain.best().file_info(file, deal_hash).await?;
            if info.and_then(|info| info.spare_fragments()).is_some_and(|spare| spare < 0) {
                return Err(ClientError::NotRefilled(self.faults));
            }
        }
        Ok(Stored {
            file: *file,
            state,
            sent_bytes: self.sent_bytes,
            charged_bytes: self.manifest.charged_bytes(),
        })
    }

    /// For a deal that is no longer on the chain.
    fn into_error(mut self) -> ClientError {
        let Some(deal) = self.deal.filter(|deal| deal.reassignments >= MAX_REASSIGNMENTS) else {
            return ClientError::DealGone(self.faults);
        };
        for silent in deal.assignments.iter().filter(|place| !place.reported) {
            self.faults.0.entry(silent.miner).or_insert_with(|| "it did not report in time".into());
        }
        ClientError::DealFailed(self.faults)
    }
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

fn same_assignment(a: &TransferProgress<AccountId>, b: &TransferProgress<AccountId>) -> bool {
    let same_miners =
        a.assignments.iter().map(|place| place.miner).eq(b.assignments.iter().map(|place| place.miner));
    same_miners && a.deadline == b.deadline && a.needed == b.needed
}

pub(super) fn state_of(progress: &FileProgress<AccountId>) -> FileState {
    match progress {
        FileProgress::Transfer(_) => FileState::Transfer,
        FileProgress::Calculate => FileState::Calculate,
        FileProgress::Active => FileState::Active,
    }
}
