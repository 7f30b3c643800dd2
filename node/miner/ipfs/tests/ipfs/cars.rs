//! Blocks and CARs, made without the code under test.

use cid::{Cid, multihash::Multihash};
use ipld_core::{ipld, ipld::Ipld};
use multihash_codetable::{Code, MultihashDigest};
use unsigned_varint::encode;

#[derive(Clone)]
pub struct Block {
    pub cid: Cid,
    pub bytes: Vec<u8>,
}

impl Block {
    pub fn of(codec: u64, bytes: impl Into<Vec<u8>>) -> Self {
        let bytes = bytes.into();
        Self { cid: Cid::new_v1(codec, Code::Sha2_256.digest(&bytes)), bytes }
    }

    pub fn raw(bytes: impl Into<Vec<u8>>) -> Self {
        Self::of(0x55, bytes)
    }

    pub fn hashed(self, code: u64, digest: &[u8]) -> Self {
        Self { cid: Cid::new_v1(self.cid.codec(), Multihash::wrap(code, digest).unwrap()), ..self }
    }

    pub fn inline(self) -> Self {
        self.clone().hashed(0, &self.bytes)
    }

    pub fn cbor<'a>(children: impl IntoIterator<Item = &'a Block>) -> Self {
        let links: Vec<Cid> = children.into_iter().map(|child| child.cid).collect();
        Self::of(0x71, serde_ipld_dagcbor::to_vec(&links).unwrap())
    }

    /// With a CID of version 0.
    pub fn protobuf(children: &[&Block]) -> Self {
        let links: Vec<Ipld> = children.iter().map(|child| ipld!({ "Hash": child.cid })).collect();
        let bytes = ipld_dagpb::from_ipld(&ipld!({ "Links": links })).unwrap();
        Self { cid: Cid::new_v0(Code::Sha2_256.digest(&bytes)).unwrap(), bytes }
    }
}

pub fn numbered(count: u32) -> Vec<Block> {
    (0..count).map(|number| Block::raw(number.to_be_bytes())).collect()
}

fn framed(bytes: &[u8]) -> Vec<u8> {
    [encode::usize(bytes.len(), &mut encode::usize_buffer()), bytes].concat()
}

/// The first block is its root.
pub fn v1<'a>(blocks: impl IntoIterator<Item = &'a Block>) -> Vec<u8> {
    let mut blocks = blocks.into_iter().peekable();
    let roots: Vec<Ipld> = blocks.peek().map(|root| root.cid.into()).into_iter().collect();
    let header = framed(&serde_ipld_dagcbor::to_vec(&ipld!({ "roots": roots, "version": 1 })).unwrap());
    let sections = blocks.flat_map(|block| framed(&[&block.cid.to_bytes()[..], &block.bytes].concat()));
    header.into_iter().chain(sections).collect()
}

/// With padding before the data, and something in place of an index after it.
pub fn v2(v1: &[u8]) -> Vec<u8> {
    let [offset, size] = [51 + 13, v1.len() as u64];
    let numbers = [0, 0, offset, size, offset + size].map(u64::to_le_bytes).concat();
    [&b"\x0a\xa1\x67version\x02"[..], &numbers, &[0; 13], v1, &[0xee; 99]].concat()
}
