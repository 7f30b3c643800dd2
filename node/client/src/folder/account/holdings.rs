//! An account's files at one block, by the roles that their buckets on chain give them.

use crate::{FolderError, Identity, PutOptions, check_names};
use holdfast_chain::{AccountId, Block, ChainError, ChainState};
use holdfast_encoding::{cid_v2, parse_cid};
use holdfast_folder::Root;
use holdfast_primitives::{
    PieceId,
    declaration::MAX_BUCKET_NAME,
    views::{FileState, OwnedFile},
};
use std::collections::BTreeMap;

const PACK_BUCKET: &str = "holdfast/pack";
/// A repack has its pack's CID for a name instead.
const PACK_NAME: &str = "pack";
/// The user's bucket follows.
const ROOT_PREFIX: &str = "holdfast/folder/";
/// The file's CID, a `/` and the user's bucket follow.
const ALIAS_PREFIX: &str = "holdfast/alias/";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::folder) enum Role {
    File,
    Root,
    /// A further name of this file.
    Alias(PieceId),
}

impl Role {
    /// The bucket on chain, for a user's bucket.
    pub fn bucket(self, bucket: &str) -> Result<String, FolderError> {
        let prefix = match self {
            Self::File => String::new(),
            Self::Root => ROOT_PREFIX.into(),
            Self::Alias(file) => format!("{ALIAS_PREFIX}{}/", cid_v2(&file)),
        };
        let (len, limit) = (bucket.len(), MAX_BUCKET_NAME as usize - prefix.len());
        if len <= limit { Ok(prefix + bucket) } else { Err(FolderError::BucketName { len, limit }) }
    }

    /// Also returns the user's bucket.
    fn of<'a>(file: &PieceId, bucket: &'a str) -> (Self, &'a str) {
        let root = bucket.strip_prefix(ROOT_PREFIX).filter(|_| Root::fits(file.raw_size));
        let alias = || {
            let (cid, bucket) = bucket.strip_prefix(ALIAS_PREFIX)?.split_once('/')?;
            Some((Self::Alias(parse_cid(cid).ok()?), bucket))
        };
        root.map(|bucket| (Self::Root, bucket)).or_else(alias).unwrap_or((Self::File, bucket))
    }
}

/// Fails for a bucket in which a file would be taken for a part of a folder, and could be removed as one.
pub fn check_bucket(bucket: &str) -> Result<(), FolderError> {
    let is_reserved =
        bucket == PACK_BUCKET || [ROOT_PREFIX, ALIAS_PREFIX].iter().any(|it| bucket.starts_with(it));
    if is_reserved { Err(FolderError::ReservedBucket(bucket.into())) } else { Ok(()) }
}

/// For a pack, or for a repack of the given one.
pub(in crate::folder) fn pack_options(
    repack_of: Option<&PieceId>,
    parity: u8,
    until: FileState,
) -> PutOptions {
    let file_name = repack_of.map_or(PACK_NAME.into(), |pack| cid_v2(pack).to_string());
    PutOptions { file_name, bucket_name: PACK_BUCKET.into(), parity, until }
}

/// The pack that this file is, or stands in for.
fn pack_of(copy: &OwnedFile) -> Option<PieceId> {
    let name = str::from_utf8(&copy.file_name).ok().filter(|_| copy.bucket_name == PACK_BUCKET.as_bytes())?;
    if name == PACK_NAME { Some(copy.file_hash) } else { parse_cid(name).ok() }
}

pub(in crate::folder) fn is_stored(copy: &OwnedFile) -> bool {
    copy.stat != FileState::Transfer
}

/// A file that has a name of the user's.
#[derive(Clone, Debug)]
pub(in crate::folder) struct Record {
    pub role: Role,
    pub copy: OwnedFile,
    bucket: String,
}

impl Record {
    /// The user's bucket and name, decrypted if the key opens them.
    pub fn names(&self, identity: Option<&Identity>) -> (String, String) {
        match identity.and_then(|key| key.decrypt_names(&self.copy.file_name, self.bucket.as_bytes())) {
            Some((name, bucket)) => (bucket, name),
            None => (self.bucket.clone(), String::from_utf8_lossy(&self.copy.file_name).into()),
        }
    }

