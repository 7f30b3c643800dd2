//! UnixFS blocks, made without the code under test.

use crate::cars::Block;
use unsigned_varint::encode;

fn number(field: u8, value: u64) -> Vec<u8> {
    [&[field << 3][..], encode::u64(value, &mut encode::u64_buffer())].concat()
}

fn bytes(field: u8, value: &[u8]) -> Vec<u8> {
    [&[(field << 3) | 2][..], encode::usize(value.len(), &mut encode::usize_buffer()), value].concat()
}

fn node(links: &[(&[u8], &Block)], data: &[Vec<u8>]) -> Block {
    let links = links
        .iter()
        .flat_map(|(name, block)| bytes(2, &[bytes(1, &block.cid.to_bytes()), bytes(2, name)].concat()));
    Block::of(0x70, links.chain(bytes(1, &data.concat())).collect::<Vec<_>>())
}

pub fn directory(entries: &[(&[u8], &Block)]) -> Block {
    node(entries, &[number(1, 1)])
}

/// The names start with their buckets.
pub fn shard(fanout: u64, entries: &[(&[u8], &Block)]) -> Block {
    node(entries, &[number(1, 5), number(5, 0x22), number(6, fanout)])
}

/// Has the bytes `own`, and then those of each part, which is said to have that size.
pub fn file(own: &[u8], parts: &[(&Block, u64)]) -> Block {
    let links: Vec<(&[u8], &Block)> = parts.iter().map(|(block, _)| (&b""[..], *block)).collect();
    let sizes = parts.iter().flat_map(|(_, size)| number(4, *size)).collect();
    node(&links, &[number(1, 2), bytes(2, own), sizes])
}
