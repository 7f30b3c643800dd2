//! Reads and writes CAR files. Versions 1 and 2 are read by offset, so that reading can stop and resume.

use cid::Cid;
use holdfast_encoding::car_header::{self, CarVersion, ExtraFields};
use std::{io, ops::Range};
use unsigned_varint::{decode, encode};

/// Twice what IPFS nodes send each other.
pub const MAX_BLOCK_BYTES: u64 = 4 << 20;
const MAX_HEADER_BYTES: usize = 1 << 20;
/// A section's length, and a CID with the longest digest.
const MAX_PREFIX_BYTES: u64 = 128;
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
    Truncated(u64),
    #[error(
        "the CAR's section at byte {0} does not start with a length and a CID whose digest has at most 64 bytes"
    )]
    BadSection(u64),
    #[error("block {0} is over the limit of {MAX_BLOCK_BYTES} bytes")]
    TooLarge(Box<Cid>),
    #[error("block {0} does not match its hash")]
    WrongBlock(Box<Cid>),
    #[error("block {0} has a hash function, or a length of digest, that this miner cannot check")]
    UnknownHash(Box<Cid>),
    #[error("the CAR has no blocks")]
    Empty,
    /// The only error that is not the piece's own fault.
    #[error("cannot read the piece: {0}")]
    Unreadable(#[from] io::Error),
}

/// The byte range that holds the block sections.
pub fn sections(source: &mut impl Source) -> Result<Range<u64>, CarError> {
    let mut rest = 0..source.size();
    let mut version = read_header(source, &mut rest)?;
    if version == CarVersion::V2 {
        let range = take(&mut rest, V2_HEADER)?;
        let (fields, _) = source.bytes(range)?.as_chunks::<8>();
        let [offset, size] = [fields[2], fields[3]].map(u64::from_le_bytes);
        let padding = offset.checked_sub(rest.start).ok_or(CarError::NotCar)?;
        take(&mut rest, padding)?;
        rest = take(&mut rest, size)?;
        version = read_header(source, &mut rest)?;
    }
    if version == CarVersion::V1 { Ok(rest) } else { Err(CarError::NotCar) }
}

/// Reads the header at the start of `rest`, and advances `rest` past it.
fn read_header(source: &mut impl Source, rest: &mut Range<u64>) -> Result<CarVersion, CarError> {
    let map = car_header::locate(source.bytes(prefix_of(rest))?, MAX_HEADER_BYTES).ok_or(CarError::NotCar)?;
    rest.start += map.start as u64;
    let range = take(rest, map.len() as u64).map_err(|_| CarError::NotCar)?;
    car_header::version(source.bytes(range)?, ExtraFields::Ignore).ok_or(CarError::NotCar)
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
        Err(decode::Error::Insufficient) => return Err(CarError::Truncated(at)),
        Err(_) => return Err(CarError::BadSection(at)),
    };
    rest.start += (start.len() - after.len()) as u64;
    let section = take(rest, len).map_err(|_| CarError::Truncated(at))?;
    let within = &after[..after.len().min(len as usize)];
    let mut unread = within;
    let cid = Cid::read_bytes(&mut unread).map_err(|_| CarError::BadSection(at))?;
    let block = section.start + (within.len() - unread.len()) as u64..section.end;
    if block.end - block.start > MAX_BLOCK_BYTES {
        return Err(CarError::TooLarge(cid.into()));
    }
    Ok(Some((cid, block)))
}

fn prefix_of(rest: &Range<u64>) -> Range<u64> {
    rest.start..rest.end.min(rest.start + MAX_PREFIX_BYTES)
}

fn take(rest: &mut Range<u64>, len: u64) -> Result<Range<u64>, CarError> {
    if len > rest.end - rest.start {
        return Err(CarError::Truncated(rest.start));
    }
    rest.start += len;
    Ok(rest.start - len..rest.start)
}

/// Writes a version 1 header.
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
