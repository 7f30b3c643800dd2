//! The catalog's records and their keys. Journals in the bank have these bytes, so they never change.

use codec::{Decode, Encode};
use std::{fmt, str::FromStr, time::UNIX_EPOCH};

/// The first byte of a key, and what follows it.
pub(super) mod kind {
    /// Its id.
    pub const TENANT: u8 = b'T';
    /// The id of a tenant whose data is still being removed. The value is empty.
    pub const REMOVED_TENANT: u8 = b'X';
    /// Its id.
    pub const CREDENTIAL: u8 = b'C';
    /// Its tenant's id, and its name.
    pub const BUCKET: u8 = b'B';
    /// A bucket's name, a zero byte, and the id of a tenant that has one of that name. The value is empty.
    pub const BUCKET_NAME: u8 = b'N';
    /// The name of a public bucket. The value is its tenant's id.
    pub const PUBLIC_BUCKET: u8 = b'P';
    /// Its tenant's id, its bucket's id, its section, and its own key.
    pub const OBJECT: u8 = b'O';
    /// Its id.
    pub const BLOB: u8 = b'D';
}

pub(super) fn key(kind: u8, parts: &[&[u8]]) -> Vec<u8> {
    [&[&[kind][..]], parts].concat().concat()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct TenantId(pub(crate) [u8; 8]);

impl TenantId {
    pub const DEFAULT: Self = Self([0; 8]);
}

impl fmt::Display for TenantId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl FromStr for TenantId {
    type Err = hex::FromHexError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        hex::FromHex::from_hex(text).map(Self)
    }
}

/// Of a blob or a pack. It begins with the time, which keeps new records together, and the rest is random.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub(super) struct Id(pub [u8; 16]);

impl Id {
    pub fn new() -> Self {
        Self((u128::from(now_millis()) << 80 | rand::random::<u128>() >> 48).to_be_bytes())
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl FromStr for Id {
    type Err = hex::FromHexError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        hex::FromHex::from_hex(text).map(Self)
    }
}

pub(super) fn now_millis() -> u64 {
    UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64)
}

/// The number of a commit. Later ones have higher numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Change(pub(super) u64);

#[derive(Clone, Debug, Encode, Decode)]
pub(crate) struct Tenant {
    pub name: String,
    pub quota: Option<u64>,
}

#[derive(Clone, Encode, Decode)]
pub(crate) struct Credential {
    pub tenant: TenantId,
    pub secret: String,
    pub is_token: bool,
    pub read_only: bool,
    pub bucket: Option<String>,
    /// In Unix seconds.
    pub expires_at: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
pub struct Bucket {
    pub tenant: TenantId,
    pub name: String,
    /// A bucket that is made anew under the same name has another.
    pub(super) id: [u8; 8],
    /// In Unix milliseconds.
    pub created_at: u64,
    /// Whether anyone may read and list it.
    pub is_public: bool,
    /// Whether a write is acknowledged only once the bank has it.
    pub waits_for_bank: bool,
    /// They are the API's own.
    pub attributes: Vec<u8>,
}

impl Bucket {
    pub(super) fn object_key(&self, section: Section, name: &[u8]) -> Vec<u8> {
        key(kind::OBJECT, &[&self.tenant.0, &self.id, &[section as u8], name])
    }
}

/// A bucket has a set of keys for each of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Section {
    Objects = 0,
    /// Uploads in parts that have not ended.
    Uploads = 1,
    Parts = 2,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
pub struct Object {
    /// Its tenant's usage is counted from this alone, so it comes first.
    #[codec(compact)]
    pub(super) size: u64,
    /// In Unix milliseconds.
    pub modified_at: u64,
    /// Its content, with each blob's size.
    pub(super) blobs: Vec<(Id, codec::Compact<u64>)>,
    /// They are the API's own.
    pub attributes: Vec<u8>,
    #[codec(skip)]
    pub(super) change: Change,
}

impl Object {
    /// One that is modified now, and has the content of these, one after another. No bytes move.
    pub fn joining<'a>(parts: impl IntoIterator<Item = &'a Object>, attributes: Vec<u8>) -> Self {
        let blobs: Vec<_> = parts.into_iter().flat_map(|part| part.blobs.clone()).collect();
        let size = blobs.iter().map(|(_, size)| size.0).sum();
        Self { size, modified_at: now_millis(), blobs, attributes, change: Change::default() }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// The commit that wrote it.
    pub fn change(&self) -> Change {
        self.change
    }
}

/// The bytes of one upload, encrypted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub(super) struct Blob {
    /// How many times objects name it.
    #[codec(compact)]
    pub references: u64,
    pub pieces: Vec<Piece>,
}

/// Some of a blob's blocks, side by side in a pack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub(super) struct Piece {
    pub pack: Id,
    #[codec(compact)]
    pub offset: u64,
    #[codec(compact)]
    pub len: u64,
}

/// Joins it to the last one if it follows that.
pub(super) fn push_piece(pieces: &mut Vec<Piece>, piece: Piece) {
    match pieces.last_mut() {
        Some(last) if last.pack == piece.pack && last.offset + last.len == piece.offset => {
            last.len += piece.len
        }
        _ => pieces.push(piece),
    }
}

/// A record's key, and its new value unless it is removed.
pub(super) type Edit = (Vec<u8>, Option<Vec<u8>>);

#[cfg(test)]
mod tests {
    use super::*;

    /// Journals in the bank depend on these bytes. A change needs a new version, and a reader for this one.
    #[test]
    fn version_1_keeps_its_layout() {
        let (tenant, id) = (TenantId([1; 8]), Id([2; 16]));
        let [ones, twos] = ["01".repeat(8), "02".repeat(16)];
        let bucket = Bucket {
            tenant,
            name: "b".into(),
            id: [3; 8],
            created_at: 4,
            is_public: true,
            waits_for_bank: false,
            attributes: vec![5],
        };
        let credential = Credential {
            tenant,
            secret: "s".into(),
            is_token: false,
            read_only: true,
            bucket: Some("b".into()),
            expires_at: None,
        };
        let object = Object {
            size: 3,
            modified_at: 4,
            blobs: vec![(id, 3.into())],
            attributes: vec![5],
            change: Change(9),
        };
        let cases = [
            (Tenant { name: "t".into(), quota: Some(7) }.encode(), "0474010700000000000000".into()),
            (credential.encode(), format!("{ones}0473000101046200")),
            (bucket.encode(), format!("{ones}04620303030303030303040000000000000001000405")),
            (bucket.object_key(Section::Parts, b"k"), format!("4f{ones}0303030303030303026b")),
            (object.encode(), format!("0c040000000000000004{twos}0c0405")),
            (
                Blob { references: 1, pieces: vec![Piece { pack: id, offset: 16, len: 19 }] }.encode(),
                format!("0404{twos}404c"),
            ),
        ];
        for (bytes, expected) in cases {
            assert_eq!(hex::encode(bytes), expected);
        }
    }
}