    pub fn is_encrypted(&self) -> bool {
        self.bucket == Identity::BUCKET
    }

    /// What `get` takes.
    pub fn id(&self) -> PieceId {
        if let Role::Alias(file) = self.role { file } else { self.copy.file_hash }
    }

    /// Those with which it was declared.
    pub fn options(&self, parity: u8, until: FileState) -> PutOptions {
        let [file_name, bucket_name] =
            [&self.copy.file_name, &self.copy.bucket_name].map(|name| String::from_utf8_lossy(name).into());
        PutOptions { file_name, bucket_name, parity, until }
    }
}

impl Role {
    /// The options with which to declare a file in this role, for the user's own. With a key, the names are encrypted.
    pub fn options(
        self,
        user: &PutOptions,
        encrypt_with: Option<&Identity>,
    ) -> Result<PutOptions, FolderError> {
        check_names(&user.file_name, &user.bucket_name)?;
        let (file_name, bucket) = match encrypt_with {
            Some(key) => (key.encrypt_names(&user.file_name, &user.bucket_name)?, Identity::BUCKET),
            None => (user.file_name.clone(), &user.bucket_name[..]),
        };
        Ok(PutOptions { file_name, bucket_name: self.bucket(bucket)?, ..user.clone() })
    }
}

pub(in crate::folder) struct Holdings {
    pub block: Block,
    pub records: Vec<Record>,
    /// For each pack, its own copies and its repacks.
    pub packs: BTreeMap<PieceId, Vec<OwnedFile>>,
}

impl Holdings {
    pub async fn read(state: ChainState<'_>, owner: &AccountId) -> Result<Self, ChainError> {
        let read = state.snapshot(|state| async move { Ok((state.block(), state.user_files(owner).await?)) });
        let (block, files) = read.await?;
        let mut holdings = Self { block, records: Vec::new(), packs: BTreeMap::new() };
        for copy in files {
            if let Some(pack) = pack_of(&copy) {
                holdings.packs.entry(pack).or_default().push(copy);
            } else {
                let on_chain = String::from_utf8_lossy(&copy.bucket_name).into_owned();
                let (role, bucket) = Role::of(&copy.file_hash, &on_chain);
                holdings.records.push(Record { role, copy, bucket: bucket.into() });
            }
        }
        Ok(holdings)
    }

    pub fn copies_of_pack(&self, pack: &PieceId) -> &[OwnedFile] {
        self.packs.get(pack).map_or(&[], Vec::as_slice)
    }

    /// What a reader would use: the pack itself if that is stored, or else its repacks that are.
    pub fn sources_of_pack(&self, pack: &PieceId) -> Vec<&OwnedFile> {
        let stored = self.copies_of_pack(pack).iter().filter(|copy| is_stored(copy));
        let (own, repacks): (Vec<_>, Vec<_>) = stored.partition(|copy| copy.file_hash == *pack);
        if own.is_empty() { repacks } else { own }
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = &Record> {
        self.records.iter().filter(move |record| record.role == role)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_role_and_any_bucket_come_back_from_the_bucket_on_chain() {
        let root = PieceId { root: [1; 32], raw_size: 1_009 };
        for role in [Role::Root, Role::Alias(root)] {
            for bucket in ["", "default", "a/b", PACK_BUCKET, "holdfast/folder/x"] {
                let on_chain = role.bucket(bucket).unwrap();
                assert_eq!(Role::of(&root, &on_chain), (role, bucket));
                assert!(check_bucket(&on_chain).is_err());
            }
            assert!(matches!(role.bucket(&"b".repeat(255)), Err(FolderError::BucketName { len: 255, .. })));
        }
        let other = PieceId { raw_size: 5, ..root };
        assert_eq!(Role::of(&other, "holdfast/folder/x"), (Role::File, "holdfast/folder/x"));
        assert!(check_bucket(PACK_BUCKET).is_err() && check_bucket("holdfast").is_ok());
    }
}
