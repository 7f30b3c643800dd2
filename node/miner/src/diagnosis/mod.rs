//! A miner's checks of itself: for `/health` and `/metrics` while it runs, and for `miner status`.

mod books;
mod disks;
mod thorough;

pub use thorough::{diagnose, missing_fragments};

use crate::{
    Config,
    context::{Context, log_failure},
};
use holdfast_chain::{AccountId, Chain};
use holdfast_http::monitor::{Monitor, Report, chain};
use holdfast_primitives::views::Contact;
use holdfast_store::DiskState;

/// The miner, as its directory has it.
pub(crate) struct Subject {
    pub account: AccountId,
    /// That account, or its hot key.
    pub signer: AccountId,
    pub config: Config,
    /// `None` if it is not known before the miner listens.
    pub contact: Option<Contact>,
}

pub(crate) async fn keep_up(monitor: Monitor, context: Context, subject: Subject) {
    match monitor.keep_up(|| report_from_within(&context, &subject)).await {}
}

async fn report_from_within(context: &Context, subject: &Subject) -> Report {
    let disks = log_failure(context.on_disk(|store| Ok(store.probe())).await).unwrap_or_default();
    report(&context.chain, subject, &disks).await
}

async fn report(chain: &Chain, subject: &Subject, disks: &[DiskState]) -> Report {
    let (mut report, mut offered) = (Report::default(), None);
    let outcome = async {
        let best = chain::examine(chain, &mut report).await?;
        chain::examine_funds(chain, best, &subject.signer, &mut report).await?;
        offered = books::examine(chain, best, subject, &mut report).await?;
        Ok(())
    };
    let outcome = outcome.await;
    chain::conclude(&mut report, outcome);
    disks::examine(disks, subject.config.keep_free_bytes, offered, &mut report);
    report
}
