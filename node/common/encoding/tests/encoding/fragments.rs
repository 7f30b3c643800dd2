use crate::{commit, fragments_of, random_bytes};
use holdfast_encoding::{piece_of, piece_of_reader};
use holdfast_primitives::{
    Geometry, SegmentList,
    declaration::{Shape, check},
    geometry::SEGMENT_SIZE,
};

fn declare(file: &[u8], geometry: &Geometry) -> Vec<SegmentList> {
    let segments = file.chunks(SEGMENT_SIZE as usize).enumerate().map(|(index, bytes)| {
        let mut segment = bytes.to_vec();
        segment.resize(4 * geometry.fragment_size(index) as usize, 0);
        let fragment_list = fragments_of(&segment, 1).iter().map(|bytes| commit(bytes).piece.root).collect();
        SegmentList { hash: piece_of(&segment).root, fragment_list }
    });
    segments.collect()
}

#[test]
fn the_fragments_of_a_file_fold_to_its_cid() {
    for len in [1, 127, 128, 508, 509, 1_016, 1_017, 65_025, 1_000_000, SEGMENT_SIZE + 1_017] {
        let file = random_bytes(len as usize);
        let geometry = Geometry::of(len).unwrap();
        let shape = check(&piece_of_reader(&file[..]).unwrap(), &declare(&file, &geometry));
        assert_eq!(shape, Ok(Shape { geometry, parity: 1 }), "{len} bytes");
    }
}
