//! Small text files, read as people's editors save them and written whole.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::{Deserialize, Deserializer, de::Error};
use std::{
    fmt::Display,
    fs::{self, File},
    io::{self, Read, Write},
    path::Path,
    str::FromStr,
};
use tempfile::{NamedTempFile, PersistError};

/// Reads UTF-8 or UTF-16, with or without a byte-order mark. Every line ending becomes `\n`, and
/// no-break spaces become plain ones.
pub fn read(path: &Path) -> io::Result<String> {
    read_up_to(path, 1)
}

/// As [`read`], for a file that may be over 1 MiB.
pub fn read_up_to(path: &Path, mebibytes: u64) -> io::Result<String> {
    let (mut bytes, limit) = (Vec::new(), mebibytes << 20);
    File::open(path)?.take(limit + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit {
        return Err(invalid(&format!("it is over {mebibytes} MiB, too large for a file of this kind")));
    }
    decode(&bytes)
}

/// As [`read`], for a file's bytes.
pub fn decode(bytes: &[u8]) -> io::Result<String> {
    // These files start with ASCII, so a zero among the first two bytes gives UTF-16 away.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, _, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    let text =
        text.filter(|text| !text.contains('\0')).ok_or_else(|| invalid("it is not UTF-8 or UTF-16 text"))?;
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " "))
}

fn invalid(why: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, why)
}

/// Writes a file that only its owner can read, unless one is there. It appears whole or not at all.
pub fn write_if_absent(path: &Path, content: &str) -> io::Result<()> {
    if path.exists() { Ok(()) } else { write(path, content, |file, path| file.persist_noclobber(path)) }
}

/// As [`write_if_absent`], in place of any file that is there.
pub fn replace(path: &Path, content: &str) -> io::Result<()> {
    write(path, content, |file, path| file.persist(path))
}

fn write(
    path: &Path,
    content: &str,
    persist: fn(NamedTempFile, &Path) -> Result<File, PersistError>,
) -> io::Result<()> {
    let dir = path.parent().filter(|dir| !dir.as_os_str().is_empty()).unwrap_or(Path::new("."));
    create_dir_durably(dir)?;
    let mut file = NamedTempFile::new_in(dir)?;
    file.write_all(content.as_bytes())?;
    file.as_file().sync_all()?;
    persist(file, path)?;
    File::open(dir)?.sync_all()
}

/// Makes `dir` and its parents, where they are missing, in a way that survives a power cut.
pub fn create_dir_durably(dir: &Path) -> io::Result<()> {
    let dir = std::path::absolute(dir)?;
    let missing = dir.ancestors().take_while(|dir| !dir.is_dir()).count();
    fs::create_dir_all(&dir)?;
    dir.ancestors().skip(1).take(missing).try_for_each(|parent| File::open(parent)?.sync_all())
}

/// A setting that is written as a string, so that a mistake in it is reported with its line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parsed<T>(pub T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.trim().parse().map(Self).map_err(D::Error::custom)
    }
}
