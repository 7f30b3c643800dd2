//! Finding blocks, and walking the DAG under one into a CAR. It never recurses, so depth costs nothing.

use crate::{
    Ipfs,
    block::{self, Key, key_of},
    car::{self, Source},
    db::Place,
    window::Window,
};
use axum::http::StatusCode;
use cid::Cid;
use holdfast_encoding::{PieceName, cid_v2};
use holdfast_http::HttpError;
use std::{collections::HashSet, ops::Range};

const MOST_BLOCKS: u64 = 1_500_000;
const MOST_BYTES: u64 = 64 << 30;
/// Links that have been read and not yet followed.
const MOST_WAITING: usize = 250_000;
/// A step ends with the block that takes it past this many bytes, or after so many links.
pub(crate) const STEP_BYTES: usize = 256 << 10;
const STEP_LINKS: usize = 8_192;

/// Every call blocks.
pub(crate) struct Blocks {
    ipfs: Ipfs,
    /// On the piece that was read last.
    window: Option<Window>,
}

impl Blocks {
    pub fn new(ipfs: Ipfs) -> Self {
        Self { ipfs, window: None }
    }

    /// A block is refused if it is on the denylist, or if every piece that has it is.
    pub fn find(&self, cid: &Cid) -> Result<Place, HttpError> {
        self.ipfs.denylist.check_now(cid, cid.hash().digest())?;
        let (key, mut after, mut refusal) = (key_of(&cid.hash().to_bytes()), 0, None);
        while let Some(place) = self.ipfs.db.read(|tables| tables.place(&key, after))? {
            match self.ipfs.denylist.check_now(PieceName::V2(place.piece), &place.piece.root) {
                Ok(()) => return Ok(place),
                Err(denied) => (after, refusal) = (place.row, Some(denied)),
            }
        }
        Err(refusal
            .unwrap_or_else(|| HttpError::new(StatusCode::NOT_FOUND, format!("block {cid} not found"))))
    }

    /// `bytes` are within the place's.
    pub fn read(&mut self, Place { piece, .. }: &Place, bytes: Range<u64>) -> Result<&[u8], HttpError> {
        let unreadable = |cause| {
            let message = format!("this miner's copy of {} is damaged or unreadable", cid_v2(piece));
            HttpError::new(StatusCode::INTERNAL_SERVER_ERROR, message).logged_as(cause)
        };
        let window = match self.window.take().filter(|window| window.piece == *piece) {
            Some(window) => window,
            None => Window::open(&self.ipfs.store, *piece).map_err(unreadable)?,
        };
        self.window.insert(window).bytes(bytes).map_err(unreadable)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Scope {
    /// If not, the root alone.
    pub is_whole: bool,
    /// Whether a block is sent each time that it is linked.
    pub has_duplicates: bool,
}

/// Depth first, with each block's links in their own order.
pub(crate) struct Walk {
    blocks: Blocks,
    scope: Scope,
    /// The last is the next.
    waiting: Vec<Cid>,
    seen: HashSet<Key>,
    visits: u64,
    sent_bytes: u64,
    /// What the next step returns.
    car: Vec<u8>,
}

impl Walk {
    pub fn new(blocks: Blocks, root: Cid, scope: Scope) -> Self {
        let mut car = Vec::new();
        car::write_header(&mut car, &root);
        Self { blocks, scope, waiting: vec![root], seen: HashSet::new(), visits: 0, sent_bytes: 0, car }
    }

    /// The CAR's next bytes, of which there may be none. `None` at its end.
    pub fn step(&mut self) -> Result<Option<Vec<u8>>, HttpError> {
        if self.waiting.is_empty() {
            return Ok(None);
        }
        for _ in 0..STEP_LINKS {
            let Some(cid) = self.waiting.pop_if(|_| self.car.len() < STEP_BYTES) else { break };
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
                let place = self.blocks.find(cid)?;
                let bytes = self.blocks.read(&place, place.bytes.clone())?;
                car::write_section(&mut self.car, &[name, bytes]);
                bytes
            }
        };
        (self.visits, self.sent_bytes) = (self.visits + 1, self.sent_bytes + bytes.len() as u64);
        if self.visits > MOST_BLOCKS || self.sent_bytes > MOST_BYTES {
            return Err(refuse(format!(
                "a CAR has at most {MOST_BLOCKS} blocks and {MOST_BYTES} bytes; ask for a part"
            )));
        }
        if self.scope.is_whole {
            let links = block::links(cid, bytes)
                .map_err(|cause| refuse(format!("block {cid} does not decode: {cause}")))?;
            if self.waiting.len() + links.len() > MOST_WAITING {
                return Err(refuse(format!(
                    "the DAG has over {MOST_WAITING} links open at once; ask for a part"
                )));
            }
            self.waiting.extend(links.into_iter().rev());
        }
        Ok(())
    }
}
