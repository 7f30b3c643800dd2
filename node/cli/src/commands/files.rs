//! The commands on files that the chain knows: `status`, `ls` and `rm`.

use super::{encryption::IdentityArg, space::warn_of_expiry};
use crate::{
    context::CommonArgs,
    output,
    progress::Progress,
    replies::files::{FileRow, FileStatusReply, RemoveReply},
};
use clap::Args;
use holdfast_chain::AccountId;
use holdfast_client::{ClientError, CopyStatus, Identity};
use holdfast_encoding::parse_cid;
use holdfast_primitives::{
    Geometry, PieceId,
    geometry::DATA_FRAGMENTS,
    views::{FileInfo, FileState},
};
use std::collections::BTreeMap;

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
        Ok((state.block().number, state.space(account).await?, state.user_files(account).await?))
    });
    let (now, space, mut files) = read.await?;
    if let Some(space) = space {
        warn_of_expiry(&space, now);
    }
    for file in &mut files {
        if let Some(names) =
            identity.as_ref().and_then(|key| key.decrypt_names(&file.file_name, &file.bucket_name))
        {
            (file.file_name, file.bucket_name) = (names.0.into(), names.1.into());
        }
    }
    files.sort_by(|a, b| (&a.bucket_name, &a.file_name).cmp(&(&b.bucket_name, &b.file_name)));
    common.print(files.iter().map(FileRow::from).collect::<Vec<_>>(), || {
        let rows = files.iter().map(|file| {
            let [bucket, name] =
                [&file.bucket_name, &file.file_name].map(|name| output::escape(&output::name(name)));
            let name = if bucket == Identity::BUCKET { "(encrypted)".into() } else { name };
            [
                output::cid(&file.file_hash),
                output::size(file.file_hash.raw_size),
                output::state(file.stat).into(),
                bucket,
                name,
            ]
        });
        output::table(["CID", "SIZE", "STATE", "BUCKET", "NAME"], rows)
    })
}

pub async fn remove(common: &CommonArgs, CidArg { cid: file }: CidArg) -> anyhow::Result<()> {
    let key = common.key()?;
    let progress = Progress::new();
    common.client().await?.with_observer(progress.observer()).remove(&key, &file).await?;
    common.print(RemoveReply { cid: output::cid(&file) }, || format!("removed {}", output::cid(&file)))
}
