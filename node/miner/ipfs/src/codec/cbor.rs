//! DAG-CBOR. Text is read as bytes, because that of old Filecoin blocks is not always UTF-8.

use super::{Lookup, take};
use cid::Cid;

const LINK_TAG: u64 = 42;

/// A value without the values inside it.
enum Token<'a> {
    Text(&'a [u8]),
    List(u64),
    Map(u64),
    Link(Cid),
    Other,
}

pub fn links(mut bytes: &[u8]) -> Result<Vec<Cid>, String> {
    let mut links = Vec::new();
    scan(&mut bytes, 1, |cid| links.push(cid))?;
    if bytes.is_empty() { Ok(links) } else { Err("bytes follow its value".into()) }
}

pub fn look_up(mut bytes: &[u8], path: &[String]) -> Result<Lookup, String> {
    let rest = &mut bytes;
    for (segments, name) in path.iter().enumerate() {
        match (token(rest)?, name.parse::<u64>()) {
            (Token::Link(cid), _) => return Ok(Lookup::Link { cid, segments }),
            (Token::List(len), Ok(index)) if index < len => scan(rest, index, drop)?,
            (Token::Map(len), _) => {
                if !seek_key(rest, len, name)? {
                    return Ok(Lookup::Missing);
                }
            }
            _ => return Ok(Lookup::Missing),
        }
    }
    let (mut ahead, mut links) = (*rest, Vec::new());
    if let Token::Link(cid) = token(&mut ahead)? {
        return Ok(Lookup::Link { cid, segments: path.len() });
    }
    scan(rest, 1, |cid| links.push(cid))?;
    Ok(Lookup::Value(links))
}

/// Advances to the value of `name` in a map of `len` entries, and returns whether there is one.
fn seek_key(rest: &mut &[u8], len: u64, name: &str) -> Result<bool, String> {
    for _ in 0..len {
        match token(rest)? {
            Token::Text(key) if key == name.as_bytes() => return Ok(true),
            Token::Text(_) => scan(rest, 1, drop)?,
            _ => return Err("a map's key is not text".into()),
        }
    }
    Ok(false)
}

/// Advances past `values` whole values. Counting them needs no stack, however deeply they nest.
fn scan(rest: &mut &[u8], mut values: u64, mut on_link: impl FnMut(Cid)) -> Result<(), String> {
    while values > 0 {
        values -= 1;
        match token(rest)? {
            Token::List(len) => values = values.saturating_add(len),
            Token::Map(len) => values = values.saturating_add(len.saturating_mul(2)),
            Token::Link(cid) => on_link(cid),
            Token::Text(_) | Token::Other => {}
        }
    }
    Ok(())
}

fn token<'a>(rest: &mut &'a [u8]) -> Result<Token<'a>, String> {
    match head(rest)? {
        (2, len) => take(rest, len).map(|_| Token::Other),
        (3, len) => take(rest, len).map(Token::Text),
        (4, len) => Ok(Token::List(len)),
        (5, len) => Ok(Token::Map(len)),
        (6, LINK_TAG) => {
            let (major, len) = head(rest)?;
            let (2, [0, cid @ ..]) = (major, take(rest, len)?) else {
                return Err("a link is not a zero byte and a CID".into());
            };
            Cid::try_from(cid).map(Token::Link).map_err(|error| error.to_string())
        }
        (6, tag) => Err(format!("DAG-CBOR has no tag {tag}")),
        _ => Ok(Token::Other),
    }
}

/// The major type and its argument (RFC 8949, section 3).
fn head(rest: &mut &[u8]) -> Result<(u8, u64), String> {
    let first = take(rest, 1)?[0];
    let argument = match first & 0x1f {
        small @ 0..24 => u64::from(small),
        width @ 24..28 => {
            take(rest, 1 << (width - 24))?.iter().fold(0, |number, byte| (number << 8) | u64::from(*byte))
        }
        _ => return Err("a value has no definite length".into()),
    };
    Ok((first >> 5, argument))
}
