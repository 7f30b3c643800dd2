//! A tag file is taken only if it is the piece's own, and damaged tags never give a wrong proof.

#![no_main]

#[path = "../../../node/miner/store/src/tag_format.rs"]
mod tag_format;

use holdfast_encoding::{Commp, ProofPlan, SPAN, Tags};
use holdfast_primitives::{Node, PieceId, geometry::FRAGMENT_SIZE};
use std::sync::LazyLock;
use tag_format::{HEADER, file_len, parse};

/// The last has an upper layer.
static PIECES: LazyLock<[(Vec<u8>, Tags); 4]> = LazyLock::new(|| {
    [100, SPAN, 5 * SPAN + 1, FRAGMENT_SIZE as usize + 1].map(|len| {
        let (bytes, mut commp) = ((0..len).map(|at| (at % 251) as u8).collect::<Vec<_>>(), Commp::new());
        commp.update(&bytes);
        (bytes, commp.finish().tags)
    })
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&[which, resize, a, b, c, d], edits)) = input.split_first_chunk() else { return };
    let number = u64::from(u32::from_le_bytes([a, b, c, d]));
    let stranger = PieceId { root: [which; 32], raw_size: number << (resize % 33) };
    assert!(parse(&stranger, edits).is_err() || edits.len() == file_len(&stranger));

    let (bytes, tags) = &PIECES[usize::from(which) % PIECES.len()];
    let (piece, upper_layer) = (tags.piece(), tags.upper_layer());
    let sound = [HEADER, tags.as_bytes(), upper_layer.as_flattened()].concat();
    let mut file = sound.clone();
    for &[low, high, change] in edits.as_chunks().0 {
        file[usize::from(u16::from_le_bytes([low, high])) % sound.len()] ^= change;
    }
    if let Some(plan) = ProofPlan::new(piece, number) {
        let (nodes, damaged_upper_layer): (&[Node], _) =
            file[HEADER.len()..].as_chunks().0.split_at(Tags::count(piece));
        let span = &bytes[plan.bytes.start as usize..plan.bytes.end as usize];
        let proof = plan.prove(span, &nodes[plan.tags.clone()], damaged_upper_layer);
        assert!(proof.is_none() || proof == plan.prove(span, &tags.nodes()[plan.tags.clone()], &upper_layer));
    }
    file.resize(file.len().saturating_add_signed((resize as i8).into()), 0);
    assert_eq!(parse(piece, &file).ok(), (file == sound).then(|| tags.clone()));
});
