//! Finds blocks, and walks the DAG under one into a CAR. The walk is iterative, so depth needs no limit.

use crate::{
    Ipfs,
    block::{self, BlockKey, key_of},
    car::{self, Source},
    db::BlockLocation,
    path::{ResolvedPath, Target},
    piece_reader::PieceReader,
    scope::{DagScope, Selector},
};
use axum::http::StatusCode;
use cid::Cid;
use holdfast_encoding::{PieceName, cid_v2};
use holdfast_http::HttpError;
use std::{collections::HashMap, ops::Range};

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

    /// The whole block, which may be inline.
    pub fn block<'a>(&'a mut self, cid: &'a Cid) -> Result<&'a [u8], HttpError> {
        if let Some(bytes) = block::inline(cid) {
            return Ok(bytes);
        }
        let location = self.find(cid)?;
        self.read(&location, location.bytes.clone())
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
    pub dag: DagScope,
    /// Whether a block is sent each time that it is linked.
    pub has_duplicates: bool,
}

/// Sends the blocks of a path, and then those under its end: depth first, with each block's links in their own
/// order.
pub(crate) struct DagWalk {
    blocks: BlockReader,
    has_duplicates: bool,
    /// A stack of the links still to follow.
    pending: Vec<(Cid, Selector)>,
    /// The blocks that were sent, and whether only a part of what is under each was. Empty with duplicates.
    sent: HashMap<BlockKey, bool>,
    visits: u64,
    read_bytes: u64,
    /// What the next step returns.
    car: Vec<u8>,
}

impl DagWalk {
    pub fn new(
        blocks: BlockReader,
        root: Cid,
        path: ResolvedPath,
        scope: WalkScope,
    ) -> Result<Self, HttpError> {
        let mut walk = Self {
            blocks,
            has_duplicates: scope.has_duplicates,
            pending: Vec::new(),
            sent: HashMap::new(),
            visits: 0,
            read_bytes: 0,
            car: Vec::new(),
        };
        car::write_header(&mut walk.car, &root);
        let targets = match path.target {
            Target::Block(cid) => vec![cid],
            Target::Value(links) if scope.dag == DagScope::All => links,
            Target::Value(_) => Vec::new(),
        };
        for (links, dag) in [(targets, scope.dag), (path.proof, DagScope::Block)] {
            walk.follow_next(links.into_iter().map(|cid| (cid, Selector::Scope(dag))).collect())?;
        }
        Ok(walk)
    }

    /// Returns the CAR's next bytes, which may be empty, or `None` at its end.
    pub fn step(&mut self) -> Result<Option<Vec<u8>>, HttpError> {
        if self.pending.is_empty() {
            return Ok(None);
        }
        for _ in 0..STEP_LINKS {
            let Some((cid, selector)) = self.pending.pop_if(|_| self.car.len() < STEP_BYTES) else { break };
            self.visit(&cid, &selector)?;
        }
        Ok(Some(std::mem::take(&mut self.car)))
    }

    fn visit(&mut self, cid: &Cid, selector: &Selector) -> Result<(), HttpError> {
        let (name, mut is_new) = (cid.to_bytes(), true);
        if !self.has_duplicates {
            // A file may have one block at several offsets, with other bytes wanted from under each.
            let key = key_of(&name);
            if self.sent.get(&key) == Some(&false) {
                return Ok(());
            }
            is_new = self.sent.insert(key, selector.is_partial()).is_none();
        }
        let bytes = self.blocks.block(cid)?;
        if is_new && block::inline(cid).is_none() {
            car::write_section(&mut self.car, &[name.as_slice(), bytes]);
        }
        (self.visits, self.read_bytes) = (self.visits + 1, self.read_bytes + bytes.len() as u64);
        if self.visits > MAX_BLOCKS || self.read_bytes > MAX_BYTES {
            return Err(unprocessable(format!(
                "a CAR has at most {MAX_BLOCKS} blocks and {MAX_BYTES} bytes; ask for a part"
            )));
        }
        let links = selector.select(cid, bytes).map_err(|cause| undecodable(cid, &cause))?;
        self.follow_next(links)
    }

    fn follow_next(&mut self, links: Vec<(Cid, Selector)>) -> Result<(), HttpError> {
        if self.pending.len() + links.len() > MAX_PENDING_LINKS {
            return Err(unprocessable(format!(
                "the DAG has over {MAX_PENDING_LINKS} links open at once; ask for a part"
            )));
        }
        self.pending.extend(links.into_iter().rev());
        Ok(())
    }
}

pub(crate) fn unprocessable(cause: String) -> HttpError {
    HttpError::new(StatusCode::UNPROCESSABLE_ENTITY, cause)
}

pub(crate) fn undecodable(cid: &Cid, cause: &str) -> HttpError {
    unprocessable(format!("block {cid} does not decode: {cause}"))
}
