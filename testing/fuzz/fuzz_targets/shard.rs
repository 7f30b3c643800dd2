//! No shard panics, and one that is accepted describes its files truly.

#![no_main]

use holdfast_xet_format::{Chunk, Scheme, Shard, ShardError, Xorb, XorbParser, write};
use std::sync::LazyLock;

static HELD: LazyLock<[Xorb; 2]> = LazyLock::new(|| {
    [1..12u8, 12..14].map(|bytes| {
        let stored = bytes.flat_map(|byte| write::chunk(Scheme::Plain, &vec![byte; byte.into()]));
        XorbParser::parse(&stored.collect::<Vec<_>>()).unwrap()
    })
});
static SOUND: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let [long, short] = &*HELD;
    write::shard(&[&[(long, 1..11), (short, 0..2), (long, 0..1)], &[], &[(short, 1..2)]], &[short])
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    check(input);

    // Random bytes never have the right hashes, so they are also read as edits of a shard that has.
    let mut edited = SOUND.clone();
    for &[low, high, value] in input.as_chunks().0.iter().take(64) {
        let at = usize::from(u16::from_le_bytes([low, high & 0x3f])) % edited.len().max(1);
        let record = at - at % 48..(at - at % 48 + 48).min(edited.len());
        match high >> 6 {
            0 | 1 => edited.get_mut(at).into_iter().for_each(|byte| *byte = value),
            2 => _ = edited.drain(record),
            _ => {
                _ = edited.splice(
                    record.start..record.start,
                    SOUND.chunks(48).cycle().nth(value.into()).unwrap().to_vec(),
                )
            }
        }
    }
    check(&edited);
});

fn check(bytes: &[u8]) {
    let Ok(shard) = Shard::parse(bytes) else { return };
    let held = |hash| HELD.iter().find(|xorb| xorb.hash == hash);
    let verdict = shard.verify::<ShardError>(|hash, range| {
        let within = |xorb: &'static Xorb| xorb.chunks.iter().skip(range.start as usize).take(range.len());
        Ok(held(hash).map(|xorb| within(xorb).map(|Chunk { hash, raw_len, .. }| (*hash, *raw_len)).collect()))
    });
    if verdict.is_ok() {
        assert!(shard.named_xorbs().into_iter().all(|xorb| held(xorb).is_some()));
        for file in &shard.files {
            let runs = file
                .terms()
                .map(|term| (held(term.xorb).unwrap(), term.chunks.start as usize..term.chunks.end as usize));
            assert_eq!(write::file_hash(&runs.collect::<Vec<_>>()), file.hash);
        }
    }
}
