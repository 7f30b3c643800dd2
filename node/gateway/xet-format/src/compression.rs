//! The three ways in which a chunk is stored.

use lz4_flex::frame::FrameDecoder;
use std::io::{self, Read};

const LZ4_MAGIC: [u8; 4] = 0x184d_2204_u32.to_le_bytes();

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Plain = 0,
    Lz4 = 1,
    /// Every fourth byte is taken in turn, which suits arrays of floats, and then LZ4.
    GroupedLz4 = 2,
}

impl Scheme {
    pub const ALL: [Self; 3] = [Self::Plain, Self::Lz4, Self::GroupedLz4];
}

/// Decompresses chunks, reusing its buffers.
#[derive(Default)]
pub(crate) struct Decoder {
    inflated: Vec<u8>,
    ungrouped: Vec<u8>,
}

impl Decoder {
    /// Returns exactly `raw_len` bytes, or says what is wrong.
    pub fn decode<'a>(
        &'a mut self,
        scheme: Scheme,
        stored: &'a [u8],
        raw_len: usize,
    ) -> Result<&'a [u8], String> {
        if scheme == Scheme::Plain {
            return if stored.len() == raw_len {
                Ok(stored)
            } else {
                Err(format!("it has {}", stored.len()))
            };
        }
        self.inflated.resize(raw_len, 0);
        inflate(stored, &mut self.inflated)?;
        if scheme == Scheme::Lz4 {
            return Ok(&self.inflated);
        }
        self.ungrouped.resize(raw_len, 0);
        let mut rest = &self.inflated[..];
        for lane in 0..4 {
            let group;
            (group, rest) = rest.split_at((raw_len + 3 - lane) / 4);
            self.ungrouped.chunks_mut(4).zip(group).for_each(|(word, byte)| word[lane] = *byte);
        }
        Ok(&self.ungrouped)
    }
}

/// Decoding stops in the block that fills `raw`, and the format limits a block to 4 MiB.
fn inflate(stored: &[u8], raw: &mut [u8]) -> Result<(), String> {
    if !stored.starts_with(&LZ4_MAGIC) {
        return Err("it is not an LZ4 frame".into());
    }
    let mut frame = FrameDecoder::new(StrictReader(stored));
    match frame.read_exact(raw).and_then(|()| frame.read(&mut [0])) {
        Ok(0) if frame.get_ref().0.is_empty() => Ok(()),
        Ok(0) => Err("stray bytes follow its LZ4 frame".into()),
        Ok(_) => Err("it decompresses to more".into()),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err("it decompresses to less".into()),
        Err(error) => Err(format!("its LZ4 frame is broken: {error}")),
    }
}

/// Fails a read past its end, which the decoder would take for the end of the frame.
struct StrictReader<'a>(&'a [u8]);

impl Read for StrictReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.len() > self.0.len() { Err(io::Error::other("it is cut")) } else { self.0.read(buffer) }
    }
}
