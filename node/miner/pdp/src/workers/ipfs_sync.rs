//! Tells the IPFS index which pieces it should have, and has it follow the denylist.

use super::PIECES_PER_BATCH;
use crate::{
    MinerHandles, Provider,
    error::{PdpError, PdpResult},
};
use holdfast_ipfs::Ipfs;
use holdfast_util::worker::{self, Next, Worker};
use std::{convert::Infallible, time::Duration};
use tokio::time::sleep;

const POLL_INTERVAL: Duration = Duration::from_secs(1);
const DELAY_AFTER_FAILURE: Duration = Duration::from_secs(30);

pub(super) async fn run(provider: &Provider, ipfs: &Ipfs) -> Infallible {
    worker::run(IpfsSync { provider, ipfs, is_reconciled: false, applied_denylist: None }).await
}

struct IpfsSync<'a> {
    provider: &'a Provider,
    ipfs: &'a Ipfs,
    is_reconciled: bool,
    applied_denylist: Option<u64>,
}

impl Worker for IpfsSync<'_> {
    type Output = Infallible;
    type Error = PdpError;

    async fn tick(&mut self) -> PdpResult<Next> {
        let (ipfs, is_reconciled) = (self.ipfs.clone(), self.is_reconciled);
        let sync = self.provider.blocking(move |miner| {
            forward_changes(miner, &ipfs)?;
            if is_reconciled { Ok(()) } else { reconcile(miner, &ipfs) }
        });
        sync.await?;
        self.is_reconciled = true;
        let applied = self.applied_denylist;
        self.applied_denylist = self.ipfs.blocking(move |ipfs| ipfs.apply_denylist(applied)).await?;
        Ok(Next::Wait)
    }

    async fn wait(&mut self) {
        sleep(POLL_INTERVAL).await;
    }

    async fn wait_after_failure(&mut self, _: u32) {
        sleep(DELAY_AFTER_FAILURE).await;
    }
}

/// A change is dropped only once the index has it on disk. Forwarding one twice is harmless.
fn forward_changes(MinerHandles { ledger, .. }: &MinerHandles, ipfs: &Ipfs) -> PdpResult<()> {
    while ledger.read(|tx| tx.has_unparsed_ipfs_flags())? {
        ledger.write(|tx| tx.parse_ipfs_flags())?;
    }
    loop {
        let changes = ledger.read(|tx| tx.indexing_changes(PIECES_PER_BATCH))?;
        let Some(&(last, _)) = changes.last() else { return Ok(()) };
        ipfs.set_wanted(
            &ledger.read(|tx| tx.wanted_for_indexing(changes.into_iter().map(|(_, piece)| piece)))?,
        )?;
        ledger.write(|tx| tx.drop_indexing_changes(last))?;
    }
}

/// Runs once at each start, because either database may have been deleted or restored from a backup.
fn reconcile(MinerHandles { ledger, .. }: &MinerHandles, ipfs: &Ipfs) -> PdpResult<()> {
    let mut after = None;
    while let page @ [.., last] = &ledger.read(|tx| tx.pieces_to_index(after, PIECES_PER_BATCH))?[..] {
        ipfs.set_wanted(&page.iter().map(|piece| (*piece, true)).collect::<Vec<_>>())?;
        after = Some(*last);
    }
    after = None;
    while let page @ [.., last] = &ipfs.pieces(after.as_ref(), PIECES_PER_BATCH)?[..] {
        ipfs.set_wanted(&ledger.read(|tx| tx.wanted_for_indexing(page.iter().copied()))?)?;
        after = Some(*last);
    }
    Ok(())
}
