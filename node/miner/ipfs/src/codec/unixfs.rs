//! UnixFS: the files and directories that DAG-PB blocks describe.

use super::{
    Lookup, murmur3,
    protobuf::{Link, Node, Value, field, varint},
};
use crate::block::DAG_PB;
use cid::Cid;
use std::ops::Range;

const RAW: u64 = 0;
const FILE: u64 = 2;
const HAMT_SHARD: u64 = 5;
const MURMUR3_X64_64: u64 = 0x22;
const MAX_FANOUT: u64 = 1_024;
pub(super) const NOT_A_SHARD: &str = "a sharded directory links it as a shard, and it is none";

/// The range that stands for all of a file, whatever its size.
pub const WHOLE: Range<u64> = 0..u64::MAX;

pub enum Entity<'a> {
    File(File<'a>),
    Shard(Shard<'a>),
    /// What one block holds in full: a plain directory, a symbolic link, or anything that is not UnixFS.
    Other(Vec<Link<'a>>),
}

impl<'a> Entity<'a> {
    pub fn of(cid: &Cid, bytes: &'a [u8]) -> Result<Self, String> {
        if cid.codec() == DAG_PB { Self::decode(bytes) } else { Ok(Self::Other(Vec::new())) }
    }

    fn decode(bytes: &'a [u8]) -> Result<Self, String> {
        let Node { links, data } = Node::decode(bytes)?;
        // DAG-PB may carry any data, so what does not decode is just not UnixFS.
        let Data { kind, own_size, sizes, hash, fanout } = Data::decode(data).unwrap_or_default();
        match kind {
            Some(RAW | FILE) => Ok(Self::File(File { links, own_size, sizes })),
            Some(HAMT_SHARD) if hash != MURMUR3_X64_64 => Err("a shard's hash is not murmur3-x64-64".into()),
            Some(HAMT_SHARD) if !fanout.is_power_of_two() || !(2..=MAX_FANOUT).contains(&fanout) => {
                Err(format!("a shard's fanout is not a power of two from 2 to {MAX_FANOUT}"))
            }
            Some(HAMT_SHARD) => Ok(Self::Shard(Shard { links, bits: fanout.ilog2() })),
            _ => Ok(Self::Other(links)),
        }
    }
}

pub(super) fn look_up(bytes: &[u8], name: &str, used_bits: u32) -> Result<Lookup, String> {
    match Entity::decode(bytes)? {
        Entity::Shard(shard) => shard.look_up(name, used_bits),
        _ if used_bits > 0 => Err(NOT_A_SHARD.into()),
        Entity::File(_) => Ok(Lookup::Missing),
        Entity::Other(links) => {
            let link = links.iter().find(|link| link.name == name.as_bytes());
            Ok(link.map_or(Lookup::Missing, |link| Lookup::Link { cid: link.cid, segments: 1 }))
        }
    }
}

/// A file or a part of one. The bytes in the block itself come before those under its links.
pub struct File<'a> {
    links: Vec<Link<'a>>,
    own_size: u64,
    /// The bytes under each link.
    sizes: Vec<u64>,
}

impl File<'_> {
    pub fn size(&self) -> u64 {
        self.sizes.iter().fold(self.own_size, |sum, size| sum.saturating_add(*size))
    }

    /// The links under which the bytes of `range` lie, each with its own part of the range. A part that reaches
    /// the end of its link stays open, so that false sizes cannot split a range again and again.
    pub fn parts(&self, range: &Range<u64>) -> Result<Vec<(Cid, Range<u64>)>, String> {
        if *range == WHOLE {
            return Ok(self.links.iter().map(|link| (link.cid, WHOLE)).collect());
        }
        if self.sizes.len() != self.links.len() {
            return Err("a file does not give one size for each link".into());
        }
        let (mut parts, mut start) = (Vec::new(), self.own_size);
        for (link, size) in self.links.iter().zip(&self.sizes) {
            let end = start.saturating_add(*size);
            if range.start.max(start) < range.end.min(end) {
                let part_end = if range.end < end { range.end - start } else { WHOLE.end };
                parts.push((link.cid, range.start.saturating_sub(start)..part_end));
            }
            start = end;
        }
        Ok(parts)
    }
}

/// One block of a HAMT. A link's name is its bucket in hexadecimal, followed by the entry's name unless it leads
/// to a lower shard.
pub struct Shard<'a> {
    links: Vec<Link<'a>>,
    /// How many bits of a name's hash choose the bucket.
    bits: u32,
}

impl Shard<'_> {
    pub fn lower_shards(&self) -> Vec<Cid> {
        self.links.iter().filter(|link| link.name.len() == self.digits()).map(|link| link.cid).collect()
    }

    fn digits(&self) -> usize {
        self.bits.div_ceil(4) as usize
    }

    fn look_up(&self, name: &str, used_bits: u32) -> Result<Lookup, String> {
        if used_bits + self.bits > u64::BITS {
            return Err("a sharded directory is deeper than its hash is long".into());
        }
        let bucket = (murmur3::x64_64(name.as_bytes()) << used_bits) >> (u64::BITS - self.bits);
        let prefix = format!("{bucket:0digits$X}", digits = self.digits());
        let entry =
            self.links.iter().find_map(|link| Some((link.cid, link.name.strip_prefix(prefix.as_bytes())?)));
        Ok(match entry {
            Some((cid, [])) => Lookup::Shard { cid, used_bits: used_bits + self.bits },
            Some((cid, found)) if found == name.as_bytes() => Lookup::Link { cid, segments: 1 },
            _ => Lookup::Missing,
        })
    }
}

/// The message in a node's data.
#[derive(Default)]
struct Data {
    kind: Option<u64>,
    own_size: u64,
    sizes: Vec<u64>,
    hash: u64,
    fanout: u64,
}

impl Data {
    fn decode(mut bytes: &[u8]) -> Result<Self, String> {
        let mut data = Self::default();
        while !bytes.is_empty() {
            match field(&mut bytes)? {
                (1, Value::Number(kind)) => data.kind = Some(kind),
                (2, Value::Bytes(own)) => data.own_size = own.len() as u64,
                (4, Value::Number(size)) => data.sizes.push(size),
                (4, Value::Bytes(mut packed)) => {
                    while !packed.is_empty() {
                        data.sizes.push(varint(&mut packed)?);
                    }
                }
                (5, Value::Number(hash)) => data.hash = hash,
                (6, Value::Number(fanout)) => data.fanout = fanout,
                _ => {}
            }
        }
        Ok(data)
    }
}
