//! Files: their terms, and the chunks by which a client finds them again.

use super::{IndexTx, objects::Cid};
use crate::error::{XetError, XetResult};
use holdfast_primitives::PieceId;
use holdfast_schema::Queries;
use holdfast_xet_format::{File, Hash, Term, Xorb};
use std::{collections::HashSet, ops::Range};

/// A deduplication reply uses at most this many of the latest files that have the chunk.
const MAX_DEDUP_FILES: u32 = 4;
/// How many terms of each file the reply considers.
const MAX_DEDUP_TERMS: u32 = 100_000;
/// The reply ends with the xorb that takes it past this many chunks, which is about 6 MB.
const MAX_DEDUP_CHUNKS: usize = 1 << 17;

/// A term, cut down to the chunks that a range touches.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TermSlice {
    pub term: Term,
    /// The encoding of the term's xorb.
    pub encoding: u32,
    /// Where its first chunk is in the file.
    pub start: u64,
    /// The slice's byte range in the xorb as it is stored.
    pub stored: Range<u64>,
}

/// A term's start, its xorb's id, hash and encoding, and its range of chunks.
type TermRow = (u64, i64, [u8; 32], u32, u32, u32);
/// A chunk's number, and the start and the length of its raw and its stored bytes.
type ChunkPosition = (u32, u64, u64, u64, u64);

