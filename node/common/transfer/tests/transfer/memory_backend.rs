//! A backend in memory, which a test can make refuse or lie.

use holdfast_encoding::{Commp, Tags, piece_of};
use holdfast_primitives::PieceId;
use holdfast_transfer::{Admission, FetchSource, PieceBackend, PushSink, Refusal};
use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

#[derive(Clone)]
pub struct StoredPiece {
    pub tags: Tags,
    pub bytes: Vec<u8>,
}

impl StoredPiece {
    pub fn of(bytes: &[u8]) -> Self {
        let mut commp = Commp::new();
        commp.update(bytes);
        Self { tags: commp.finish().tags, bytes: bytes.into() }
    }
}

#[derive(Clone, Default)]
pub struct MemoryBackend {
    pub pieces: Arc<Mutex<HashMap<PieceId, StoredPiece>>>,
    pub backups: Arc<Mutex<HashMap<PieceId, Tags>>>,
    /// A push is refused once it passes this many bytes.
    pub room: Option<usize>,
    pub doubted: Arc<Mutex<Vec<PieceId>>>,
}

pub struct MemorySink(MemoryBackend, PieceId, Vec<u8>);

impl PieceBackend for MemoryBackend {
    type Sink = MemorySink;
    type Source = StoredPiece;

    async fn admit(&self, piece: PieceId, _: u32) -> Result<Admission<MemorySink>, Refusal> {
        let held = self.pieces.lock().unwrap().contains_key(&piece);
        Ok(if held {
            Admission::AlreadyHeld
        } else {
            Admission::Receive(MemorySink(self.clone(), piece, Vec::new()))
        })
    }

    fn open(&self, piece: &PieceId) -> Result<StoredPiece, Refusal> {
        self.pieces.lock().unwrap().get(piece).cloned().ok_or(Refusal::NotHeld)
    }

    fn doubt(&self, piece: PieceId) {
        self.doubted.lock().unwrap().push(piece);
    }

    fn backup_tags(&self, piece: &PieceId) -> Option<Tags> {
        self.backups.lock().unwrap().get(piece).cloned()
    }
}

impl PushSink for MemorySink {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
        self.2.extend(bytes);
        if self.0.room.is_some_and(|room| self.2.len() > room) { Err(Refusal::DiskFull) } else { Ok(()) }
    }

    fn commit(self) -> Result<(), Refusal> {
        let Self(backend, piece, bytes) = self;
        if piece_of(&bytes) != piece {
            return Err(Refusal::WrongBytes);
        }
        backend.pieces.lock().unwrap().insert(piece, StoredPiece::of(&bytes));
        Ok(())
    }
}

impl FetchSource for StoredPiece {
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
