//! A shelf in memory, which a test can make refuse or lie.

use holdfast_encoding::{Commp, Tags, piece_of};
use holdfast_primitives::PieceId;
use holdfast_transfer::{Admission, Refusal, Shelf, Sink, Source};
use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

#[derive(Clone)]
pub struct Held {
    pub tags: Tags,
    pub bytes: Vec<u8>,
}

impl Held {
    pub fn of(bytes: &[u8]) -> Self {
        let mut commp = Commp::new();
        commp.update(bytes);
        Self { tags: commp.finish().tags, bytes: bytes.into() }
    }
}

#[derive(Clone, Default)]
pub struct MemoryShelf {
    pub pieces: Arc<Mutex<HashMap<PieceId, Held>>>,
    /// A push is refused once it passes this many bytes.
    pub room: Option<usize>,
    pub doubted: Arc<Mutex<Vec<PieceId>>>,
}

pub struct Arriving(MemoryShelf, PieceId, Vec<u8>);

impl Shelf for MemoryShelf {
    type Sink = Arriving;
    type Source = Held;

    async fn admit(&self, piece: PieceId, _: u32) -> Result<Admission<Arriving>, Refusal> {
        let held = self.pieces.lock().unwrap().contains_key(&piece);
        Ok(if held {
            Admission::AlreadyHeld
        } else {
            Admission::Receive(Arriving(self.clone(), piece, Vec::new()))
        })
    }

    fn open(&self, piece: &PieceId) -> Result<Held, Refusal> {
        self.pieces.lock().unwrap().get(piece).cloned().ok_or(Refusal::NotHeld)
    }

    fn doubt(&self, piece: PieceId) {
        self.doubted.lock().unwrap().push(piece);
    }
}

impl Sink for Arriving {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
        self.2.extend(bytes);
        if self.0.room.is_some_and(|room| self.2.len() > room) { Err(Refusal::DiskFull) } else { Ok(()) }
    }

    fn commit(self) -> Result<(), Refusal> {
        let Self(shelf, piece, bytes) = self;
        if piece_of(&bytes) != piece {
            return Err(Refusal::WrongBytes);
        }
        shelf.pieces.lock().unwrap().insert(piece, Held::of(&bytes));
        Ok(())
    }
}

impl Source for Held {
    fn tags(&self) -> &Tags {
        &self.tags
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Refusal> {
        let bytes =
            self.bytes.get(offset as usize..offset as usize + buffer.len()).ok_or(Refusal::DiskFault)?;
        buffer.copy_from_slice(bytes);
        Ok(())
    }
}
