//! `status`.

use crate::{context::CommonArgs, output, replies::files::FileStatusReply};
use clap::Args;
use holdfast_chain::AccountId;
use holdfast_client::{ClientError, CopyStatus, FolderError, FolderStatus, Identity, check_bucket};
use holdfast_encoding::parse_cid;
use holdfast_primitives::{
    Geometry, PieceId,
    geometry::DATA_FRAGMENTS,
    views::{FileInfo, FileState},
};
use std::collections::BTreeMap;

#[derive(Args)]
pub struct CidArg {
    /// The Piece CID (v2) of a file or a folder
    #[arg(value_parser = parse_cid)]
    pub cid: PieceId,
}

pub async fn status(common: &CommonArgs, CidArg { cid: file }: CidArg) -> anyhow::Result<()> {
    // It needs no key, so one that cannot be read is no error.
    let account = common.key().ok().map(|key| key.account());
    let client = common.client().await?;
    let (copy, folder) =
        tokio::join!(client.copy_status(&file, account.as_ref()), client.open_folder(&file, None));
    let (copy, geometry) = (copy?, Geometry::of(file.raw_size).ok_or(ClientError::Unknown(file))?);
    let mut reply = FileStatusReply::new(&file, &geometry, &copy);
    let folder = match folder {
        Ok(folder) => folder,
        Err(FolderError::Client(ClientError::NotReadable(_))) => None,
        Err(_)
            if copy
                .info
                .owner
                .iter()
                .all(|owner| check_bucket(&output::name(&owner.bucket_name)).is_ok()) =>
        {
            None
        }
        Err(error) => {
            output::note(format_args!(
                "warning: this may be a folder, whose packs cannot be checked: {error}"
            ));
            reply.losses_tolerated = reply.losses_tolerated.min(Some(-1));
            None
        }
    };
    let Some(folder) = folder else { return common.print(reply, || status_text(&file, &copy)) };
    let mut status = folder.status().await?;
    status.state = status.state.min(copy.info.stat);
    status.losses_tolerated = status.losses_tolerated.into_iter().chain(reply.losses_tolerated).min();
    let totals = folder.index().ok().map(|index| (index.files, index.size));
    common.print(reply.with_folder(&status, totals), || folder_text(&file, &copy.info, &status, totals))
}

/// `totals` are the number of files and their size, which encryption hides.
fn folder_text(
    id: &PieceId,
    root: &FileInfo<AccountId>,
    status: &FolderStatus,
    totals: Option<(u64, u64)>,
) -> String {
    let content = totals.map_or("encrypted".into(), |(files, size)| output::files(files, size));
    let health = match status.losses_tolerated {
        _ if status.state == FileState::Transfer => {
            "incomplete: a pack is missing; its owner can finish it by putting the folder again".into()
        }
        Some(..0) => "a pack has under 4 available fragments; its owner can put the folder again".into(),
        spare => format!("all of it is stored, and {}", spare_text(spare.unwrap_or_default())),
    };
    let packs = status.packs.iter().map(|pack| {
        let (state, spare) = (pack.state.map_or("missing", output::state), pack.losses_tolerated);
        let is_stored = pack.state > Some(FileState::Transfer);
        let health = output::short_health(is_stored.then_some(spare));
        let (size, repack) = (
            output::size(pack.repack.unwrap_or(pack.id).raw_size),
            pack.repack.as_ref().map_or("-".into(), output::cid),
        );
        [output::cid(&pack.id), size, state.into(), health, repack]
    });
    format!(
        "CID       {}\nFolder    {content}\nState     {}\nHealth    {health}\n\n{}\n\n{}",
        output::cid(id),
        output::state(status.state),
        owners_text(root),
        output::table(["PACK", "SIZE", "STATE", "HEALTH", "REWRITTEN AS"], packs),
    )
}

fn owners_text(info: &FileInfo<AccountId>) -> String {
    let owners = info.owner.iter().map(|owner| {
        let [bucket, name] =
            [&owner.bucket_name, &owner.file_name].map(|name| output::escape(&output::name(name)));
        [
            owner.user.to_string(),
            bucket.clone(),
            if bucket.ends_with(Identity::BUCKET) { "(encrypted)".into() } else { name },
        ]
    });
    let mut text = output::table(["OWNER", "BUCKET", "NAME"], owners);
    if info.owner_count as usize > info.owner.len() {
        text += &format!("\nand {} more", info.owner_count as usize - info.owner.len());
    }
    text
}

fn spare_text(spare: i32) -> String {
    match spare {
        0 => "it can take no more losses".into(),
        1 => "it can take 1 more loss".into(),
        _ => format!("it can take {spare} more losses"),
    }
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
    text += &format!("\n\n{}", owners_text(info));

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
        Some(0) => format!("\nHealth    readable, but {}", spare_text(0)),
        Some(spare) => format!("\nHealth    {}", spare_text(spare)),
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
