//! `rm` and `prune`.

use super::{encryption::IdentityArg, status::CidArg, versions};
use crate::{
    clock::BlockClock,
    context::CommonArgs,
    output,
    progress::Progress,
    replies::{
        files::{FileRow, RemoveReply},
        folders::PruneReply,
    },
};
use clap::Args;
use holdfast_client::{NameFilter, Pruned};
use std::num::NonZeroUsize;

#[derive(Args)]
pub struct PruneArgs {
    /// Prune only this name [default: every name]
    name: Option<String>,
    /// Keep this many of the newest versions of each name, files and folders alike [default: all]
    #[arg(long, value_name = "N")]
    keep: Option<NonZeroUsize>,
    /// Prune only in this bucket
    #[arg(long, value_name = "B")]
    bucket: Option<String>,
    /// Show the versions that would be removed, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    identity: IdentityArg,
}

pub async fn remove(common: &CommonArgs, CidArg { cid: id }: CidArg) -> anyhow::Result<()> {
    let key = common.key()?;
    let progress = Progress::new();
    progress.attach(&common.client().await?).remove_version(&key, &id).await?;
    common.print(RemoveReply { cid: output::cid(&id) }, || format!("removed {}", output::cid(&id)))
}

pub async fn prune(common: &CommonArgs, args: PruneArgs) -> anyhow::Result<()> {
    let (key, identity, mut filter) = (common.key()?, args.identity.read()?, NameFilter::default());
    (filter.name, filter.bucket) = (args.name, args.bucket);
    let progress = Progress::new();
    let client = progress.attach(&common.client().await?);
    let clock = BlockClock::read(client.chain().best()).await?;
    let Pruned { removed, repacked, freed_bytes, .. } = match args.dry_run {
        true => client.estimate_prune(&key.account(), &filter, args.keep, identity.as_ref()).await?,
        false => client.prune(&key, &filter, args.keep, identity.as_ref()).await?,
    };
    drop(progress);
    let rows = removed.iter().map(FileRow::new).collect();
    common.print(PruneReply { removed: rows, repacked, freed_bytes, dry_run: args.dry_run }, || {
        let table =
            if removed.is_empty() { String::new() } else { versions::table(&removed, &clock) + "\n\n" };
        let (count, freed) = (removed.len(), output::size(freed_bytes));
        match args.dry_run {
            true => format!(
                "{table}Versions  {count} to remove\nSpace     at least {freed} to free\nNothing was removed."
            ),
            false => format!(
                "{table}Versions  {count} removed\nPacks     {repacked} rewritten\nSpace     {freed} freed"
            ),
        }
    })
}
