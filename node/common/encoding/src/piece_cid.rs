//! Piece CIDs as text: v2 (FRC-0069), which names a piece, and v1, which gives only its root.

use cid::{Cid, Version, multibase, multihash::Multihash};
use holdfast_primitives::{Node, PieceId, piece::MIN_HEIGHT};
use std::{fmt, str::FromStr};

const V2_CODEC: u64 = 0x55;
const V2_HASH: u64 = 0x1011;
const V1_CODEC: u64 = 0xf101;
const V1_HASH: u64 = 0x1012;
const SEALED_CODEC: u64 = 0xf102;

/// Enough for a Piece CID in any base. Some bases take quadratic time to decode.
const MAX_TEXT: usize = 512;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CidError {
    #[error("not a CID ({reason}); a Piece CID v2 starts with \"bafkzcib\"")]
    NotACid { reason: String },
    #[error("a Piece CID v1 does not fix the length; use the v2 CID, which starts with \"bafkzcib\"")]
    PieceCidV1,
    #[error("a CID, but not a Piece CID v2: its codec is {codec:#x} and its multihash {hash:#x}")]
    OtherKind { codec: u64, hash: u64 },
    #[error("the Piece CID's digest is not a padding, a height and a 32-byte root")]
    MalformedDigest,
    #[error("no piece has a tree of height {height} with {padding} bytes of padding")]
    NotCanonical { height: u8, padding: u64 },
}

impl CidError {
    /// Whether the CID was a CommR, which names a sealed sector.
    pub fn is_sealed(&self) -> bool {
        matches!(self, Self::OtherKind { codec: SEALED_CODEC, .. })
    }
}

/// A Piece CID of either version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PieceName {
    V1(Node),
    V2(PieceId),
}

impl PieceName {
    pub fn root(&self) -> &Node {
        match self {
            Self::V1(root) | Self::V2(PieceId { root, .. }) => root,
        }
    }
}

impl FromStr for PieceName {
    type Err = CidError;

    fn from_str(text: &str) -> Result<Self, CidError> {
        let cid = parse_any_cid(text.trim()).map_err(|reason| CidError::NotACid { reason })?;
        let digest = cid.hash().digest();
        match (cid.codec(), cid.hash().code()) {
            (V2_CODEC, V2_HASH) => piece_of_digest(digest).map(Self::V2),
            (V1_CODEC, V1_HASH) => digest.try_into().map(Self::V1).map_err(|_| CidError::PieceCidV1),
            (codec, hash) => Err(CidError::OtherKind { codec, hash }),
        }
    }
}

impl fmt::Display for PieceName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::V1(root) => cid_of(V1_CODEC, V1_HASH, root).fmt(f),
            Self::V2(piece) => cid_v2(piece).fmt(f),
        }
    }
}

pub fn cid_v2(piece: &PieceId) -> Cid {
    let height = piece.height();
    let padding = wide_capacity(height).expect("every size has a tree") - u128::from(piece.raw_size);
    let mut digest = varint(padding);
    digest.push(height);
    digest.extend_from_slice(&piece.root);
    cid_of(V2_CODEC, V2_HASH, &digest)
}

/// Pieces that differ only in trailing zeros can share a v1 CID, so never use it as a key.
pub fn cid_v1(piece: &PieceId) -> Cid {
    cid_of(V1_CODEC, V1_HASH, &piece.root)
}

/// Reads a Piece CID v2 in any multibase, with or without white space around it.
pub fn parse_cid(text: &str) -> Result<PieceId, CidError> {
    match text.parse()? {
        PieceName::V1(_) => Err(CidError::PieceCidV1),
        PieceName::V2(piece) => Ok(piece),
    }
}

fn cid_of(codec: u64, hash: u64, digest: &[u8]) -> Cid {
    Cid::new_v1(
        codec,
        Multihash::wrap(hash, digest).expect("a digest has at most 43 of the 64 bytes allowed"),
    )
}

/// A CID of any kind, or why it is none. Stricter than the library's parser, which skips a path before the CID and
/// any bytes after it.
pub fn parse_any_cid(text: &str) -> Result<Cid, String> {
    if text.is_empty() {
        return Err("it is empty".into());
    }
    if text.len() > MAX_TEXT {
        return Err("it is too long".into());
    }
    if !text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err("it has a space or a character outside ASCII".into());
    }
    let bytes = if Version::is_v0_str(text) {
        multibase::Base::Base58Btc.decode(text)
    } else {
        multibase::decode(text).map(|(_, bytes)| bytes)
    };
    let bytes = bytes.map_err(|_| "it has a wrong character or a wrong length")?;
    let cid = Cid::read_bytes(&bytes[..]).map_err(|_| "it is cut short or has a wrong header")?;
    if cid.to_bytes() != bytes {
        return Err("it has surplus bytes".into());
    }
    Ok(cid)
}

fn piece_of_digest(digest: &[u8]) -> Result<PieceId, CidError> {
    let (rest, root): (_, &Node) = digest.split_last_chunk().ok_or(CidError::MalformedDigest)?;
    let (&height, padding) = rest.split_last().ok_or(CidError::MalformedDigest)?;
    let padding = read_varint(padding).ok_or(CidError::MalformedDigest)?;
    wide_capacity(height)
        .and_then(|capacity| capacity.checked_sub(padding.into()))
        .and_then(|raw_size| u64::try_from(raw_size).ok())
        .map(|raw_size| PieceId { root: *root, raw_size })
        // A taller tree than the size needs would give one piece a second name.
        .filter(|piece| piece.height() == height)
        .ok_or(CidError::NotCanonical { height, padding })
}

/// Exact even for the tallest tree, whose capacity passes 64 bits.
fn wide_capacity(height: u8) -> Option<u128> {
    2u128.checked_pow(height.checked_sub(MIN_HEIGHT)?.into())?.checked_mul(127)
}

fn varint(mut value: u128) -> Vec<u8> {
    let mut bytes = Vec::new();
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
    bytes
}

/// `None` unless `bytes` are exactly the shortest form of a 64-bit number.
fn read_varint(bytes: &[u8]) -> Option<u64> {
    let value = bytes.iter().rev().fold(0u64, |value, byte| value << 7 | u64::from(byte & 0x7f));
    (varint(value.into()) == bytes).then_some(value)
}
