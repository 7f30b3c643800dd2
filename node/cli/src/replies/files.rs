//! The replies of the commands that store, read and list files.

use super::folders::{FolderHealth, PackRow};
use crate::output;
use holdfast_chain::AccountId;
use holdfast_client::{CopyStatus, FolderStatus, Version};
use holdfast_primitives::{Geometry, PieceId, piece::capacity, views::FragmentInfo};
use serde::Serialize;

/// `cid`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct CidReply {
    pub cid: String,
    pub cid_v1: String,
    pub size: u64,
}

/// `put` and `send`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PutReply {
    pub cid: String,
    pub size: u64,
    pub state: &'static str,
    pub sent_bytes: u64,
    pub charged_bytes: u64,
}

/// `put --dry-run`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct DryRunReply {
    pub cid: String,
    pub size: u64,
    /// `None` for a file that the chain does not have.
    pub state: Option<&'static str>,
    /// Always 0.
    pub sent_bytes: u64,
    pub charged_bytes: u64,
    pub free_bytes: u64,
    pub fee: String,
    pub deposit: String,
    pub already_owned: bool,
}

/// `prepare`: the arguments of `fileBank.uploadDeclaration`, as polkadot-js takes them.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PrepareReply {
    pub file_hash: PreparedFileHash,
    pub deal_info: Vec<PreparedSegment>,
    pub user_brief: PreparedNames,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PreparedFileHash {
    pub root: String,
    pub raw_size: u64,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PreparedSegment {
    pub hash: String,
    pub fragment_list: Vec<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PreparedNames {
    pub file_name: String,
    pub bucket_name: String,
}

/// `get`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct GetReply {
    pub cid: String,
    /// The size of the whole stored file, or of all the files that were asked for in a folder.
    pub size: u64,
    pub written_bytes: u64,
    pub decrypted: bool,
    pub fetched_bytes: u64,
    /// Left out for an ordinary file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub files: Option<u64>,
}

/// `rm`.
#[derive(Serialize)]
pub struct RemoveReply {
    pub cid: String,
}

/// One row of `ls` and of `find`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct FileRow {
    pub cid: String,
    pub size: u64,
    pub state: &'static str,
    pub file_name: String,
    pub bucket_name: String,
    pub charged_bytes: u64,
    /// As in `status`.
    pub losses_tolerated: Option<i32>,
    /// The block in which the copy's declaration was fulfilled, the only one that the chain keeps. `None` in Transfer.
    pub declared_at: Option<u32>,
    /// `file` or `dir`.
    pub kind: &'static str,
    /// Left out for an ordinary file, and for a folder whose index cannot be read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub files: Option<u64>,
}

impl FileRow {
    pub fn new(version: &Version) -> Self {
        Self {
            cid: output::cid(&version.id),
            size: version.size,
            state: output::state(version.state),
            file_name: version.file_name.clone(),
            bucket_name: version.bucket_name.clone(),
            charged_bytes: version.charged_bytes,
            losses_tolerated: version.losses_tolerated,
            declared_at: version.declared_at,
            kind: if version.is_dir { "dir" } else { "file" },
            files: version.files,
        }
    }
}

/// `status`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct FileStatusReply {
    pub cid: String,
    pub size: u64,
    pub state: &'static str,
    /// Names the copy that the other fields describe.
    pub deal_hash: String,
    /// Whether that is its owner's own copy.
    pub own: bool,
    /// How many copies the file has.
    pub copies: usize,
    /// Negative if a segment has too few fragments to be read.
    pub losses_tolerated: Option<i32>,
    /// It may list fewer than `owner_count`.
    pub owners: Vec<OwnerRow>,
    pub owner_count: u32,
    pub segments: Vec<SegmentRow>,
    /// Left out for an ordinary file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub folder: Option<FolderHealth>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct OwnerRow {
    pub user: String,
    pub file_name: String,
    pub bucket_name: String,
}

#[derive(Serialize)]
pub struct SegmentRow {
    pub hash: String,
    pub fragments: Vec<FragmentRow>,
}

#[derive(Serialize)]
pub struct FragmentRow {
    pub cid: String,
    pub miner: String,
    pub avail: bool,
    pub repair: Option<FragmentRepair>,
}

#[derive(Serialize)]
pub struct FragmentRepair {
    pub assignee: Option<String>,
    pub failures: u8,
    pub due: u32,
}

impl FileStatusReply {
    pub fn new(file: &PieceId, geometry: &Geometry, copy: &CopyStatus) -> Self {
        let info = &copy.info;
        let owners = info.owner.iter().map(|owner| OwnerRow {
            user: owner.user.to_string(),
            file_name: output::name(&owner.file_name),
            bucket_name: output::name(&owner.bucket_name),
        });
        let segments = info.segment_list.iter().enumerate().map(|(index, segment)| {
            let piece = PieceId { root: segment.hash, raw_size: capacity(geometry.segment_height(index)) };
            let fragments = segment
                .fragment_list
                .iter()
                .map(|fragment| FragmentRow::new(fragment, geometry.fragment_size(index)));
            SegmentRow { hash: output::cid(&piece), fragments: fragments.collect() }
        });
        Self {
            cid: output::cid(file),
            size: file.raw_size,
            state: output::state(info.stat),
            deal_hash: format!("0x{}", hex::encode(copy.deal_hash)),
            own: copy.is_own,
            copies: copy.copies,
            losses_tolerated: info.spare_fragments(),
            owners: owners.collect(),
            owner_count: info.owner_count,
            segments: segments.collect(),
            folder: None,
        }
    }

    /// The state and the health become those of the whole folder. `totals` are its number of files and their size.
    pub fn with_folder(self, status: &FolderStatus, totals: Option<(u64, u64)>) -> Self {
        let (files, size) = totals.unzip();
        let folder =
            Some(FolderHealth { files, size, packs: status.packs.iter().map(PackRow::new).collect() });
        Self { state: output::state(status.state), losses_tolerated: status.losses_tolerated, folder, ..self }
    }
}

impl FragmentRow {
    fn new(fragment: &FragmentInfo<AccountId>, raw_size: u64) -> Self {
        Self {
            cid: output::cid(&PieceId { root: fragment.hash, raw_size }),
            miner: fragment.miner.to_string(),
            avail: fragment.avail,
            repair: fragment.repair.as_ref().map(|repair| FragmentRepair {
                assignee: repair.assignee.map(|miner| miner.to_string()),
                failures: repair.failures,
                due: repair.due,
            }),
        }
    }
}
