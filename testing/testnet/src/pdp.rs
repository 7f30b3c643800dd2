//! Pieces, and the requests of the PDP API.

use crate::{Http, Reply, Value, eventually, json, list, random_bytes, text};
use holdfast_encoding::{cid_v1, cid_v2, piece_of};
use holdfast_primitives::{PieceId, piece::capacity};

/// A record keeper, which a data set must name.
pub const KEEPER: &str = "0x00000000000000000000000000000000000000Ab";

#[derive(Clone)]
pub struct Piece {
    pub bytes: Vec<u8>,
    pub id: PieceId,
    pub cid: String,
    pub v1: String,
}

impl Piece {
    pub fn of(bytes: Vec<u8>) -> Self {
        Self { bytes: bytes.clone(), ..Self::named(piece_of(&bytes)) }
    }

    pub fn random(seed: u64, len: usize) -> Self {
        Self::of(random_bytes(seed, len))
    }

    pub fn named(id: PieceId) -> Self {
        Self { bytes: Vec::new(), id, cid: cid_v2(&id).to_string(), v1: cid_v1(&id).to_string() }
    }

    /// The root of the parts' bytes, each filled up with zeros, and the sum of their sizes.
    pub fn over(parts: &[&Piece]) -> Self {
        let filled = |part: &&Piece| {
            [part.bytes.clone(), vec![0; (capacity(part.id.height()) - part.id.raw_size) as usize]].concat()
        };
        let root = piece_of(&parts.iter().map(filled).collect::<Vec<_>>().concat()).root;
        Self::named(PieceId { root, raw_size: parts.iter().map(|part| part.id.raw_size).sum() })
    }

    pub fn path(&self) -> String {
        format!("/piece/{}", self.cid)
    }

    pub fn find(&self) -> String {
        format!("/pdp/piece?pieceCid={}", self.cid)
    }

    /// As an entry of a request to add pieces.
    pub fn made_of(&self, parts: &[&Piece]) -> Value {
        json!({ "pieceCid": self.cid, "subPieces": parts.iter().map(|part| json!({ "subPieceCid": part.cid })).collect::<Value>() })
    }

    pub fn alone(&self) -> Value {
        self.made_of(&[self])
    }
}

impl Http {
    pub fn announce(&self, piece: &Piece) -> Reply {
        self.post("/pdp/piece", json!({ "pieceCid": piece.cid }))
    }

    #[track_caller]
    pub fn upload(&self, piece: &Piece) {
        self.send("PUT", &self.announce(piece).location(), piece.bytes.clone()).has(204);
    }

    pub fn open_stream(&self) -> String {
        self.send("POST", "/pdp/piece/uploads", []).location()
    }

    /// Every look at a status URL must find it.
    #[track_caller]
    pub fn settled(&self, location: &str) -> Value {
        eventually("the transaction was settled", || self.get(location).json()["txStatus"] != "pending");
        self.get(location).json()
    }

    pub fn begin_set(&self, pieces: Value) -> String {
        self.post("/pdp/data-sets/create-and-add", json!({ "recordKeeper": KEEPER, "pieces": pieces }))
            .location()
    }

    /// Returns the set's path.
    pub fn make_set(&self, pieces: Value) -> String {
        format!("/pdp/data-sets/{}", self.settled(&self.begin_set(pieces))["dataSetId"].as_u64().unwrap())
    }

    pub fn piece_ids(&self, set: &str) -> Vec<u64> {
        list(&self.get(set).json()["pieces"]).iter().map(|row| row["pieceId"].as_u64().unwrap()).collect()
    }

    pub fn pull(&self, extra: &str, sources: &[(&Piece, String)]) -> Reply {
        let pieces: Value =
            sources.iter().map(|(piece, url)| json!({ "pieceCid": piece.cid, "sourceUrl": url })).collect();
        self.post("/pdp/piece/pull", json!({ "extraData": extra, "recordKeeper": KEEPER, "pieces": pieces }))
    }
}

impl Reply {
    /// A pull's status and then that of each piece, as in "retrying: complete retrying".
    pub fn pull_statuses(self) -> String {
        let reply = self.json();
        let each: Vec<&str> = list(&reply["pieces"]).iter().map(|piece| text(&piece["status"])).collect();
        format!("{}: {}", text(&reply["status"]), each.join(" "))
    }
}
