//! Bounding the chunks of an `aws-chunked` body, each of which `s3s` holds whole in memory.

use crate::error::{Result, error, refuse};
use bytes::Bytes;
use s3s::S3ErrorCode::{EntityTooLarge, InvalidRequest};

/// A signed chunk cannot be cut, since its signature covers all of it. Clients send 64 or 128 KiB.
const MAX_SIGNED_CHUNK: u64 = 8 << 20;
const MAX_LINE: usize = 256;
const CRLF: Bytes = Bytes::from_static(b"\r\n");

enum State {
    /// In the line that begins a chunk.
    Line(Vec<u8>),
    /// With this many bytes of data to come.
    Data(u64),
    /// With this much of the line break after the data to come.
    End(&'static [u8]),
    Trailer,
}

pub(crate) struct ChunkLimiter {
    /// Then each chunk is passed on in as many pieces as it arrives in.
    is_unsigned: bool,
    state: State,
}

impl ChunkLimiter {
    pub fn new(is_unsigned: bool) -> Self {
        Self { is_unsigned, state: State::Line(Vec::new()) }
    }

    /// Returns what to pass on for the next bytes of the body.
    pub fn push(&mut self, mut bytes: Bytes) -> Result<Vec<Bytes>> {
        let (mut output, malformed) =
            (Vec::new(), || error(InvalidRequest, "the body is not in aws-chunked encoding"));
        while !bytes.is_empty() {
            match &mut self.state {
                State::Line(line) => {
                    let room = bytes.len().min(MAX_LINE - line.len());
                    line.extend(bytes.split_to(
                        bytes[..room].iter().position(|byte| *byte == b'\n').map_or(room, |at| at + 1),
                    ));
                    if !line.ends_with(b"\n") {
                        if line.len() == MAX_LINE {
                            return Err(malformed());
                        }
                        continue;
                    }
                    let digits = line
                        .split(|byte| b";\r".contains(byte))
                        .next()
                        .and_then(|it| str::from_utf8(it).ok());
                    // `s3s` reads eight digits at most, and must agree on the length.
                    let digits =
                        digits.filter(|it| it.len() <= 8 && it.bytes().all(|byte| byte.is_ascii_hexdigit()));
                    let len = digits.and_then(|it| u64::from_str_radix(it, 16).ok()).ok_or_else(malformed)?;
                    if !self.is_unsigned && len > MAX_SIGNED_CHUNK {
                        return refuse(EntityTooLarge, "a signed chunk has 8 MiB at most; send smaller ones");
                    }
                    output.extend((!self.is_unsigned || len == 0).then(|| std::mem::take(line).into()));
                    self.state = if len == 0 { State::Trailer } else { State::Data(len) };
                }
                State::Data(left) => {
                    let data = bytes.split_to(bytes.len().min(*left as usize));
                    *left -= data.len() as u64;
                    if *left == 0 {
                        self.state = State::End(b"\r\n");
                    }
                    match self.is_unsigned {
                        true => output.extend([format!("{:x}\r\n", data.len()).into(), data, CRLF]),
                        false => output.push(data),
                    }
                }
                State::End(rest) => {
                    let byte = bytes.split_to(1);
                    *rest = rest.strip_prefix(&byte[..]).ok_or_else(malformed)?;
                    if rest.is_empty() {
                        output.extend((!self.is_unsigned).then_some(CRLF));
                        self.state = State::Line(Vec::new());
                    }
                }
                State::Trailer => output.push(std::mem::take(&mut bytes)),
            }
        }
        Ok(output)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passed(is_unsigned: bool, body: &str, step: usize) -> Result<String> {
        let mut limiter = ChunkLimiter::new(is_unsigned);
        let parts = body.as_bytes().chunks(step).map(|part| limiter.push(Bytes::copy_from_slice(part)));
        Ok(String::from_utf8(parts.collect::<Result<Vec<_>>>()?.concat().concat()).unwrap())
    }

    #[test]
    fn signed_chunks_pass_unchanged_and_unsigned_ones_in_pieces() {
        let signed = "5;chunk-signature=a\r\nhe\r\no\r\n0;chunk-signature=b\r\n\r\n";
        (1..signed.len()).for_each(|step| assert_eq!(passed(false, signed, step).unwrap(), signed));
        assert_eq!(
            passed(true, "5\r\nhello\r\n0\r\na:b\r\n\r\n", 5).unwrap(),
            "2\r\nhe\r\n3\r\nllo\r\n0\r\na:b\r\n\r\n"
        );
        assert_eq!(passed(true, "ffffffff\r\nhe", 99).unwrap(), "2\r\nhe\r\n");
    }

    #[test]
    fn a_huge_signed_chunk_and_bad_framing_are_refused_at_once() {
        assert_eq!(*passed(false, "800001;chunk-signature=a\r\n", 99).unwrap_err().0.code(), EntityTooLarge);
        for body in ["x\r\n", "+1\r\n", "000000001\r\n", "1\r\nab", &"1".repeat(MAX_LINE)] {
            assert_eq!(*passed(true, body, 7).unwrap_err().0.code(), InvalidRequest, "{body}");
        }
    }
}
