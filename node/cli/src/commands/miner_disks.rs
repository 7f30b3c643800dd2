//! `miner disk` and `miner reindex`.

use super::{miner::Location, miner_status};
use crate::{args::Common, output};
use anyhow::Context;
use bytesize::ByteSize;
use clap::{Args, Subcommand};
use holdfast_miner::{Directory, diagnosis::missing_fragments};
use holdfast_store::{DiskPlan, DiskState, Store};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

#[derive(Subcommand)]
pub enum DiskCommand {
    /// Show each disk's state, limit and contents
    List(Location),
    /// Add an empty directory as a disk, or give a disk another limit and end its draining
    Add {
        #[command(flatten)]
        disk: Disk,
        /// The most that the directory may take, such as "2 TB"
        #[arg(long, value_name = "SIZE")]
        limit: ByteSize,
    },
    /// Have the miner move a disk's pieces to the others, while it goes on working
    Drain(Disk),
    /// Follow a disk whose directory you have moved, copied or mounted elsewhere; stop the miner first
    Move {
        #[command(flatten)]
        disk: Disk,
        /// Where it is now
        to: PathBuf,
    },
    /// Forget a disk that is empty; stop the miner first. No file is deleted
    Remove {
        #[command(flatten)]
        disk: Disk,
        /// Even one that is lost or holds pieces. Bank fragments are rebuilt from peers; PDP pieces are not
        #[arg(long)]
        force: bool,
    },
}

#[derive(Args)]
pub struct Disk {
    #[command(flatten)]
    location: Location,
    /// The disk's directory
    path: PathBuf,
}

pub fn run(common: &Common, command: DiskCommand) -> anyhow::Result<()> {
    use DiskCommand::*;
    let (List(location)
    | Add { disk: Disk { location, .. }, .. }
    | Drain(Disk { location, .. })
    | Move { disk: Disk { location, .. }, .. }
    | Remove { disk: Disk { location, .. }, .. }) = &command;
    let directory = Directory::open(&location.base_path)?;
    match &command {
        List(_) => {}
        Add { disk, limit } => directory.add_disk(&disk.path, *limit)?,
        Drain(disk) => directory.drain_disk(&disk.path)?,
        Move { disk, to } => directory.move_disk(&disk.path, to)?,
        Remove { disk, force } => directory.remove_disk(&disk.path, *force)?,
    }
    let disks: Vec<_> = directory.disks()?.iter().map(DiskPlan::inspect).collect();
    let note = if let List(_) = command { "" } else { "\n\nThis applies when the miner next starts." };
    common.print(to_json(&directory, &disks), || table(&directory, &disks) + note)
}

pub async fn reindex(common: &Common, path: &Path) -> anyhow::Result<()> {
    let (directory, chain) = miner_status::open(common, path).await?;
    // An index that is ruined no longer says whose it is, and the new one will belong to this chain.
    miner_status::books(&chain, chain.heads().best, &directory.account()?)
        .await
        .context("nothing was changed, since this may be the wrong chain")?;
    let (plans, owner) = (directory.disks()?, directory.store_owner(&chain)?);
    let rebuild = {
        let plans = plans.clone();
        move || Store::reindexed(&plans, &owner).map(|store| store.probe())
    };
    let disks = tokio::task::spawn_blocking(rebuild).await??;
    let (missing, owed) = missing_fragments(&chain, &directory.account()?, &plans).await?;
    common.print(json!({ "disks": to_json(&directory, &disks), "owed": owed, "missing": missing }), || {
        format!(
            "{}\n\nThe chain lists {owed} fragment(s), of which {missing} are missing. At its next start the miner \
             rebuilds those from its peers, and deletes what nothing names.",
            table(&directory, &disks)
        )
    })
}

fn state(disk: &DiskState) -> &'static str {
    match (&disk.fault, disk.plan.is_draining, disk.held.pieces) {
        (Some(_), ..) => "Lost",
        (None, true, 0) => "Drained",
        (None, true, _) => "Draining",
        (None, false, _) => "Active",
    }
}

fn to_json(directory: &Directory, disks: &[DiskState]) -> Value {
    let entry = |disk: &DiskState| {
        json!({
            "path": disk.plan.dir.to_string_lossy(),
            "state": state(disk),
            "limitBytes": disk.plan.limit.bytes(),
            "usedBytes": disk.held.bytes,
            "roomBytes": disk.room(directory.config.keep_free_bytes),
            "pieces": disk.held.pieces,
            "fault": disk.fault,
        })
    };
    disks.iter().map(entry).collect()
}

fn table(directory: &Directory, disks: &[DiskState]) -> String {
    let rows = disks.iter().map(|disk| {
        let sizes = [disk.plan.limit.bytes(), disk.held.bytes, disk.room(directory.config.keep_free_bytes)];
        let [limit, used, room] = sizes.map(output::size);
        let path = disk.fault.clone().unwrap_or_else(|| disk.plan.dir.to_string_lossy().into());
        [state(disk).into(), limit, used, room, disk.held.pieces.to_string(), output::shown(&path)]
    });
    output::table(["STATE", "LIMIT", "USED", "ROOM", "PIECES", "PATH"], rows)
}
