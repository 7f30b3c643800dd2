//! A member's path: names of any bytes, joined by `/`. The path of the folder itself is empty.

use crate::error::{FormatError, at_most, require};
use std::cmp::Ordering;

pub const MAX_NAME_LEN: usize = 255;
/// A little under Linux's `PATH_MAX`, which leaves room for a prefix.
pub const MAX_PATH_LEN: usize = 4_000;
pub const MAX_DEPTH: usize = 256;

pub fn names(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    path.split(|byte| *byte == b'/').filter(move |_| !path.is_empty())
}

/// The order of an index: name by name, so that all that is under a directory comes right after it.
pub fn compare(a: &[u8], b: &[u8]) -> Ordering {
    names(a).cmp(names(b))
}

/// The directory that holds it, and its own name.
pub fn split_last(path: &[u8]) -> (&[u8], &[u8]) {
    match path.iter().rposition(|byte| *byte == b'/') {
        Some(slash) => (&path[..slash], &path[slash + 1..]),
        None => (&[], path),
    }
}

pub fn join(dir: &[u8], name: &[u8]) -> Vec<u8> {
    if dir.is_empty() || name.is_empty() { [dir, name].concat() } else { [dir, b"/", name].concat() }
}

/// What follows `dir` in `path`: nothing if they are the same, and `None` if it is not under it.
pub fn within<'a>(dir: &[u8], path: &'a [u8]) -> Option<&'a [u8]> {
    match path.strip_prefix(dir)? {
        rest if dir.is_empty() || rest.is_empty() => Some(rest),
        rest => rest.strip_prefix(b"/"),
    }
}

/// A path as a user typed it, without empty names and `.`.
pub fn normalize(typed: &[u8]) -> Vec<u8> {
    names(typed).filter(|name| !matches!(*name, b"" | b".")).collect::<Vec<_>>().join(&b'/')
}

pub fn check(path: &[u8]) -> Result<(), FormatError> {
    at_most(path.len() as u64, MAX_PATH_LEN as u64, "bytes in a path")?;
    at_most(names(path).count() as u64, MAX_DEPTH as u64, "levels of directories")?;
    names(path).try_for_each(check_name)
}

pub(crate) fn check_name(name: &[u8]) -> Result<(), FormatError> {
    at_most(name.len() as u64, MAX_NAME_LEN as u64, "bytes in a name")?;
    let is_plain = !matches!(name, b"" | b"." | b"..") && !name.contains(&0) && !name.contains(&b'/');
    require(is_plain, "a name is empty, is . or .., or has a / or a zero byte")
}
