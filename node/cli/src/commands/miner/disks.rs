//! `miner disk` and `miner reindex`.

use super::directory::{MinerDirArg, miner_info, open_and_connect};
use crate::{
    context::CommonArgs,
    output,
    replies::miner::{DiskRow, ReindexReply},
};
use anyhow::{Context, bail};
use bytesize::ByteSize;
use clap::{Args, Subcommand};
use holdfast_miner::{Directory, diagnosis::missing_fragments};
use holdfast_store::{DiskConfig, DiskState, Store};
use std::{
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

#[derive(Subcommand)]
pub enum DiskCommand {
    /// Show each disk's state, limit and contents
    List(MinerDirArg),
    /// Add an empty directory as a disk, or change a disk's limit and stop draining it
    Add {
        #[command(flatten)]
        disk: DiskArgs,
        /// The most space that the directory may use, such as "2 TB"
        #[arg(long, value_name = "SIZE")]
        limit: ByteSize,
    },
    /// Have the miner move a disk's pieces to the others, while it keeps working
    Drain(DiskArgs),
    /// Record the new path of a disk whose directory you have moved, copied or mounted elsewhere; stop the miner first
    Move {
        #[command(flatten)]
        disk: DiskArgs,
        /// Its new path
        to: PathBuf,
    },
    /// Remove an empty disk from the configuration; stop the miner first. No file is deleted
    Remove {
        #[command(flatten)]
        disk: DiskArgs,
        /// Remove it even if it is lost or holds pieces. Bank fragments are rebuilt from peers; PDP pieces are not
        #[arg(long)]
        force: bool,
    },
}

#[derive(Args)]
pub struct DiskArgs {
    #[command(flatten)]
    dir: MinerDirArg,
    /// The disk's directory
    path: PathBuf,
}

pub fn run(common: &CommonArgs, command: DiskCommand) -> anyhow::Result<()> {
    use DiskCommand::*;
    let (List(dir)
    | Add { disk: DiskArgs { dir, .. }, .. }
    | Drain(DiskArgs { dir, .. })
    | Move { disk: DiskArgs { dir, .. }, .. }
    | Remove { disk: DiskArgs { dir, .. }, .. }) = &command;
    let directory = Directory::open(&dir.base_path)?;
    match &command {
        List(_) => {}
        Add { disk, limit } => directory.add_disk(&disk.path, *limit)?,
        Drain(disk) => directory.drain_disk(&disk.path)?,
        Move { disk, to } => directory.move_disk(&disk.path, to)?,
        Remove { disk, force } => directory.remove_disk(&disk.path, *force)?,
    }
    let disks: Vec<_> = directory.disks()?.iter().map(DiskConfig::inspect).collect();
    let note = if let List(_) = command { "" } else { "\n\nThis applies when the miner next starts." };
    let rows = disk_rows(&directory, &disks);
    common.print(&rows, || table(&rows) + note)
}

pub async fn reindex(common: &CommonArgs, path: &Path) -> anyhow::Result<()> {
    if let Ok(user @ 1..) = path.metadata().map(|dir| dir.uid())
        && rustix::process::geteuid().is_root()
    {
        bail!(
            "the miner could not write to an index that root made; run this as the owner of {path:?}, with `sudo -u '#{user}'`"
        );
    }
    let (directory, chain) = open_and_connect(common, path).await?;
    // A corrupt index does not say which chain it belongs to, and the new one will be tied to this chain.
    miner_info(&chain, &directory.account()?)
        .await
        .context("nothing was changed, since this may be the wrong chain")?;
    let (configs, owner) = (directory.disks()?, directory.store_owner(&chain)?);
    let rebuild = {
        let configs = configs.clone();
        move || Store::open_and_reindex(&configs, &owner).map(|store| store.probe())
    };
    let disks = tokio::task::spawn_blocking(rebuild).await??;
    let (missing, owed) = missing_fragments(&chain, &directory.account()?, &configs).await?;
    let reply = ReindexReply { disks: disk_rows(&directory, &disks), owed, missing };
    common.print(&reply, || {
        format!(
            "{}\n\nThe chain lists {owed} fragment(s), of which {missing} are missing. At its next start the miner \
             rebuilds those from its peers, and deletes what nothing names.",
            table(&reply.disks)
        )
    })
}

fn disk_rows(directory: &Directory, disks: &[DiskState]) -> Vec<DiskRow> {
    disks.iter().map(|disk| DiskRow::new(disk, directory.config.keep_free_bytes)).collect()
}

fn table(disks: &[DiskRow]) -> String {
    let rows = disks.iter().map(|disk| {
        let [limit, used, room] = [disk.limit_bytes, disk.used_bytes, disk.room_bytes].map(output::size);
        let path = output::escape(disk.fault.as_ref().unwrap_or(&disk.path));
        [disk.state.into(), limit, used, room, disk.pieces.to_string(), path]
    });
    output::table(["STATE", "LIMIT", "USED", "ROOM", "PIECES", "PATH"], rows)
}