impl IndexTx<'_> {
    /// Registers a file. Returns `false`, and does nothing, if one of its xorbs is not in the bank. A known
    /// file's terms are replaced if the new ones have just been read from the miners, or if the old ones use
    /// a suspect xorb.
    pub fn add_file(&self, file: &File<'_>, is_just_read: bool) -> XetResult<bool> {
        let mut xorbs = Vec::new();
        for term in file.terms() {
            match self.xorb_row(term.xorb)? {
                Some(row) if row.object.is_some() => xorbs.push(row.id),
                _ => return Ok(false),
            }
        }
        let size: u64 = file.terms().map(|term| u64::from(term.raw_len)).sum();
        let id = match self.file(file.hash)? {
            Some((id, _)) if !is_just_read && !self.uses_suspect_xorb(id)? => return Ok(true),
            Some((id, _)) => self.run("DELETE FROM terms WHERE file = ?", [id]).map(|_| id)?,
            None => self
                .run("INSERT INTO files (hash, size) VALUES (?, ?)", (file.hash.0, size))
                .map(|_| self.0.last_insert_rowid())?,
        };
        let mut start = 0;
        for (Term { chunks, raw_len, .. }, xorb) in file.terms().zip(xorbs) {
            let term = (id, start, xorb, chunks.start, chunks.end);
            self.run("INSERT INTO terms VALUES (?, ?, ?, ?, ?)", term)?;
            self.run(
                "INSERT OR REPLACE INTO dedup SELECT hash, ?1, ?2 FROM chunks INDEXED BY landmarks
                 WHERE is_landmark AND xorb = ?3 AND number >= ?4 AND number < ?5
                 UNION ALL SELECT hash, ?1, ?2 FROM chunks WHERE ?2 = 0 AND xorb = ?3 AND number = ?4",
                term,
            )?;
            start += u64::from(raw_len);
        }
        Ok(true)
    }

    fn uses_suspect_xorb(&self, file: i64) -> XetResult<bool> {
        let sql = "SELECT 1 FROM terms JOIN xorbs ON xorbs.id = xorb WHERE file = ? AND is_doubted LIMIT 1";
        Ok(self.first(sql, [file], |_| Ok(()))?.is_some())
    }

    /// Returns the file's id and size.
    pub fn file(&self, hash: Hash) -> XetResult<Option<(i64, u64)>> {
        Ok(self.first("SELECT id, size FROM files WHERE hash = ?", [hash.0], |row| row.try_into())?)
    }

    /// The terms that `range` touches. It must be within the file.
    pub fn term_slices(&self, file: i64, range: &Range<u64>) -> XetResult<Vec<TermSlice>> {
        let terms: Vec<TermRow> = self.all(
            "SELECT start, xorb, hash, encoding, first_chunk, end_chunk FROM terms JOIN xorbs ON xorbs.id = xorb
             WHERE file = ?1 AND start < ?3 AND start >= (SELECT max(start) FROM terms WHERE file = ?1 AND start <= ?2)
             ORDER BY start",
            (file, range.start, range.end), |row| row.try_into(),
        )?;
        let slice = |(start, xorb, hash, encoding, first, end): TermRow| {
            let base = self.locate_chunk(xorb, first..end, 0)?.1;
            let (first, raw_start, _, stored_start, _) =
                self.locate_chunk(xorb, first..end, base + range.start.saturating_sub(start))?;
            let (last, last_start, last_len, last_stored, last_stored_len) =
                self.locate_chunk(xorb, first..end, base + range.end - 1 - start)?;
            let term = Term {
                xorb: Hash(hash),
                chunks: first..last + 1,
                raw_len: (last_start + last_len - raw_start) as u32,
            };
            Ok(TermSlice {
                term,
                encoding,
                start: start + raw_start - base,
                stored: stored_start..last_stored + last_stored_len,
            })
        };
        terms.into_iter().map(slice).collect()
    }

    /// Finds the chunk in `chunks` that contains this raw offset of the xorb, or is nearest to it.
    fn locate_chunk(&self, xorb: i64, chunks: Range<u32>, raw_offset: u64) -> XetResult<ChunkPosition> {
        let sql = if raw_offset == 0 {
            "SELECT number, raw_start, raw_len, stored_start, stored_len FROM chunks
             WHERE xorb = ? AND number >= ? AND number < ? AND raw_start >= ? ORDER BY number LIMIT 1"
        } else {
            "SELECT number, raw_start, raw_len, stored_start, stored_len FROM chunks
             WHERE xorb = ? AND number >= ? AND number < ? AND raw_start <= ? ORDER BY number DESC LIMIT 1"
        };
        self.first(sql, (xorb, chunks.start, chunks.end, raw_offset), |row| row.try_into())?
            .ok_or(XetError::Damaged("a term has no chunks"))
    }

    /// The latest files that have this chunk, each with the start of a term that has it.
    pub fn files_with_chunk(&self, chunk: Hash) -> XetResult<Vec<(i64, u64)>> {
        let sql = "SELECT file, start FROM dedup WHERE chunk = ? ORDER BY file DESC LIMIT ?";
        Ok(self.all(sql, (chunk.0, MAX_DEDUP_FILES), |row| row.try_into())?)
    }

    /// The file that is nearest to this size, and the latest of those, if it is within a tenth of it.
    pub fn file_of_similar_size(&self, size: u64) -> XetResult<Option<Hash>> {
        let sql = "SELECT hash FROM files WHERE size BETWEEN ?1 - ?1 / 10 AND ?1 + ?1 / 10
                   ORDER BY abs(size - ?1), id DESC LIMIT 1";
        Ok(self.first(sql, [size.min(u64::MAX / 4)], |row| row.get(0).map(Hash))?)
    }

    /// The xorbs of these files, for each starting with the term at the offset that it comes with. Also returns how
    /// many of the files were reached before the limit.
    pub fn dedup_xorbs(&self, files: &[(i64, u64)]) -> XetResult<(Vec<Xorb>, usize)> {
        let (mut seen, mut xorbs, mut chunks) = (HashSet::new(), Vec::new(), 0);
        for (done, &(file, start)) in files.iter().enumerate() {
            let terms: Vec<(i64, [u8; 32])> = self.all(
                "SELECT xorb, hash FROM terms JOIN xorbs ON xorbs.id = xorb
                 WHERE file = ?1 AND NOT is_doubted ORDER BY start < ?2, start LIMIT ?3",
                (file, start, MAX_DEDUP_TERMS),
                |row| row.try_into(),
            )?;
            for (id, hash) in terms.into_iter().filter(|(id, _)| seen.insert(*id)) {
                let xorb = Xorb { hash: Hash(hash), chunks: self.chunks(id, 0..u32::MAX)? };
                chunks += xorb.chunks.len();
                xorbs.push(xorb);
                if chunks >= MAX_DEDUP_CHUNKS {
                    return Ok((xorbs, done + 1));
                }
            }
        }
        Ok((xorbs, files.len()))
    }

    /// The file's terms, each with its verification hash. `None` if there is no such file.
    pub fn verified_terms(&self, file: Hash) -> XetResult<Option<Vec<(Term, Hash)>>> {
        let Some((id, _)) = self.file(file)? else { return Ok(None) };
        let sql = "SELECT xorb, hash, first_chunk, end_chunk FROM terms JOIN xorbs ON xorbs.id = xorb
                   WHERE file = ? ORDER BY start";
        let term = |(xorb, hash, first, end)| {
            let chunks = self.chunks(xorb, first..end)?;
            let term = Term {
                xorb: Hash(hash),
                chunks: first..end,
                raw_len: chunks.iter().map(|it| it.raw_len).sum(),
            };
            Ok((term, Hash::of_term(chunks.iter().map(|chunk| chunk.hash))))
        };
        self.all(sql, [id], |row| row.try_into())?.into_iter().map(term).collect::<XetResult<_>>().map(Some)
    }

    /// For each of the file's terms: its xorb's object, and where its raw bytes are in the xorb.
    pub fn raw_extents(&self, file: Hash) -> XetResult<Vec<(PieceId, Range<u64>)>> {
        let sql = "SELECT object, first.raw_start, last.raw_start + last.raw_len FROM files
                   JOIN terms ON file = files.id JOIN xorbs ON xorbs.id = terms.xorb
                   JOIN chunks first ON first.xorb = terms.xorb AND first.number = first_chunk
                   JOIN chunks last ON last.xorb = terms.xorb AND last.number = end_chunk - 1
                   WHERE files.hash = ?";
        Ok(self.all(sql, [file.0], |row| Ok((row.get::<_, Cid>(0)?.0, row.get(1)?..row.get(2)?)))?)
    }
}
