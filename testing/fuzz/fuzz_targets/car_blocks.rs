//! A CAR's blocks lie within it, each after the last, and the reading can go on from any of them.

#![no_main]

#[allow(dead_code)]
#[path = "../../../node/miner/ipfs/src/car.rs"]
mod car;

use std::{io, ops::Range};

impl car::Source for &[u8] {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn bytes(&mut self, range: Range<u64>) -> io::Result<&[u8]> {
        Ok(&self[range.start as usize..range.end as usize])
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for header in [&b""[..], b"\x11\xa2\x65roots\x80\x67version\x01", b"\x0a\xa1\x67version\x02"] {
        let whole = [header, input].concat();
        let source = &mut &whole[..];
        let Ok(mut rest) = car::sections(source) else { continue };
        let mut before = rest.start;
        while let Ok(Some((cid, block))) = car::next_block(source, &mut rest) {
            assert!(before < block.start && block.end == rest.start && rest.end <= whole.len() as u64);
            assert!(whole[..block.start as usize].ends_with(cid.hash().digest()));
            before = block.end;
        }
    }
});
