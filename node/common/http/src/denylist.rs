//! The pieces and blocks that an operator will not serve: a text file, which is read again whenever it changes.
//!
//! A line is a Piece CID of either version or a block's CID, then `410` or `451` if the operator likes, then a reason.

use crate::HttpError;
use axum::http::StatusCode;
use holdfast_encoding::{CidError, PieceName, parse_any_cid};
use holdfast_util::text;
use parking_lot::Mutex;
use std::{
    collections::HashMap,
    fmt::Display,
    fs, io,
    os::unix::fs::MetadataExt,
    panic::{RefUnwindSafe, UnwindSafe},
    path::PathBuf,
    sync::Arc,
    time::{Duration, SystemTime},
};

const MAX_FILE_MIB: u64 = 64;
const MAX_LOGGED_ERRORS: usize = 10;
/// A file that is younger than this may change again without its time showing it.
const MTIME_RESOLUTION: Duration = Duration::from_millis(50);

#[derive(Clone)]
pub struct Denylist(Arc<Mutex<DenylistFile>>);

// A panic during a refresh leaves the earlier entries in force.
impl UnwindSafe for Denylist {}
impl RefUnwindSafe for Denylist {}

struct DenylistFile {
    path: PathBuf,
    /// Of the file when it was last read. `None` if that is not to be relied on.
    version: Option<FileVersion>,
    entries: Entries,
}

#[derive(PartialEq, Eq)]
enum FileVersion {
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
    /// Reads the file at once, so that its errors are in the log from the start. It need not exist.
    pub fn watching(path: PathBuf) -> Self {
        let mut file = DenylistFile { path, version: None, entries: Entries::new() };
        file.refresh();
        Self(Arc::new(Mutex::new(file)))
    }

    pub async fn check(&self, name: PieceName) -> Result<(), HttpError> {
        let list = self.clone();
        tokio::task::spawn_blocking(move || list.check_now(name, name.root())).await?
    }

    /// For a piece's root or a block's digest. It blocks.
    pub fn check_now(&self, name: impl Display, digest: &[u8]) -> Result<(), HttpError> {
        let mut file = self.0.lock();
        file.refresh();
        let Some(Entry { status, reason }) = file.entries.get(digest) else { return Ok(()) };
        let reason = if reason.is_empty() { "no reason is given" } else { reason };
        Err(HttpError::new(*status, format!("{name} is on this server's denylist: {reason}")))
    }
}

impl DenylistFile {
    /// An error in the file unblocks nothing: what was listed stays blocked until the file is valid.
    fn refresh(&mut self) {
        let found = fs::metadata(&self.path);
        let version = found.as_ref().map_or(FileVersion::Absent, |file| FileVersion::Present {
            inode: file.ino(),
            len: file.len(),
            changed: (file.ctime(), file.ctime_nsec()),
        });
        if self.version.as_ref() == Some(&version) {
            return;
        }
        let age = found.and_then(|file| file.modified()).map(|time| SystemTime::now().duration_since(time));
        self.version = (!matches!(age, Ok(Ok(age)) if age < MTIME_RESOLUTION)).then_some(version);

        let (entries, errors) = match text::read_up_to(&self.path, MAX_FILE_MIB) {
            Ok(text) => parse(&text),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Default::default(),
            Err(error) => (Entries::new(), vec![error.to_string()]),
        };
        for error in errors.iter().take(MAX_LOGGED_ERRORS) {
            tracing::error!("in the denylist {:?}, {error}", self.path);
        }
        let before = self.entries.len();
        if errors.is_empty() {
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
    let (mut entries, mut errors) = (Entries::new(), Vec::new());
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
            Err(error) => errors.push(format!("line {number}: {error}")),
        }
    }
    (entries, errors)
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
