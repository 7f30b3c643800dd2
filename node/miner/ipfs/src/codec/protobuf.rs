//! DAG-PB, and the Protocol Buffers under it. Names are read as bytes, because a file's need not be UTF-8.

use super::take;
use cid::Cid;

pub struct Node<'a> {
    pub links: Vec<Link<'a>>,
    pub data: &'a [u8],
}

pub struct Link<'a> {
    pub cid: Cid,
    pub name: &'a [u8],
}

impl<'a> Node<'a> {
    pub fn decode(mut bytes: &'a [u8]) -> Result<Self, String> {
        let mut node = Self { links: Vec::new(), data: &[] };
        while !bytes.is_empty() {
            match field(&mut bytes)? {
                (1, Value::Bytes(data)) => node.data = data,
                (2, Value::Bytes(link)) => node.links.push(Link::decode(link)?),
                (number, _) => return Err(format!("a DAG-PB node has no such field {number}")),
            }
        }
        Ok(node)
    }
}

impl<'a> Link<'a> {
    fn decode(mut bytes: &'a [u8]) -> Result<Self, String> {
        let (mut cid, mut name): (&[u8], &[u8]) = (&[], &[]);
        while !bytes.is_empty() {
            match field(&mut bytes)? {
                (1, Value::Bytes(value)) => cid = value,
                (2, Value::Bytes(value)) => name = value,
                (3, Value::Number(_)) => {}
                (number, _) => return Err(format!("a DAG-PB link has no such field {number}")),
            }
        }
        Ok(Self { cid: Cid::try_from(cid).map_err(|error| format!("a link has no CID: {error}"))?, name })
    }
}

pub enum Value<'a> {
    Number(u64),
    Bytes(&'a [u8]),
    FixedWidth,
}

/// The next field's number and value.
pub fn field<'a>(rest: &mut &'a [u8]) -> Result<(u64, Value<'a>), String> {
    let key = varint(rest)?;
    let value = match key & 7 {
        0 => Value::Number(varint(rest)?),
        1 => take(rest, 8).map(|_| Value::FixedWidth)?,
        2 => {
            let len = varint(rest)?;
            Value::Bytes(take(rest, len)?)
        }
        5 => take(rest, 4).map(|_| Value::FixedWidth)?,
        other => return Err(format!("a field has the wire type {other}")),
    };
    Ok((key >> 3, value))
}

/// Unlike the varints of multiformats, these may be padded.
pub fn varint(rest: &mut &[u8]) -> Result<u64, String> {
    let mut number = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = take(rest, 1)?[0];
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(number);
        }
    }
    Err("a number has over 64 bits".into())
}
