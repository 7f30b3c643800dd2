//! Small text files, read as people's editors save them. [`crate::fs`] writes them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::{Deserialize, Deserializer, de::Error};
use std::{
    fmt::Display,
    fs::File,
    io::{self, Read},
    path::Path,
    str::FromStr,
};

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
    let (encoding, mark) = encoding_of(bytes);
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    let text =
        text.filter(|text| !text.contains('\0')).ok_or_else(|| invalid("it is not UTF-8 or UTF-16 text"))?;
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " "))
}

/// Also returns the length of the byte order mark. These files start with ASCII, so without one, a zero among the
/// first two bytes gives UTF-16 away.
pub(crate) fn encoding_of(start: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(start).unwrap_or(match start {
        [0, _, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    })
}

fn invalid(why: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, why)
}

/// A setting that is written as a string, so that an error in it is reported with its line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parsed<T>(pub T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.trim().parse().map(Self).map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_ending_reads_alike() {
        for text in ["a\u{a0}b\r\nc\r", "\u{feff}a b\nc\n"] {
            let utf16 = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
            for bytes in [text.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                assert_eq!(decode(&bytes).unwrap(), "a b\nc\n");
            }
        }
    }

    #[test]
    fn binary_and_oversized_files_are_refused() {
        assert!(decode(b"ab\xff").is_err() && decode(b"ab\0").is_err());
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "a".repeat((1 << 20) + 1)).unwrap();
        assert!(read(file.path()).unwrap_err().to_string().contains("over 1 MiB"));
        assert!(read_up_to(file.path(), 2).is_ok());
    }
}
