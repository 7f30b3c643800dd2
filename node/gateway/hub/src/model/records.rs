//! The records and their keys. Journals in the bank have these bytes, so they never change.

use crate::names::RepoKind;
use codec::{Decode, Encode};
use ring::digest::{Context, SHA1_FOR_LEGACY_USE_ONLY, SHA256, digest};
use std::fmt;

/// The first byte of each value.
pub(super) const VERSION: u8 = 1;

/// The first byte of a key, and what follows it. Numbers in keys are big-endian.
pub(super) mod kind {
    /// A repository's label.
    pub const NAME: u8 = b'n';
    /// A repository's id, and one of the kinds below.
    pub const REPO: u8 = b'r';
    /// A file's Xet hash, and the id of a repository that has it. The value is its SHA-256.
    pub const XET_FILE: u8 = b'x';
    /// A repository's id, whether it had the file already, and the file's SHA-256. The value is the time.
    pub const UPLOAD: u8 = b'u';
    /// The id of a repository that has records to purge.
    pub const PURGE: u8 = b'p';

    /// Its number.
    pub const COMMIT: u8 = b'c';
    /// A commit's id in hex. The value is its number.
    pub const COMMIT_ID: u8 = b'i';
    /// Its name. The value is a commit's number.
    pub const BRANCH: u8 = b'b';
    pub const TAG: u8 = b't';
    /// The number of its first commit.
    pub const LINE: u8 = b'l';
    /// Its folder with a final slash, a zero byte, its name, a zero byte, and its commit's number with all bits inverted.
    pub const VERSION: u8 = b'v';
    /// Whether it is in Xet, and its SHA-256. A small file's bytes are this record's content.
    pub const CONTENT: u8 = b'o';
}

#[derive(Clone, Debug)]
pub(super) struct Key(pub Vec<u8>);

impl Key {
    pub fn new(kind: u8) -> Self {
        Self(vec![kind])
    }

    pub fn of_repo(id: [u8; 8], kind: u8) -> Self {
        Self::new(kind::REPO).with(id).with([kind])
    }

    pub fn with(mut self, part: impl AsRef<[u8]>) -> Self {
        self.0.extend_from_slice(part.as_ref());
        self
    }
}

#[derive(Clone, Debug, Encode, Decode)]
pub(crate) struct Repo {
    /// It stays when the repository is moved.
    pub id: [u8; 8],
    pub kind: RepoKind,
    pub name: String,
    pub is_private: bool,
    /// In Unix seconds, as every time here is.
    pub created_at: u64,
    /// The number that the next commit gets.
    pub commits: u64,
}

impl Repo {
    /// Two names that differ only in case are one.
    pub fn label(kind: RepoKind, name: &str) -> String {
        format!("{kind}/{}", name.to_ascii_lowercase())
    }
}

/// It is random, and not what Git would compute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Encode, Decode)]
pub(crate) struct CommitId(pub [u8; 20]);

impl fmt::Display for CommitId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

#[derive(Clone, Debug, Encode, Decode)]
pub(crate) struct Commit {
    pub id: CommitId,
    pub parent: Option<u64>,
    /// The lines that lead to it, in order, each with the last commit of it that does. Its own is the last.
    pub lineage: Vec<(u64, u64)>,
    pub title: String,
    pub description: String,
    pub date: u64,
    /// How many files and folders it sees.
    pub entries: u64,
    /// BLAKE3 of the request that made it.
    pub request: [u8; 32],
}

#[derive(Clone, Copy, Debug, Encode, Decode)]
pub(super) struct Line {
    /// Any commit on it past this one has been dropped.
    pub tip: u64,
    /// Such commits may still have records, which a new tip would bring back.
    pub is_closed: bool,
}

