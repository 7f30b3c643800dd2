use holdfast_xet_format::{Hash, MAX_CHUNK_BYTES, MAX_CHUNKS, Scheme, XorbError, XorbParser, write};
use rand::{Rng, SeedableRng, rngs::StdRng};

fn error_text(bytes: &[u8]) -> String {
    XorbParser::parse(bytes).unwrap_err().to_string()
}

fn with_header(scheme: u8, raw_len: usize, data: &[u8]) -> Vec<u8> {
    [&[0], &data.len().to_le_bytes()[..3], &[scheme], &raw_len.to_le_bytes()[..3], data].concat()
}

#[test]
fn a_xorb_has_one_hash_in_every_scheme_however_its_bytes_are_cut() {
    let mut random = StdRng::seed_from_u64(1);
    let lens = [1, 2, 3, 4, 5, 6, 7, 1_000, 65_537, MAX_CHUNK_BYTES];
    let raw = lens.map(|len| (0..len).map(|_| random.gen_range(0..4)).collect::<Vec<u8>>());
    let plain = crate::xorb_of(&raw.each_ref().map(Vec::as_slice));
    for scheme in Scheme::ALL {
        let stored = raw.each_ref().map(|raw| write::chunk(scheme, raw));
        let (bytes, whole) = (stored.concat(), XorbParser::parse(&stored.concat()).unwrap());
        assert_eq!((whole.hash, whole.stored_len()), (plain.hash, bytes.len() as u64));
        for ((chunk, stored), raw) in whole.chunks.iter().zip(&stored).zip(&raw) {
            assert_eq!((chunk.hash, chunk.raw_len as usize), (Hash::of_chunk(raw), raw.len()));
            assert!(chunk.matches(stored) && !chunk.matches(&[&[1], &stored[1..]].concat()));
        }
        for step in [1, 7, 8, 9, 4_096, 100_000] {
            let mut parser = XorbParser::default();
            bytes.chunks(step).for_each(|part| parser.update(part).unwrap());
            assert_eq!(parser.finish().as_ref(), Ok(&whole), "{scheme:?} by {step}");
        }
    }
}

#[test]
fn grouping_takes_every_fourth_byte_and_the_first_groups_are_the_longer() {
    let grouped = write::chunk(Scheme::Lz4, b"0481592637");
    let xorb = XorbParser::parse(&with_header(2, 10, &grouped[8..])).unwrap();
    assert_eq!(xorb.hash, Hash::of_chunk(b"0123456789"));
}

#[test]
fn a_xorb_that_is_cut_anywhere_inside_a_chunk_is_refused() {
    for scheme in Scheme::ALL {
        let first = write::chunk(scheme, b"first");
        let bytes = [first.clone(), write::chunk(scheme, &[7; 300])].concat();
        for cut in (1..bytes.len()).filter(|cut| *cut != first.len()) {
            assert_eq!(XorbParser::parse(&bytes[..cut]), Err(XorbError::Cut(usize::from(cut > first.len()))));
        }
    }
    assert_eq!(XorbParser::parse(&[]), Err(XorbError::Empty));
}

#[test]
fn each_fault_of_a_chunk_is_named() {
    let frame = |raw: &[u8]| write::chunk(Scheme::Lz4, raw).split_off(8);
    let (valid, bomb) = (frame(&[7; 100]), frame(&vec![0; 20 << 20]));
    let cases = [
        ([&[1], &with_header(0, 1, b"a")[1..]].concat(), "version 1"),
        (with_header(3, 1, b"a"), "scheme 3"),
        (with_header(0, 0, b""), "states 0 raw bytes"),
        (with_header(1, MAX_CHUNK_BYTES + 1, &valid), "a chunk has 1 to"),
        (vec![0, 255, 255, 255, 1, 1, 0, 0], "16777215 stored bytes"),
        (with_header(0, 2, b"abc"), "states 2 raw bytes, but it has 3"),
        (with_header(1, 99, &valid), "decompresses to more"),
        (with_header(2, MAX_CHUNK_BYTES, &bomb), "decompresses to more"),
        (with_header(1, 101, &valid), "decompresses to less"),
        (with_header(1, 100, &lz4_flex::compress(&[7; 100])), "not an LZ4 frame"),
        (with_header(1, 100, &[&valid[..], b"!"].concat()), "stray bytes"),
        (with_header(1, 200, &valid.repeat(2)), "decompresses to less"),
    ];
    for (bytes, cause) in cases {
        assert!(error_text(&bytes).contains(cause), "{:?} lacks {cause:?}", error_text(&bytes));
    }
    for cut in 4..valid.len() {
        assert!(error_text(&with_header(1, 100, &valid[..cut])).contains("it is cut"), "{cut}");
    }
}

#[test]
fn a_xorb_is_taken_at_each_limit_and_refused_past_it() {
    let (tiny, full) = (write::chunk(Scheme::Plain, b"a"), write::chunk(Scheme::Lz4, &[0; MAX_CHUNK_BYTES]));
    for (chunk, count, error) in
        [(&tiny, MAX_CHUNKS, XorbError::TooManyChunks), (&full, 512, XorbError::TooLarge)]
    {
        assert_eq!(XorbParser::parse(&chunk.repeat(count)).unwrap().chunks.len(), count);
        assert_eq!(XorbParser::parse(&[chunk.repeat(count), tiny.clone()].concat()), Err(error));
    }
    let longest = write::chunk(Scheme::Plain, &[1; 8_192]).repeat(MAX_CHUNKS);
    assert_eq!(XorbParser::parse(&longest).unwrap().stored_len(), 67_174_400);
}
