//! Results for programs and for people.

use crate::context::CommonArgs;
use bytesize::ByteSize;
use holdfast_chain::{Balance, Tokens};
use holdfast_encoding::cid_v2;
use holdfast_primitives::{PieceId, views::FileState};
use serde::Serialize;
use serde_json::Value;
use std::{
    fmt::Display,
    io::{self, Write},
};

impl CommonArgs {
    /// Prints a command's result: `reply` under `--json`, and otherwise `text`.
    pub fn print(&self, reply: impl Serialize, text: impl FnOnce() -> String) -> anyhow::Result<()> {
        let line = if self.json { to_json(reply)?.to_string() } else { text() };
        write(&format!("{line}\n")).map(drop)
    }
}

/// Writes to standard output, and returns whether anyone still reads that.
pub fn write(text: &str) -> anyhow::Result<bool> {
    match io::stdout().write_all(text.as_bytes()) {
        // A reader such as `head` has all that it wants.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        outcome => Ok(outcome.map(|()| true)?),
    }
}

/// Prints a line on standard error. Unlike `eprintln!`, it does not panic if no one reads that any more.
pub fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// The keys of every object are sorted, so the order of a reply's fields does not show in the output.
pub fn to_json(reply: impl Serialize) -> serde_json::Result<Value> {
    let mut json = serde_json::to_value(reply)?;
    json.sort_all_objects();
    Ok(json)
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

pub fn files(count: u64, bytes: u64) -> String {
    format!("{count} file{}, {}", if count == 1 { "" } else { "s" }, size(bytes))
}

/// A file in Transfer has no health yet, and an empty one has nothing to lose.
pub fn short_health(losses_tolerated: Option<i32>) -> String {
    match losses_tolerated {
        None => "-".into(),
        Some(..0) => "unreadable".into(),
        Some(0) => "no spare".into(),
        Some(spare) => format!("{spare} spare"),
    }
}

pub fn tokens(balance: Balance) -> String {
    Tokens(balance).to_string()
}

pub fn name(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// Makes a name safe for a terminal: control characters and changes of text direction are escaped.
pub fn escape(name: &str) -> String {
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
        assert_eq!(escape("a\x1b[2J\nb\u{202e}"), "a\\u{1b}[2J\\nb\\u{202e}");
        assert_eq!(escape("報告 नमस्ते مرحبا"), "報告 नमस्ते مرحبا");
    }

    #[test]
    fn a_row_shows_a_file_that_cannot_be_read_or_can_lose_no_more() {
        assert_eq!(
            [Some(-2), Some(0), Some(4), None].map(short_health),
            ["unreadable", "no spare", "4 spare", "-"]
        );
    }

    #[test]
    fn balances_print_exactly() {
        assert_eq!(tokens(0), "0 HOLD");
        assert_eq!(tokens(10 * UNIT), "10 HOLD");
        assert_eq!(tokens(UNIT + 5_000), "1.000000005 HOLD");
    }
}
