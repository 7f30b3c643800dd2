//! Results for programs and for people.

use crate::args::Common;
use bytesize::ByteSize;
use holdfast_chain::{Balance, Tokens};
use holdfast_encoding::cid_v2;
use holdfast_primitives::{PieceId, views::FileState};
use serde_json::Value;
use std::io::{self, Write};

impl Common {
    /// Prints a command's result: `json` under `--json`, and otherwise `text`.
    pub fn print(&self, json: Value, text: impl FnOnce() -> String) -> anyhow::Result<()> {
        let line = if self.json { json.to_string() } else { text() };
        match writeln!(io::stdout(), "{line}") {
            // A reader such as `head` has all that it wants.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            outcome => Ok(outcome?),
        }
    }
}

pub fn cid(piece: &PieceId) -> String {
    cid_v2(piece).to_string()
}

pub fn state(state: FileState) -> &'static str {
    match state {
        FileState::Transfer => "Transfer",
        FileState::Calculate => "Calculate",
        FileState::Active => "Active",
    }
}

pub fn size(bytes: u64) -> String {
    ByteSize(bytes).to_string()
}

pub fn tokens(balance: Balance) -> String {
    Tokens(balance).to_string()
}

pub fn name(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// A name as a terminal may show it: control characters and changes of direction are spelt out.
pub fn shown(name: &str) -> String {
    let is_unsafe =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    name.chars().map(|c| if is_unsafe(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

/// Rows under a header, in columns. The last column is not padded, so it may hold any script.
pub fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows: Vec<[String; N]> = std::iter::once(header.map(str::to_owned)).chain(rows).collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let padded = row[..N - 1].iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        padded.collect::<String>() + &row[N - 1]
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;
    use holdfast_chain::UNIT;

    #[test]
    fn a_name_cannot_drive_the_terminal_and_other_scripts_stay_as_they_are() {
        assert_eq!(shown("a\x1b[2J\nb\u{202e}"), "a\\u{1b}[2J\\nb\\u{202e}");
        assert_eq!(shown("報告 नमस्ते مرحبا"), "報告 नमस्ते مرحبا");
    }

    #[test]
    fn balances_print_exactly() {
        assert_eq!(tokens(0), "0 HOLD");
        assert_eq!(tokens(10 * UNIT), "10 HOLD");
        assert_eq!(tokens(UNIT + 5_000), "1.000000005 HOLD");
    }
}
