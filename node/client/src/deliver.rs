//! Following a deal block by block, and keeping its miners supplied until it is stored.

use crate::{
    Client, ClientError, Event, Manifest, MinerFaults, Source, Stored,
    pass::{Lane, Pass},
};
use holdfast_chain::{AccountId, Block, Depth, Submission};
use holdfast_primitives::{
    declaration::MAX_REASSIGNMENTS,
    views::{FileProgress, FileState, TransferProgress},
};
use tokio::sync::watch;

pub(crate) struct Delivery<'a> {
    client: &'a Client,
    source: &'a Source,
    manifest: &'a Manifest,
    /// The deal as the lanes were made for it.
    deal: Option<TransferProgress<AccountId>>,
    lanes: Vec<Lane>,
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
            lanes: Vec::new(),
            faults,
            sent_bytes: 0,
            announced: None,
        }
    }

    /// Returns once the file is in state `until` in a final block, and `declaration` is final.
    pub async fn run(self, until: FileState, declaration: Option<Submission>) -> Result<Stored, ClientError> {
        let is_final = watch::Sender::new(declaration.is_none());
        // At once, and not after the transfer: by then the node may have pruned the block's events.
        // Waiting also puts back a declaration that a reorganisation dropped.
        let finalise = async {
            if let Some(mut declaration) = declaration {
                declaration.wait(Depth::Final).await?;
                is_final.send_replace(true);
            }
            Ok(())
        };
        tokio::try_join!(finalise, self.follow_to(until, is_final.subscribe())).map(|((), stored)| stored)
    }

    async fn follow_to(
        mut self,
        until: FileState,
        mut is_final: watch::Receiver<bool>,
    ) -> Result<Stored, ClientError> {
        let mut watcher = self.client.chain.watch();
        loop {
            let was_final = *is_final.borrow_and_update();
            let heads = self.client.chain.heads();
            let (best, progress) = best_progress(self.client, self.manifest).await?;
            match progress {
                Some(FileProgress::Transfer(deal)) => {
                    self.announce(FileState::Transfer);
                    if self.supply(deal, best).await? {
                        continue;
                    }
                }
                Some(stored) => {
                    self.announce(state_of(&stored));
                    let settled = self.progress(heads.finalized).await?.as_ref().map(state_of);
                    if let Some(state) =
                        settled.filter(|state| was_final && *state >= until.max(FileState::Calculate))
                    {
                        return self.stored(state).await;
                    }
                }
                None if was_final => return Err(self.ended()),
                None => {}
            }
            tokio::select! {
                heads = watcher.next() => heads.map(drop)?,
                Ok(()) = is_final.changed() => {}
            }
        }
    }

    /// Makes one pass over the file for the miners that lack something. Returns whether it did.
    async fn supply(&mut self, deal: TransferProgress<AccountId>, at: Block) -> Result<bool, ClientError> {
        self.follow(&deal);
        if !self.lanes.iter().any(|lane| lane.is_ready(deal.needed.len())) {
            return Ok(false);
        }
        let (client, manifest) = (self.client, self.manifest);
        let pass = Pass {
            client,
            source: self.source,
            manifest,
            needed: &deal.needed,
            assigned_at: at.number,
            lanes: &mut self.lanes,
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
    fn follow(&mut self, deal: &TransferProgress<AccountId>) {
        if !self.deal.as_ref().is_some_and(|known| same_round(known, deal)) {
            if self.deal.is_some() && deal.reassignments > 0 {
                self.client.tell(Event::Reassigned(deal.reassignments));
            }
            self.lanes =
                deal.assignments.iter().enumerate().map(|(place, to)| Lane::new(place, to.miner)).collect();
        }
        for (lane, assignment) in self.lanes.iter_mut().zip(&deal.assignments) {
            if assignment.reported {
                lane.delivered = deal.needed.len();
                self.faults.0.remove(&assignment.miner);
            }
        }
        self.deal = Some(deal.clone());
    }

    fn announce(&mut self, state: FileState) {
        if self.announced.replace(state) != Some(state) {
            self.client.tell(Event::State(state));
        }
    }

    /// A refill that failed leaves the file Active too.
    async fn stored(self, state: FileState) -> Result<Stored, ClientError> {
        let (chain, Manifest { file, deal_hash, .. }) = (&self.client.chain, self.manifest);
        if state == FileState::Active {
            let info = chain.at_best(|best| chain.file_info(best, file, deal_hash)).await?;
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

    fn ended(mut self) -> ClientError {
        let Some(deal) = self.deal.filter(|deal| deal.reassignments >= MAX_REASSIGNMENTS) else {
            return ClientError::DealGone(self.faults);
        };
        for silent in deal.assignments.iter().filter(|place| !place.reported) {
            self.faults.0.entry(silent.miner).or_insert_with(|| "it did not report in time".into());
        }
        ClientError::DealFailed(self.faults)
    }

    async fn progress(&self, at: Block) -> Result<Option<FileProgress<AccountId>>, ClientError> {
        Ok(self.client.chain.file_progress(at, &self.manifest.file, &self.manifest.deal_hash).await?)
    }
}

pub(crate) async fn best_progress(
    Client { chain, .. }: &Client,
    Manifest { file, deal_hash, .. }: &Manifest,
) -> Result<(Block, Option<FileProgress<AccountId>>), ClientError> {
    Ok(chain
        .at_best(|best| async move { Ok((best, chain.file_progress(best, file, deal_hash).await?)) })
        .await?)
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
        match best_progress(client, manifest).await?.1 {
            Some(FileProgress::Transfer(deal)) if same_round(known, &deal) => {}
            _ => return Ok(()),
        }
    }
}

fn same_round(a: &TransferProgress<AccountId>, b: &TransferProgress<AccountId>) -> bool {
    let same_miners =
        a.assignments.iter().map(|place| place.miner).eq(b.assignments.iter().map(|place| place.miner));
    same_miners && a.deadline == b.deadline && a.needed == b.needed
}

pub(crate) fn state_of(progress: &FileProgress<AccountId>) -> FileState {
    match progress {
        FileProgress::Transfer(_) => FileState::Transfer,
        FileProgress::Calculate => FileState::Calculate,
        FileProgress::Active => FileState::Active,
    }
}
