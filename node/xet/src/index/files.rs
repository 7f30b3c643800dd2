//! Files: their terms, and the chunks by which a client finds them again.

use super::Tables;
use crate::error::{Outcome, XetError};
use holdfast_xet_format::{File, Hash, Term, Xorb};
use std::{collections::HashSet, ops::Range};

/// A reply to a deduplication query draws on this many of the latest files that have the chunk.
const DEDUP_FILES: u32 = 4;
/// It looks at this many terms of each, and ends with the xorb that takes it past this many chunks: 6 MB.
const DEDUP_TERMS: u32 = 100_000;
const DEDUP_CHUNKS: usize = 1 << 17;

/// A term, cut down to the chunks that a range touches.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Stretch {
    pub term: Term,
    /// Of its xorb.
    pub encoding: u32,
    /// Where its first chunk is in the file.
    pub start: u64,
    /// Its bytes in the xorb as that is stored.
    pub stored: Range<u64>,
}

/// Its start, its xorb's id, hash and encoding, and its chunks.
type TermRow = (u64, i64, [u8; 32], u32, u32, u32);
/// A chunk's number, and the start and the length of its raw and its stored bytes.
type Place = (u32, u64, u64, u64, u64);

impl Tables<'_> {
    /// Returns `false`, and does nothing, if one of its xorbs is not in the bank. A file that is known
    /// takes these terms if they have just been read from the miners, or its own lead to a xorb in doubt.
    pub fn add_file(&self, file: &File<'_>, is_just_read: bool) -> Outcome<bool> {
        let mut xorbs = Vec::new();
        for term in file.terms() {
            match self.xorb_row(term.xorb)? {
                Some(row) if row.object.is_some() => xorbs.push(row.id),
                _ => return Ok(false),
            }
        }
        let size: u64 = file.terms().map(|term| u64::from(term.raw_len)).sum();
        let id = match self.file(file.hash)? {
            Some((id, _)) if !is_just_read && !self.is_in_doubt(id)? => return Ok(true),
            Some((id, _)) => self.change("DELETE FROM terms WHERE file = ?", [id]).map(|_| id)?,
            None => self
                .change("INSERT INTO files (hash, size) VALUES (?, ?)", (file.hash.0, size))
                .map(|_| self.0.last_insert_rowid())?,
        };
        let mut start = 0;
        for (Term { chunks, raw_len, .. }, xorb) in file.terms().zip(xorbs) {
            let term = (id, start, xorb, chunks.start, chunks.end);
            self.change("INSERT INTO terms VALUES (?, ?, ?, ?, ?)", term)?;
            self.change(
                "INSERT OR REPLACE INTO dedup SELECT hash, ?1, ?2 FROM chunks INDEXED BY landmarks
                 WHERE is_landmark AND xorb = ?3 AND number >= ?4 AND number < ?5
                 UNION ALL SELECT hash, ?1, ?2 FROM chunks WHERE ?2 = 0 AND xorb = ?3 AND number = ?4",
                term,
            )?;
            start += u64::from(raw_len);
        }
        Ok(true)
    }

    fn is_in_doubt(&self, file: i64) -> Outcome<bool> {
        let sql = "SELECT 1 FROM terms JOIN xorbs ON xorbs.id = xorb WHERE file = ? AND is_doubted LIMIT 1";
        Ok(!self.rows::<(bool,)>(sql, [file])?.is_empty())
    }

    /// Its id and its size.
    pub fn file(&self, hash: Hash) -> Outcome<Option<(i64, u64)>> {
        Ok(self.rows("SELECT id, size FROM files WHERE hash = ?", [hash.0])?.pop())
    }

    /// `range` is within the file.
    pub fn stretches(&self, file: i64, range: &Range<u64>) -> Outcome<Vec<Stretch>> {
        let terms = self.rows::<TermRow>(
            "SELECT start, xorb, hash, encoding, first_chunk, end_chunk FROM terms JOIN xorbs ON xorbs.id = xorb
             WHERE file = ?1 AND start < ?3 AND start >= (SELECT max(start) FROM terms WHERE file = ?1 AND start <= ?2)
             ORDER BY start",
            (file, range.start, range.end),
        )?;
        let stretch = |(start, xorb, hash, encoding, first, end): TermRow| {
            let base = self.place(xorb, first..end, 0)?.1;
            let (first, raw_start, _, stored_start, _) =
                self.place(xorb, first..end, base + range.start.saturating_sub(start))?;
            let (last, last_start, last_len, last_stored, last_stored_len) =
                self.place(xorb, first..end, base + range.end - 1 - start)?;
            let term = Term {
                xorb: Hash(hash),
                chunks: first..last + 1,
                raw_len: (last_start + last_len - raw_start) as u32,
            };
            Ok(Stretch {
                term,
                encoding,
                start: start + raw_start - base,
                stored: stored_start..last_stored + last_stored_len,
            })
        };
        terms.into_iter().map(stretch).collect()
    }

    /// Of the chunk among these that has this raw byte of the xorb, or is nearest to it.
    fn place(&self, xorb: i64, chunks: Range<u32>, raw_offset: u64) -> Outcome<Place> {
        let sql = if raw_offset == 0 {
            "SELECT number, raw_start, raw_len, stored_start, stored_len FROM chunks
             WHERE xorb = ? AND number >= ? AND number < ? AND raw_start >= ? ORDER BY number LIMIT 1"
        } else {
            "SELECT number, raw_start, raw_len, stored_start, stored_len FROM chunks
             WHERE xorb = ? AND number >= ? AND number < ? AND raw_start <= ? ORDER BY number DESC LIMIT 1"
        };
        self.rows(sql, (xorb, chunks.start, chunks.end, raw_offset))?
            .pop()
            .ok_or(XetError::Damaged("a term has no chunks"))
    }

    /// The xorb that has this chunk, and then the others of its files: first those that follow it.
    pub fn dedup_xorbs(&self, chunk: Hash) -> Outcome<Vec<Xorb>> {
        let hits = self.rows::<(i64, u64)>(
            "SELECT file, start FROM dedup WHERE chunk = ? ORDER BY file DESC LIMIT ?",
            (chunk.0, DEDUP_FILES),
        )?;
        let (mut seen, mut xorbs, mut chunks) = (HashSet::new(), Vec::new(), 0);
        for (file, from, to) in
            hits.into_iter().flat_map(|(file, start)| [(file, start, i64::MAX as u64), (file, 0, start)])
        {
            let terms = self.rows::<(i64, [u8; 32])>(
                "SELECT xorb, hash FROM terms JOIN xorbs ON xorbs.id = xorb
                 WHERE file = ? AND start >= ? AND start < ? AND NOT is_doubted ORDER BY start LIMIT ?",
                (file, from, to, DEDUP_TERMS),
            )?;
            for (id, hash) in terms.into_iter().filter(|(id, _)| seen.insert(*id)) {
                let xorb = Xorb { hash: Hash(hash), chunks: self.chunks(id, 0..u32::MAX)? };
                chunks += xorb.chunks.len();
                xorbs.push(xorb);
                if chunks >= DEDUP_CHUNKS {
                    return Ok(xorbs);
                }
            }
        }
        Ok(xorbs)
    }
}
