//! The denylist's format. A line is a Piece CID of either version or a block's CID, then `410` or `451` if the
//! operator likes, then a reason.

use axum::http::StatusCode;
use holdfast_encoding::{CidError, PieceName, parse_any_cid};
use holdfast_util::lines;
use std::{
    collections::HashMap,
    fs::{self, File},
    io::{self, ErrorKind, Read},
    os::unix::fs::FileTypeExt,
    path::Path,
};

pub(super) const MAX_FILE_BYTES: u64 = 64 << 20;
const MAX_KEPT_MISTAKES: usize = 10;
/// Nothing that a server holds has a shorter CID.
const MIN_CID_CHARS: usize = 16;

/// By a piece's root or a block's digest, so that neither another form of a CID nor zeros at a piece's end get
/// around it.
pub(super) type Entries = HashMap<Box<[u8]>, Entry>;

#[derive(Clone)]
pub(super) struct Entry {
    pub status: StatusCode,
    pub reason: Box<str>,
}

#[derive(Default)]
pub(super) struct Contents {
    pub entries: Entries,
    /// Only the first few.
    pub mistakes: Vec<String>,
}

/// A file that does not exist is empty, but a link to one is an error: its disk may not be mounted.
pub(super) fn read(path: &Path) -> io::Result<Contents> {
    let invalid = |why: String| Err(io::Error::new(ErrorKind::InvalidData, why));
    let too_large = || invalid(format!("it is over the limit of {} MiB", MAX_FILE_BYTES >> 20));
    let found = match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound && !path.is_symlink() => {
            return Ok(Contents::default());
        }
        found => found?,
    };
    if found.file_type().is_fifo() {
        return invalid("it is a pipe, not a file".into());
    }
    if found.len() > MAX_FILE_BYTES {
        return too_large();
    }
    let (mut file, mut contents) = (File::open(path)?.take(MAX_FILE_BYTES + 1), Contents::default());
    let mut number = 0;
    lines::for_each(&mut file, |line| {
        number += 1;
        contents.add_line(number, line);
    })?;
    if file.limit() == 0 { too_large() } else { Ok(contents) }
}

impl Contents {
    fn add_line(&mut self, number: u64, line: &str) {
        let keeps_mistakes = self.mistakes.len() < MAX_KEPT_MISTAKES;
        if line.len() < MIN_CID_CHARS && !keeps_mistakes {
            return;
        }
        // A comment is the operator's own, and is not for the public to read.
        let (cid, rest) = first_word(line.split_once('#').map_or(line, |(entry, _)| entry));
        if cid.is_empty() {
            return;
        }
        let (status, reason) = match first_word(rest) {
            ("410", reason) => (StatusCode::GONE, reason),
            ("451", reason) => (StatusCode::UNAVAILABLE_FOR_LEGAL_REASONS, reason),
            _ => (StatusCode::GONE, rest),
        };
        match digest_of(cid) {
            Ok(digest) => _ = self.entries.insert(digest, Entry { status, reason: reason.into() }),
            Err(error) if keeps_mistakes => self.mistakes.push(format!("line {number}: {error}")),
            Err(_) => {}
        }
    }
}

fn digest_of(cid: &str) -> Result<Box<[u8]>, CidError> {
    match cid.parse::<PieceName>() {
        Err(error @ CidError::OtherKind { .. }) => {
            parse_any_cid(cid).map(|block| block.hash().digest().into()).map_err(|_| error)
        }
        piece => piece.map(|piece| piece.root()[..].into()),
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim();
    text.split_once(char::is_whitespace).map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}
