//! The commands on files that the chain knows: `status`, `ls` and `rm`.

use super::{encryption::IdentityArg, space::warn_of_expiry};
use crate::{
    clock::BlockClock,
    context::CommonArgs,
    output,
    progress::Progress,
    replies::files::{FileRow, FileStatusReply, RemoveReply},
};
use clap::Args;
use futures::{StreamExt, TryStreamExt};
use holdfast_chain::{AccountId, ChainError};
use holdfast_client::{ClientError, CopyStatus, Identity};
use holdfast_encoding::parse_cid;
use holdfast_primitives::{
    Geometry, PieceId,
    geometry::DATA_FRAGMENTS,
    views::{FileInfo, FileState},
};
use std::collections::BTreeMap;

/// How many files `ls` asks the node about at a time.
const MAX_CONCURRENT_LOOKUPS: usize = 16;

#[derive(Args)]
pub struct CidArg {
    /// The file's Piece CID (v2)
    #[arg(value_parser = parse_cid)]
    cid: PieceId,
}

pub async fn status(common: &CommonArgs, CidArg { cid: file }: CidArg) -> anyhow::Result<()> {
    // It needs no key, so one that cannot be read is no error.
    let account = common.key().ok().map(|key| key.account());
    let copy = common.client().await?.copy_status(&file, account.as_ref()).await?;
    let geometry = Geometry::of(file.raw_size).ok_or(ClientError::Unknown(file))?;
    common.print(FileStatusReply::new(&file, &geometry, &copy), || status_text(&file, &copy))
}

fn status_text(file: &PieceId, CopyStatus { info, is_own, copies, .. }: &CopyStatus) -> String {
    let mut text = format!(
        "CID       {}\nSize      {} ({} bytes)\nState     {}\nSegments  {}",
        output::cid(file),
        output::size(file.raw_size),
        file.raw_size,
        output::state(info.stat),
        info.segment_list.len(),
    );
    if let Some(segment) = info.segment_list.first() {
        let parity = segment.fragment_list.len().saturating_sub(DATA_FRAGMENTS);
        text += &format!(", each of {DATA_FRAGMENTS} data and {parity} parity fragments");
    }
    if *is_own || *copies > 1 {
        text += if *is_own { "\nCopy      its owner's own" } else { "\nCopy      shared" };
        if *copies > 1 {
            text += &format!(", one of {copies}");
        }
    }
    if info.stat != FileState::Transfer {
        text += &health(info);
    }
    let owners = info.owner.iter().map(|owner| {
        let [bucket, name] =
            [&owner.bucket_name, &owner.file_name].map(|name| output::escape(&output::name(name)));
        [owner.user.to_string(), bucket, name]
    });
    text += &format!("\n\n{}", output::table(["OWNER", "BUCKET", "NAME"], owners));
    if info.owner_count as usize > info.owner.len() {
        text += &format!("\nand {} more", info.owner_count as usize - info.owner.len());
    }

    let mut miners: BTreeMap<AccountId, (usize, usize)> = BTreeMap::new();
    for fragment in info.segment_list.iter().flat_map(|segment| &segment.fragment_list) {
        let (available, assigned) = miners.entry(fragment.miner).or_default();
        (*available, *assigned) = (*available + usize::from(fragment.avail), *assigned + 1);
    }
    if !miners.is_empty() {
        let rows = miners
            .iter()
            .map(|(miner, (available, assigned))| [miner.to_string(), format!("{available} of {assigned}")]);
        text += &format!("\n\n{}", output::table(["MINER", "FRAGMENTS AVAILABLE"], rows));
    }
    text
}

fn health(info: &FileInfo<AccountId>) -> String {
    let mut text = match info.spare_fragments() {
        None => return String::new(),
        Some(..0) => {
            "\nHealth    a segment has under 4 available fragments; put the file again to restore it".into()
        }
        Some(0) => "\nHealth    readable, but it can take no more losses".into(),
        Some(1) => "\nHealth    it can take 1 more loss".into(),
        Some(spare) => format!("\nHealth    it can take {spare} more losses"),
    };
    let fragments = info.segment_list.iter().flat_map(|segment| &segment.fragment_list);
    let (begun, waiting): (Vec<_>, Vec<_>) = fragments
        .filter_map(|fragment| fragment.repair.as_ref())
        .partition(|repair| repair.assignee.is_some());
    if begun.len() + waiting.len() > 0 {
        text += &format!("\nRepairs   {} under way, {} waiting for a miner", begun.len(), waiting.len());
    }
    text
}

pub async fn list(common: &CommonArgs, identity: IdentityArg) -> anyhow::Result<()> {
    let (account, identity) = (&common.key()?.account(), identity.read()?);
    let chain = common.chain().await?;
    let read = chain.best().snapshot(|state| async move {
        Ok((BlockClock::read(state).await?, state.space(account).await?, state.user_files(account).await?))
    });
    let (clock, space, mut files) = read.await?;
    if let Some(space) = space {
        warn_of_expiry(&space, &clock);
    }
    for file in &mut files {
        if let Some(names) =
            identity.as_ref().and_then(|key| key.decrypt_names(&file.file_name, &file.bucket_name))
        {
            (file.file_name, file.bucket_name) = (names.0.into(), names.1.into());
        }
    }
    files.sort_by(|a, b| (&a.bucket_name, &a.file_name).cmp(&(&b.bucket_name, &b.file_name)));
    // Not in the snapshot, whose block could be pruned before a long list is through.
    let best = chain.best();
    let lookups = files.iter().map(|file| async move {
        let info = best.file_info(&file.file_hash, &file.deal_hash).await?;
        Ok::<_, ChainError>(FileRow::new(file, info.as_ref()))
    });
    let rows: Vec<FileRow> =
        futures::stream::iter(lookups).buffered(MAX_CONCURRENT_LOOKUPS).try_collect().await?;
    common.print(&rows, || {
        let cells = rows.iter().map(|row| {
            let is_encrypted = row.bucket_name == Identity::BUCKET;
            [
                row.cid.clone(),
                output::size(row.size),
                row.state.into(),
                short_health(row.declared_at, row.losses_tolerated),
                row.declared_at.and_then(|block| clock.date(block)).unwrap_or_else(|| "-".into()),
                output::escape(&row.bucket_name),
                if is_encrypted { "(encrypted)".into() } else { output::escape(&row.file_name) },
            ]
        });
        output::table(["CID", "SIZE", "STATE", "HEALTH", "STORED", "BUCKET", "NAME"], cells)
    })
}

/// A file in Transfer has no health yet, and an empty one has nothing to lose.
fn short_health(declared_at: Option<u32>, losses_tolerated: Option<i32>) -> String {
    match (declared_at, losses_tolerated) {
        (None, _) | (_, None) => "-".into(),
        (_, Some(..0)) => "unreadable".into(),
        (_, Some(0)) => "no spare".into(),
        (_, Some(spare)) => format!("{spare} spare"),
    }
}

pub async fn remove(common: &CommonArgs, CidArg { cid: file }: CidArg) -> anyhow::Result<()> {
    let key = common.key()?;
    let progress = Progress::new();
    common.client().await?.with_observer(progress.observer()).remove(&key, &file).await?;
    common.print(RemoveReply { cid: output::cid(&file) }, || format!("removed {}", output::cid(&file)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_shows_a_file_that_cannot_be_read_or_can_lose_no_more() {
        let stored = [Some(-2), Some(0), Some(4), None].map(|spare| short_health(Some(1), spare));
        assert_eq!(stored, ["unreadable", "no spare", "4 spare", "-"]);
        assert_eq!(short_health(None, Some(-4)), "-");
    }
}
