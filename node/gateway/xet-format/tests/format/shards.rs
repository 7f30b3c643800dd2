use crate::xorb_of;
use holdfast_xet_format::{Hash, Shard, ShardError, Term, Xorb, write};

const RECORD: usize = 48;

fn stored_xorbs() -> [Xorb; 2] {
    [xorb_of(&[b"one", b"two", b"three"]), xorb_of(&[b"four", b"five"])]
}

/// Records: 0 the header; 1 a file, 2 and 3 its terms, 4 and 5 their hashes; 6 the empty file; 7 a bookend;
/// 8 a xorb, 9 and 10 its chunks; 11 a bookend.
fn valid() -> Vec<u8> {
    let [old, new] = &stored_xorbs();
    write::shard(&[&[(old, 1..3), (new, 0..2)], &[]], &[new])
}

fn check(bytes: &[u8]) -> Result<(), ShardError> {
    Shard::parse(bytes)?.verify(|hash, range| {
        let chunks = stored_xorbs().into_iter().find(|xorb| xorb.hash == hash).map(|xorb| xorb.chunks);
        let within = |chunks: Vec<_>| chunks.into_iter().skip(range.start as usize).take(range.len());
        Ok(chunks.map(|chunks| within(chunks).map(|chunk| (chunk.hash, chunk.raw_len)).collect()))
    })
}

fn with_word(record: usize, word: usize, value: u32) -> Vec<u8> {
    let mut bytes = valid();
    bytes[record * RECORD + 4 * word..][..4].copy_from_slice(&value.to_le_bytes());
    bytes
}

#[test]
fn a_valid_shard_gives_its_terms_and_names_its_xorbs() {
    let (bytes, [old, new]) = (valid(), stored_xorbs());
    let shard = Shard::parse(&bytes).unwrap();
    let terms = [
        Term { xorb: old.hash, chunks: 1..3, raw_len: 8 },
        Term { xorb: new.hash, chunks: 0..2, raw_len: 8 },
    ];
    assert_eq!(shard.files[0].terms().collect::<Vec<_>>(), terms);
    assert_eq!((shard.files[1].hash, shard.named_xorbs()), (Hash::EMPTY_FILE, [old.hash, new.hash].into()));
    assert_eq!([check(&bytes), check(&write::shard(&[], &[]))], [Ok(()), Ok(())]);
}

#[test]
fn each_fault_of_a_shard_is_named() {
    let short_block = [&with_word(8, 9, 1)[..10 * RECORD], &valid()[11 * RECORD..]].concat();
    let cases = [
        (with_word(0, 0, 0), "magic"),
        (with_word(0, 8, 3), "version 3"),
        (with_word(0, 10, 7), "footer of 7"),
        (with_word(1, 0, 0), "does not match the chunks of its terms"),
        (with_word(6, 0, 1), "does not match the chunks of its terms"),
        (with_word(1, 8, 0), "no verification hashes"),
        (with_word(1, 9, u32::MAX), "counts 4294967295 records"),
        (with_word(8, 9, u32::MAX), "counts 4294967295 records"),
        (with_word(2, 0, 0), "not stored here"),
        (with_word(8, 0, 0), "not stored here"),
        (with_word(2, 9, 9), "another length"),
        (with_word(2, 10, 3), "empty, or not within"),
        (with_word(2, 10, u32::MAX), "empty, or not within"),
        (with_word(2, 11, 4), "empty, or not within"),
        (with_word(2, 11, u32::MAX), "chunks in all"),
        (with_word(5, 0, 0), "term 1 of file"),
        (with_word(9, 0, 0), "does not match that xorb's chunks"),
        (with_word(10, 9, 5), "does not match that xorb's chunks"),
        (short_block, "does not match that xorb's chunks"),
        ([valid(), vec![0]].concat(), "stray bytes"),
    ];
    for (bytes, cause) in cases {
        let error_text = check(&bytes).expect_err(cause).to_string();
        assert!(error_text.contains(cause), "{error_text:?} lacks {cause:?}");
    }
    let bytes = valid();
    assert!((0..bytes.len()).all(|cut| Shard::parse(&bytes[..cut]).is_err()));
}

#[test]
fn a_dedup_reply_hides_its_chunks_and_ends_in_a_footer() {
    let (xorbs, key) = (stored_xorbs(), [1; 32]);
    let reply = write::dedup_reply(&xorbs, &key, 5..9);
    assert_eq!(Shard::parse(&reply).unwrap().named_xorbs(), xorbs.each_ref().map(|xorb| xorb.hash).into());
    let shows = |hash: Hash| reply.windows(32).any(|bytes| bytes == hash.0);
    assert!(
        xorbs[0].chunks.iter().all(|chunk| shows(Hash::keyed(&key, &chunk.hash.0)) && !shows(chunk.hash))
    );

    let start = reply.len() as u64 - 200;
    let footer: Vec<u64> =
        reply[start as usize..].as_chunks().0.iter().copied().map(u64::from_le_bytes).collect();
    assert_eq!(footer[..9], [1, 48, 96, start, 0, start, 0, start, 0]);
    assert_eq!((footer[9].to_le_bytes(), footer[13], footer[14], footer[24]), ([1; 8], 5, 9, start));
}
