//! Finds blocks, and walks the DAG under one into a CAR. The walk is iterative, so depth needs no limit.

use crate::{
    Ipfs,
    block::{self, BlockKey, key_of},
    car::{self, Source},
    db::BlockLocation,
    piece_reader::PieceReader,
};
use axum::http::StatusCode;
use cid::Cid;
use holdfast_encoding::{PieceName, cid_v2};
use holdfast_http::HttpError;
use std::{collections::HashSet, ops::Range};

const MAX_BLOCKS: u64 = 1_500_000;
const MAX_BYTES: u64 = 64 << 30;
/// Links that have been read and not yet followed.
const MAX_PENDING_LINKS: usize = 250_000;
/// A step ends with the block that takes it past this many bytes, or after so many links.
pub(crate) const STEP_BYTES: usize = 256 << 10;
const STEP_LINKS: usize = 8_192;

/// Every call blocks.
pub(crate) struct BlockReader {
    ipfs: Ipfs,
    /// The reader of the most recently read piece.
    reader: Option<PieceReader>,
}

impl BlockReader {
    pub fn new(ipfs: Ipfs) -> Self {
        Self { ipfs, reader: None }
    }

    /// A block is refused if it is on the denylist, or if every piece that has it is.
    pub fn find(&self, cid: &Cid) -> Result<BlockLocation, HttpError> {
        self.ipfs.denylist.check_now(cid, cid.hash().digest())?;
        let (key, mut after, mut refusal) = (key_of(&cid.hash().to_bytes()), 0, None);
        while let Some(location) = self.ipfs.db.read(|tx| tx.locate(&key, after))? {
            match self.ipfs.denylist.check_now(PieceName::V2(location.piece), &location.piece.root) {
                Ok(()) => return Ok(location),
                Err(denied) => (after, refusal) = (location.row, Some(denied)),
            }
        }
        Err(refusal
            .unwrap_or_else(|| HttpError::new(StatusCode::NOT_FOUND, format!("block {cid} not found"))))
    }

    /// `bytes` must lie within the location's range.
    pub fn read(
        &mut self,
        BlockLocation { piece, .. }: &BlockLocation,
        bytes: Range<u64>,
    ) -> Result<&[u8], HttpError> {
        let unreadable = |cause| {
            let message = format!("this miner's copy of {} is damaged or unreadable", cid_v2(piece));
            HttpError::new(StatusCode::INTERNAL_SERVER_ERROR, message).logged_as(cause)
        };
        let reader = match self.reader.take().filter(|reader| reader.piece == *piece) {
            Some(reader) => reader,
            None => PieceReader::open(&self.ipfs.store, *piece).map_err(unreadable)?,
        };
        self.reader.insert(reader).bytes(bytes).map_err(unreadable)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct WalkScope {
    /// Whether the whole DAG is sent, or the root alone.
    pub is_whole: bool,
    /// Whether a block is sent each time that it is linked.
    pub has_duplicates: bool,
}

/// Depth first, with each block's links in their own order.
pub(crate) struct DagWalk {
    blocks: BlockReader,
    scope: WalkScope,
    /// A stack of the links still to follow.
    pending: Vec<Cid>,
    seen: HashSet<BlockKey>,
    visits: u64,
    sent_bytes: u64,
    /// What the next step returns.
    car: Vec<u8>,
}

impl DagWalk {
    pub fn new(blocks: BlockReader, root: Cid, scope: WalkScope) -> Self {
        let mut car = Vec::new();
        car::write_header(&mut car, &root);
        Self { blocks, scope, pending: vec![root], seen: HashSet::new(), visits: 0, sent_bytes: 0, car }
    }

    /// Returns the CAR's next bytes, which may be empty, or `None` at its end.
    pub fn step(&mut self) -> Result<Option<Vec<u8>>, HttpError> {
        if self.pending.is_empty() {
            return Ok(None);
        }
        for _ in 0..STEP_LINKS {
            let Some(cid) = self.pending.pop_if(|_| self.car.len() < STEP_BYTES) else { break };
            let name = cid.to_bytes();
            if self.scope.has_duplicates || self.seen.insert(key_of(&name)) {
                self.visit(&cid, &name)?;
            }
        }
        Ok(Some(std::mem::take(&mut self.car)))
    }

    fn visit(&mut self, cid: &Cid, name: &[u8]) -> Result<(), HttpError> {
        let refuse = |cause: String| HttpError::new(StatusCode::UNPROCESSABLE_ENTITY, cause);
        let bytes = match block::inline(cid) {
            Some(bytes) => bytes,
            None => {
                let location = self.blocks.find(cid)?;
                let bytes = self.blocks.read(&location, location.bytes.clone())?;
                car::write_section(&mut self.car, &[name, bytes]);
                bytes
            }
        };
        (self.visits, self.sent_bytes) = (self.visits + 1, self.sent_bytes + bytes.len() as u64);
        if self.visits > MAX_BLOCKS || self.sent_bytes > MAX_BYTES {
            return Err(refuse(format!(
                "a CAR has at most {MAX_BLOCKS} blocks and {MAX_BYTES} bytes; ask for a part"
            )));
        }
        if self.scope.is_whole {
            let links = block::links(cid, bytes)
                .map_err(|cause| refuse(format!("block {cid} does not decode: {cause}")))?;
            if self.pending.len() + links.len() > MAX_PENDING_LINKS {
                return Err(refuse(format!(
                    "the DAG has over {MAX_PENDING_LINKS} links open at once; ask for a part"
                )));
            }
            self.pending.extend(links.into_iter().rev());
        }
        Ok(())
    }
}
