//! The commands on files that the chain knows: `status`, `ls` and `rm`.

use crate::{args::Common, output, progress::Progress};
use clap::Args;
use holdfast_chain::AccountId;
use holdfast_client::ClientError;
use holdfast_encoding::parse_cid;
use holdfast_primitives::{Geometry, PieceId, geometry::DATA_FRAGMENTS, piece::capacity, views::FileInfo};
use serde_json::{Value, json};
use std::collections::BTreeMap;

#[derive(Args)]
pub struct CidArg {
    /// The file's Piece CID (v2)
    #[arg(value_parser = parse_cid)]
    cid: PieceId,
}

pub async fn status(common: &Common, CidArg { cid: file }: CidArg) -> anyhow::Result<()> {
    let info = common.client().await?.status(&file).await?;
    let geometry = Geometry::of(file.raw_size).ok_or(ClientError::Unknown(file))?;
    common.print(status_json(&file, &geometry, &info), || status_text(&file, &info))
}

fn status_json(file: &PieceId, geometry: &Geometry, info: &FileInfo<AccountId>) -> Value {
    let owners = info.owner.iter().map(|owner| {
        json!({
            "user": owner.user.to_string(),
            "fileName": output::name(&owner.file_name),
            "bucketName": output::name(&owner.bucket_name),
        })
    });
    let segments = info.segment_list.iter().enumerate().map(|(index, segment)| {
        let fragments = segment.fragment_list.iter().map(|fragment| {
            let piece = PieceId { root: fragment.hash, raw_size: geometry.fragment_size(index) };
            json!({ "cid": output::cid(&piece), "miner": fragment.miner.to_string(), "avail": fragment.avail })
        });
        let piece = PieceId { root: segment.hash, raw_size: capacity(geometry.segment_height(index)) };
        json!({ "hash": output::cid(&piece), "fragments": fragments.collect::<Vec<_>>() })
    });
    json!({
        "cid": output::cid(file),
        "size": file.raw_size,
        "state": output::state(info.stat),
        "owners": owners.collect::<Vec<_>>(),
        "ownerCount": info.owner_count,
        "segments": segments.collect::<Vec<_>>(),
    })
}

fn status_text(file: &PieceId, info: &FileInfo<AccountId>) -> String {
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
    let owners = info.owner.iter().map(|owner| {
        let [bucket, name] =
            [&owner.bucket_name, &owner.file_name].map(|name| output::shown(&output::name(name)));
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
        text += &format!("\n\n{}", output::table(["MINER", "FRAGMENTS REPORTED"], rows));
    }
    text
}

pub async fn list(common: &Common) -> anyhow::Result<()> {
    let account = common.key()?.account();
    let chain = common.chain().await?;
    let mut files = chain.user_files(chain.heads().best, &account).await?;
    files.sort_by(|a, b| (&a.bucket_name, &a.file_name).cmp(&(&b.bucket_name, &b.file_name)));
    let json = files.iter().map(|file| {
        json!({
            "cid": output::cid(&file.file_hash),
            "size": file.file_hash.raw_size,
            "state": output::state(file.stat),
            "fileName": output::name(&file.file_name),
            "bucketName": output::name(&file.bucket_name),
            "chargedBytes": file.charged_bytes,
        })
    });
    common.print(json.collect(), || {
        let rows = files.iter().map(|file| {
            let [bucket, name] =
                [&file.bucket_name, &file.file_name].map(|name| output::shown(&output::name(name)));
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

pub async fn remove(common: &Common, CidArg { cid: file }: CidArg) -> anyhow::Result<()> {
    let key = common.key()?;
    let progress = Progress::new();
    common.client().await?.observed(progress.observer()).remove(&key, &file).await?;
    common.print(json!({ "cid": output::cid(&file) }), || format!("removed {}", output::cid(&file)))
}
