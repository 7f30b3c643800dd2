use holdfast_folder::*;
use holdfast_primitives::PieceId;

pub const PACKS: [PieceId; 2] =
    [PieceId { root: [1; 32], raw_size: 1 << 30 }, PieceId { root: [2; 32], raw_size: 21 }];

pub type Member = (Vec<u8>, Metadata, Vec<Extent>);

pub fn chunk(pack: u32, offset: u32, bytes: &[u8]) -> Chunk {
    let mut chunk = Chunk::seal(&mut bytes.to_vec(), ChunkSecret::id_of(None, bytes), false);
    (chunk.pack, chunk.offset) = (pack, offset);
    chunk
}

pub fn dir(path: impl AsRef<[u8]>) -> Member {
    (path.as_ref().into(), Metadata::new(Kind::Dir, 0o755, 1_700_000_000, 5), Vec::new())
}

pub fn link(path: impl AsRef<[u8]>, target: &str) -> Member {
    (path.as_ref().into(), Metadata::new(Kind::Link(target.into()), 0o777, 1_700_000_000, 5), Vec::new())
}

pub fn file(path: impl AsRef<[u8]>, extents: Vec<Extent>) -> Member {
    let size = extents.iter().map(Extent::size).sum();
    (path.as_ref().into(), Metadata::new(Kind::File(size), 0o644, 1_700_000_000, 5), extents)
}

/// With the bytes of each block. The writer checks nothing, so it makes malformed trees too.
pub fn index_of(members: &[Member]) -> (Index, Vec<Vec<u8>>) {
    let mut writer = BlockWriter::new(&PACKS);
    let mut blocks: Vec<_> = members
        .iter()
        .flat_map(|(path, metadata, extents)| writer.add(path, metadata, extents.clone()))
        .collect();
    blocks.extend(writer.finish());
    let mut index = Index::default();
    index.entries = members.len() as u64;
    index.blocks =
        blocks.iter().map(|it| BlockRef::new(it.path.clone(), it.offset, chunk(0, 16, &it.bytes))).collect();
    (index, blocks.into_iter().map(|block| block.bytes).collect())
}

/// All that a reader checks, with each file's entries joined.
pub fn read(index: &Index, blocks: &[Vec<u8>]) -> Result<Vec<Member>, FormatError> {
    let index = Index::from_bytes(&index.to_bytes(), &PACKS)?;
    let (mut check, mut members) = (TreeCheck::new(&[], index.entries), Vec::<Member>::new());
    for (block, bytes) in index.blocks.iter().zip(blocks) {
        for entry in block.decode(bytes, &PACKS)? {
            check.add(&entry)?;
            match members.last_mut() {
                Some((_, _, extents)) if entry.offset > 0 => extents.extend(entry.extents),
                _ => members.push((entry.path, entry.metadata, entry.extents)),
            }
        }
    }
    check.finish().map(|()| members)
}
