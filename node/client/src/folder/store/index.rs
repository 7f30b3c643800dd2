//! Packing a tree's files, and then the blocks of its index.

use super::{
    Omissions,
    packer::{ChunkId, NewPack, Packer},
    scan::{Piece, Scanned, Scanner},
};
use crate::{Client, ClientError, FolderError, folder::tree::Tree};
use holdfast_folder::{Block, BlockRef, BlockWriter, ChunkSecret, Extent, Index, Kind};
use holdfast_primitives::PieceId;
use std::{
    collections::BTreeSet,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

pub(super) struct Packing {
    pub client: Client,
    pub top: PathBuf,
    pub secret: Option<ChunkSecret>,
    pub packer: Packer,
    pub is_cancelled: Arc<AtomicBool>,
}

pub(super) struct Packed {
    /// With its totals and its blocks.
    pub index: Index,
    /// All that the version uses, in order.
    pub packs: Vec<PieceId>,
    /// Those of the index first.
    pub new_packs: Vec<NewPack>,
    pub tree: Arc<Tree>,
}

/// A block's first path and offset, and its chunk.
type PackedBlock = (Vec<u8>, u64, ChunkId);

impl Packing {
    /// It blocks. Also returns the files that it could not read. If one of those is in a pack, nothing is of use.
    pub fn run(mut self, mut tree: Tree) -> Result<(Option<Packed>, Omissions), FolderError> {
        let Self { client, top, secret, packer, is_cancelled } = &mut self;
        let mut scanned =
            Scanner { client, top, tree: &tree, secret: secret.as_ref(), is_cancelled }.run(packer)?;
        let omissions = scanned.omissions(&tree);
        if scanned.has_stale_chunks || scanned.failed.contains_key(&0) || is_cancelled.load(Relaxed) {
            return Ok((None, omissions));
        }
        scanned.updated.drain(..).for_each(|(node, metadata)| tree.nodes[node as usize].metadata = metadata);
        self.packer.flush()?;
        let data_packs = self.packer.finished.len();
        let (mut index, blocks) = self.pack_index(&tree, &scanned)?;
        self.packer.flush()?;

        let Packer { table, finished: mut new_packs, .. } = self.packer;
        let data = scanned
            .pieces
            .iter()
            .filter_map(|piece| if let Piece::Chunk(_, id) = piece { Some(*id) } else { None });
        let used: BTreeSet<u32> =
            data.chain(blocks.iter().map(|block| block.2)).map(|id| table.get(id).pack).collect();
        let packs = BTreeSet::from_iter(used.into_iter().map(|pack| table.packs[pack as usize]));
        let packs = Vec::from_iter(packs);
        for (path, offset, id) in blocks {
            let mut chunk = table.get(id);
            chunk.pack = packs.partition_point(|pack| *pack < table.packs[chunk.pack as usize]) as u32;
            index.blocks.push(BlockRef::new(path, offset, chunk));
        }
        new_packs.rotate_left(data_packs);
        Ok((Some(Packed { index, packs, new_packs, tree: Arc::new(tree) }), omissions))
    }

    fn pack_index(
        &mut self,
        tree: &Tree,
        scanned: &Scanned,
    ) -> Result<(Index, Vec<PackedBlock>), ClientError> {
        let packs = self.packer.table.packs.clone();
        let (mut writer, mut index, mut blocks) = (BlockWriter::new(&packs), Index::default(), Vec::new());
        let mut pieces = &scanned.pieces[..];
        index.is_dir = tree.metadata(0).kind == Kind::Dir;
        for (node, metadata) in tree.iter().filter(|(node, _)| !scanned.failed.contains_key(node)) {
            index.entries += 1;
            index.files += u64::from(matches!(metadata.kind, Kind::File(_)));
            index.size += metadata.size();
            let own;
            (own, pieces) = pieces.split_at(pieces.iter().take_while(|piece| piece.node() == node).count());
            let extents = own.iter().map(|piece| match *piece {
                Piece::Chunk(_, id) => Extent::Data(self.packer.table.get(id)),
                Piece::Hole(_, len) => Extent::Hole(len),
            });
            for block in writer.add(&tree.path(node), metadata, extents) {
                blocks.push(self.pack_block(block)?);
            }
        }
        blocks.extend(writer.finish().map(|block| self.pack_block(block)).transpose()?);
        Ok((index, blocks))
    }

    fn pack_block(&mut self, Block { path, offset, bytes, .. }: Block) -> Result<PackedBlock, ClientError> {
        let id = ChunkSecret::id_of(self.secret.as_ref(), &bytes);
        Ok((path, offset, self.packer.add(bytes, id, None)?))
    }
}
