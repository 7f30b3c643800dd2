//! Text files that are too large to hold in memory, read a line at a time.

use crate::text::encoding_of;
use encoding_rs::DecoderResult;
use std::io::{self, Read};

const BLOCK_BYTES: usize = 64 << 10;
const MAX_LINE_BYTES: usize = 4_096;

/// Visits the lines that [`crate::text::decode`] would give, each without its indent and cut to 4 KiB.
pub fn for_each(mut source: impl Read, mut visit: impl FnMut(&str)) -> io::Result<()> {
    let (mut block, mut text, mut line) = (Vec::new(), String::new(), String::new());
    let (mut decoder, mut follows_return) = (None, false);
    loop {
        block.clear();
        let is_last = source.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut block)? < BLOCK_BYTES;
        let decoder = decoder.get_or_insert_with(|| encoding_of(&block).0.new_decoder_with_bom_removal());
        text.clear();
        // No text grows by more than half, and the decoder may hold a few bytes of the last block.
        text.reserve(2 * block.len() + 16);
        let (outcome, _) = decoder.decode_to_string_without_replacement(&block, &mut text, is_last);
        if outcome != DecoderResult::InputEmpty || text.contains('\0') {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "it is not UTF-8 or UTF-16 text"));
        }
        for character in text.chars() {
            match character {
                '\n' if follows_return => {}
                '\n' | '\r' => {
                    visit(&line);
                    line.clear();
                }
                _ if line.is_empty() && (character.is_whitespace() || character == '\u{feff}') => {}
                _ if line.len() >= MAX_LINE_BYTES => {}
                '\u{a0}' => line.push(' '),
                _ => line.push(character),
            }
            follows_return = character == '\r';
        }
        if is_last {
            if !line.is_empty() {
                visit(&line);
            }
            return Ok(());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines_of(bytes: &[u8]) -> io::Result<Vec<String>> {
        let mut lines = Vec::new();
        for_each(bytes, |line| lines.push(line.to_owned())).map(|()| lines)
    }

    #[test]
    fn lines_are_those_of_the_whole_text_wherever_a_block_ends() {
        for mark in ["", "\u{feff}"] {
            // Blocks end within characters, and between the two halves of a line ending.
            let text = format!("{mark}{}end", "a\u{a0}\u{1f600}\r\nb\r\rcde\n".repeat(70_000));
            let utf16 = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
            for bytes in [text.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                let whole = crate::text::decode(&bytes).unwrap();
                assert!(lines_of(&bytes).unwrap().iter().map(String::as_str).eq(whole.lines()));
            }
        }
    }

    #[test]
    fn a_long_line_is_cut_and_binary_data_is_refused() {
        let text = format!("{}{}\nb", " ".repeat(5_000), "a".repeat(200_000));
        assert_eq!(lines_of(text.as_bytes()).unwrap(), ["a".repeat(MAX_LINE_BYTES), "b".to_owned()]);
        assert!(lines_of(b"ab\xff").is_err() && lines_of(b"ab\0").is_err() && lines_of(b"ab\xc3").is_err());
    }
}
