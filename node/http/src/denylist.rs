//! The pieces and blocks that an operator will not serve: a text file, which is read again whenever it changes.
//!
//! A line is a Piece CID of either version or a block's CID, then `410` or `451` if the operator likes, then a reason.

use crate::HttpError;
use axum::http::StatusCode;
use holdfast_chain::text;
use holdfast_encoding::{CidError, PieceName, parse_any_cid};
use std::{
    collections::HashMap,
    fmt::Display,
    fs, io,
    os::unix::fs::MetadataExt,
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, SystemTime},
};

const MOST_MEBIBYTES: u64 = 64;
const MISTAKES_LOGGED: usize = 10;
/// A file that is younger than this may change again without its time showing it.
const CLOCK_GRAIN: Duration = Duration::from_millis(50);

#[derive(Clone)]
pub struct Denylist(Arc<Mutex<Watched>>);

struct Watched {
    path: PathBuf,
    /// Of the file when it was last read. `None` if that is not to be relied on.
    stamp: Option<Stamp>,
    entries: Entries,
}

#[derive(PartialEq, Eq)]
enum Stamp {
    Absent,
    Present { inode: u64, len: u64, changed: (i64, i64) },
}

/// By a piece's root or a block's digest, so that neither another form of a CID nor zeros at a piece's end get
/// around it.
type Entries = HashMap<Box<[u8]>, Entry>;

struct Entry {
    status: StatusCode,
    reason: Box<str>,
}

impl Denylist {
    /// Reads the file at once, so that its mistakes are in the log from the start. It need not exist.
    pub fn watching(path: PathBuf) -> Self {
        let mut watched = Watched { path, stamp: None, entries: Entries::new() };
        watched.refresh();
        Self(Arc::new(Mutex::new(watched)))
    }

    pub async fn check(&self, name: PieceName) -> Result<(), HttpError> {
        let list = self.clone();
        tokio::task::spawn_blocking(move || list.check_now(name, name.root())).await?
    }

    /// For a piece's root or a block's digest. It blocks.
    pub fn check_now(&self, name: impl Display, digest: &[u8]) -> Result<(), HttpError> {
        let mut watched = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        watched.refresh();
        let Some(Entry { status, reason }) = watched.entries.get(digest) else { return Ok(()) };
        let reason = if reason.is_empty() { "no reason is given" } else { reason };
        Err(HttpError::new(*status, format!("{name} is on this server's denylist: {reason}")))
    }
}

impl Watched {
    /// A mistake in the file unblocks nothing: what was listed stays so until the file is sound.
    fn refresh(&mut self) {
        let found = fs::metadata(&self.path);
        let stamp = found.as_ref().map_or(Stamp::Absent, |file| Stamp::Present {
            inode: file.ino(),
            len: file.len(),
            changed: (file.ctime(), file.ctime_nsec()),
        });
        if self.stamp.as_ref() == Some(&stamp) {
            return;
        }
        let age = found.and_then(|file| file.modified()).map(|time| SystemTime::now().duration_since(time));
        self.stamp = (!matches!(age, Ok(Ok(age)) if age < CLOCK_GRAIN)).then_some(stamp);

        let (entries, mistakes) = match text::read_up_to(&self.path, MOST_MEBIBYTES) {
            Ok(text) => parse(&text),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Default::default(),
            Err(error) => (Entries::new(), vec![error.to_string()]),
        };
        for mistake in mistakes.iter().take(MISTAKES_LOGGED) {
            tracing::error!("in the denylist {:?}, {mistake}", self.path);
        }
        let before = self.entries.len();
        if mistakes.is_empty() {
            self.entries = entries
        } else {
            self.entries.extend(entries)
        }
        if self.entries.len() != before {
            tracing::info!("the denylist has {} CID(s)", self.entries.len());
        }
    }
}

fn parse(text: &str) -> (Entries, Vec<String>) {
    let (mut entries, mut mistakes) = (Entries::new(), Vec::new());
    for (number, line) in (1..).zip(text.lines()) {
        // A comment is the operator's own, and is not for the public to read.
        let (cid, rest) = first_word(line.split_once('#').map_or(line, |(entry, _)| entry));
        if cid.is_empty() {
            continue;
        }
        let (status, reason) = match first_word(rest) {
            ("410", reason) => (StatusCode::GONE, reason),
            ("451", reason) => (StatusCode::UNAVAILABLE_FOR_LEGAL_REASONS, reason),
            _ => (StatusCode::GONE, rest),
        };
        match digest_of(cid) {
            Ok(digest) => _ = entries.insert(digest, Entry { status, reason: reason.into() }),
            Err(error) => mistakes.push(format!("line {number}: {error}")),
        }
    }
    (entries, mistakes)
}

fn digest_of(cid: &str) -> Result<Box<[u8]>, CidError> {
    match (cid.parse::<PieceName>(), parse_any_cid(cid)) {
        (Err(CidError::OtherKind { .. }), Ok(block)) => Ok(block.hash().digest().into()),
        (piece, _) => piece.map(|piece| piece.root()[..].into()),
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim();
    text.split_once(char::is_whitespace).map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}
