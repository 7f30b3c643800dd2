//! The layout of a CAR, version 1 or 2, read at any offset so that the reading can stop and go on.

use cid::Cid;
use serde::Deserialize;
use std::{io, ops::Range};
use unsigned_varint::{decode, encode};

/// Twice what IPFS nodes send each other.
pub const MOST_BLOCK: u64 = 4 << 20;
const MOST_HEADER: u64 = 1 << 20;
/// A section's length, and a CID with the longest digest.
const MOST_PREFIX: u64 = 128;
/// What follows the first header in version 2: flags, then the offset and size of the data, and an index's offset.
const V2_HEADER: u64 = 40;

pub trait Source {
    fn size(&self) -> u64;

    /// `range` is within the size.
    fn bytes(&mut self, range: Range<u64>) -> io::Result<&[u8]>;
}

#[derive(Debug, thiserror::Error)]
pub enum CarError {
    #[error("it is not a CAR")]
    NotCar,
    #[error("the CAR is cut short: what begins at byte {0} runs past its end")]
    Cut(u64),
    #[error(
        "the CAR's section at byte {0} does not start with a length and a CID whose digest has at most 64 bytes"
    )]
    BadSection(u64),
    #[error("block {0} is over the limit of {MOST_BLOCK} bytes")]
    TooLarge(Box<Cid>),
    #[error("block {0} does not match its hash")]
    WrongBlock(Box<Cid>),
    #[error("block {0} has a hash function, or a length of digest, that this miner cannot check")]
    UnknownHash(Box<Cid>),
    #[error("the CAR has no blocks")]
    Empty,
    /// The only one that is no fault of the piece.
    #[error("cannot read the piece: {0}")]
    Unreadable(#[from] io::Error),
}

#[derive(Deserialize)]
struct Header {
    version: u64,
    roots: Option<Vec<Cid>>,
}

/// The bytes that hold the sections.
pub fn sections(source: &mut impl Source) -> Result<Range<u64>, CarError> {
    let mut rest = 0..source.size();
    let mut version = header(source, &mut rest)?;
    if version == 2 {
        let range = take(&mut rest, V2_HEADER)?;
        let (fields, _) = source.bytes(range)?.as_chunks::<8>();
        let [offset, size] = [fields[2], fields[3]].map(u64::from_le_bytes);
        let padding = offset.checked_sub(rest.start).ok_or(CarError::NotCar)?;
        take(&mut rest, padding)?;
        rest = take(&mut rest, size)?;
        version = header(source, &mut rest)?;
    }
    if version == 1 { Ok(rest) } else { Err(CarError::NotCar) }
}

/// Returns its version.
fn header(source: &mut impl Source, rest: &mut Range<u64>) -> Result<u64, CarError> {
    let start = source.bytes(prefix_of(rest))?;
    let (len, after) =
        decode::u64(start).ok().filter(|(len, _)| *len <= MOST_HEADER).ok_or(CarError::NotCar)?;
    rest.start += (start.len() - after.len()) as u64;
    let range = take(rest, len).map_err(|_| CarError::NotCar)?;
    match serde_ipld_dagcbor::from_slice(source.bytes(range)?) {
        Ok(Header { version: version @ 1, roots: Some(_) } | Header { version: version @ 2, .. }) => {
            Ok(version)
        }
        _ => Err(CarError::NotCar),
    }
}

/// The next block's CID and where its bytes lie. A length of zero ends the CAR, so it may be filled up with zeros.
pub fn next_block(
    source: &mut impl Source,
    rest: &mut Range<u64>,
) -> Result<Option<(Cid, Range<u64>)>, CarError> {
    let (at, start) = (rest.start, source.bytes(prefix_of(rest))?);
    let (len, after) = match decode::u64(start) {
        _ if start.is_empty() => return Ok(None),
        Ok((0, _)) => return Ok(None),
        Ok(found) => found,
        Err(decode::Error::Insufficient) => return Err(CarError::Cut(at)),
        Err(_) => return Err(CarError::BadSection(at)),
    };
    rest.start += (start.len() - after.len()) as u64;
    let section = take(rest, len).map_err(|_| CarError::Cut(at))?;
    let within = &after[..after.len().min(len as usize)];
    let mut unread = within;
    let cid = Cid::read_bytes(&mut unread).map_err(|_| CarError::BadSection(at))?;
    let block = section.start + (within.len() - unread.len()) as u64..section.end;
    if block.end - block.start > MOST_BLOCK {
        return Err(CarError::TooLarge(cid.into()));
    }
    Ok(Some((cid, block)))
}

fn prefix_of(rest: &Range<u64>) -> Range<u64> {
    rest.start..rest.end.min(rest.start + MOST_PREFIX)
}

fn take(rest: &mut Range<u64>, len: u64) -> Result<Range<u64>, CarError> {
    if len > rest.end - rest.start {
        return Err(CarError::Cut(rest.start));
    }
    rest.start += len;
    Ok(rest.start - len..rest.start)
}

/// That of version 1.
pub fn write_header(car: &mut Vec<u8>, root: &Cid) {
    #[derive(serde::Serialize)]
    struct OneRoot<'a> {
        roots: [&'a Cid; 1],
        version: u8,
    }
    let header =
        serde_ipld_dagcbor::to_vec(&OneRoot { roots: [root], version: 1 }).expect("it is plain data");
    write_section(car, &[&header]);
}

pub fn write_section(car: &mut Vec<u8>, parts: &[&[u8]]) {
    let len = parts.iter().map(|part| part.len()).sum();
    car.extend_from_slice(encode::usize(len, &mut encode::usize_buffer()));
    parts.iter().for_each(|part| car.extend_from_slice(part));
}