#[derive(Clone, Copy, Debug, Encode, Decode)]
pub(super) struct Version {
    pub line: u64,
    /// `None` if the path was deleted.
    pub entry: Option<Entry>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub(crate) enum Entry {
    File(File),
    /// It is there as long as it has files, at any depth.
    Folder {
        files: u64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub(crate) struct File {
    pub size: u64,
    pub sha256: [u8; 32],
    pub form: Form,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub(crate) enum Form {
    /// With Git's id for it, by which clients know it.
    Inline([u8; 20]),
    /// With its Xet hash.
    Xet([u8; 32]),
}

#[derive(Clone, Copy, Debug, Encode, Decode)]
pub(super) struct Content {
    pub file: File,
    /// How many versions have it.
    pub references: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub(super) struct Purge {
    pub is_deleted: bool,
    /// Tells a request from one that is being carried out.
    pub nonce: u64,
}

fn git_id(bytes: &[u8]) -> [u8; 20] {
    let mut hasher = Context::new(&SHA1_FOR_LEGACY_USE_ONLY);
    hasher.update(format!("blob {}\0", bytes.len()).as_bytes());
    hasher.update(bytes);
    let id = hasher.finish();
    std::array::from_fn(|at| id.as_ref()[at])
}

impl File {
    pub fn inline(bytes: &[u8]) -> Self {
        let sha256 = digest(&SHA256, bytes);
        let (size, form) = (bytes.len() as u64, Form::Inline(git_id(bytes)));
        Self { size, sha256: std::array::from_fn(|at| sha256.as_ref()[at]), form }
    }

    pub fn xet_hash(&self) -> Option<holdfast_xet_format::Hash> {
        if let Form::Xet(hash) = self.form { Some(holdfast_xet_format::Hash(hash)) } else { None }
    }

    /// What a client compares with its own file, and names its cached copy by.
    pub fn etag(&self) -> String {
        if let Form::Inline(id) = self.form { hex::encode(id) } else { hex::encode(self.sha256) }
    }

    /// What Git would have in place of a large file.
    pub fn lfs_pointer(&self) -> String {
        let (oid, size) = (hex::encode(self.sha256), self.size);
        format!("version https://git-lfs.github.com/spec/v1\noid sha256:{oid}\nsize {size}\n")
    }

    pub fn git_id(&self) -> String {
        hex::encode(if let Form::Inline(id) = self.form { id } else { git_id(self.lfs_pointer().as_bytes()) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Journals in the bank depend on these bytes. A change needs a new version, and a reader for this one.
    #[test]
    fn version_1_keeps_its_layout() {
        let word = |number: u8| format!("{number:02x}00000000000000");
        let (repeat, file) = (str::repeat, File { size: 1, sha256: [2; 32], form: Form::Xet([3; 32]) });
        let file_hex = format!("{}{}01{}", word(1), repeat("02", 32), repeat("03", 32));
        let repo = Repo {
            id: [1; 8],
            kind: RepoKind::Dataset,
            name: "A".into(),
            is_private: true,
            created_at: 2,
            commits: 3,
        };
        let commit = Commit {
            id: CommitId([1; 20]),
            parent: Some(2),
            lineage: vec![(3, 4)],
            title: "t".into(),
            description: "d".into(),
            date: 5,
            entries: 6,
            request: [7; 32],
        };
        let [two, three, four, five, six] = [2, 3, 4, 5, 6].map(word);
        let cases = [
            (Repo::label(repo.kind, &repo.name).into(), hex::encode("dataset/a")),
            (repo.encode(), format!("{}01044101{two}{three}", repeat("01", 8))),
            (
                commit.encode(),
                format!("{}01{two}04{three}{four}04740464{five}{six}{}", repeat("01", 20), repeat("07", 32)),
            ),
            (Line { tip: 2, is_closed: true }.encode(), format!("{two}01")),
            (Version { line: 2, entry: Some(Entry::File(file)) }.encode(), format!("{two}0100{file_hex}")),
            (Entry::Folder { files: 2 }.encode(), format!("01{two}")),
            (Form::Inline([1; 20]).encode(), format!("00{}", repeat("01", 20))),
            (Content { file, references: 2 }.encode(), format!("{file_hex}{two}")),
            (Purge { is_deleted: true, nonce: 2 }.encode(), format!("01{two}")),
        ];
        for (bytes, expected) in cases {
            assert_eq!(hex::encode::<Vec<u8>>(bytes), expected);
        }
    }

    #[test]
    fn a_small_file_has_the_id_that_git_gives_it() {
        assert_eq!(File::inline(b"hello\n").etag(), "ce013625030ba8dba906f756967f9e9ca394464a");
    }
}
