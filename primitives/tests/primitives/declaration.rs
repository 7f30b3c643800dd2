use holdfast_primitives::{
    Geometry, Node, PieceId, SegmentList,
    declaration::{DeclarationError, Shape, check},
    geometry::{MAX_FILE_SIZE, SEGMENT_SIZE},
    merkle::{fold, zero_root},
    piece::{capacity, height_for},
};

/// A made-up file, as the distinct nodes of one layer of its tree. Every root is folded straight
/// from that layer, and so by another route than the one that `check` takes.
struct File {
    size: u64,
    floor: u8,
    nodes: Vec<Node>,
}

impl File {
    fn of(size: u64) -> Self {
        let geometry = Geometry::of(size).unwrap();
        let last_fragments = geometry.segment_height(geometry.segment_count().saturating_sub(1)) - 2;
        let floor = last_fragments.min(height_for(size));
        let nodes = (1..=size.div_ceil(capacity(floor))).map(|number| {
            let mut node = [0; 32];
            node[..8].copy_from_slice(&number.to_le_bytes());
            node
        });
        Self { size, floor, nodes: nodes.collect() }
    }

    fn root(&self, offset: u64, height: u8) -> Node {
        let rest = self.nodes.get((offset / capacity(self.floor)) as usize..).unwrap_or_default();
        fold(&rest[..rest.len().min(1 << (height - self.floor))], self.floor, height).unwrap()
    }

    fn segment(&self, index: usize, parity: u8) -> SegmentList {
        let height = Geometry::of(self.size).unwrap().segment_height(index);
        let start = index as u64 * SEGMENT_SIZE;
        let data = (0..4).map(|place| self.root(start + place * capacity(height - 2), height - 2));
        let fragment_list = data.chain((0..parity).map(|byte| [byte; 32])).collect();
        SegmentList { hash: self.root(start, height), fragment_list }
    }
}

fn honest(size: u64, parity: u8) -> (PieceId, Vec<SegmentList>) {
    let file = File::of(size);
    let segments = (0..size.div_ceil(SEGMENT_SIZE) as usize).map(|index| file.segment(index, parity));
    (PieceId { root: file.root(0, height_for(size)), raw_size: size }, segments.collect())
}

fn refusal(size: u64, spoil: impl FnOnce(&mut PieceId, &mut Vec<SegmentList>)) -> DeclarationError {
    let (mut file, mut segments) = honest(size, 4);
    spoil(&mut file, &mut segments);
    check(&file, &segments).unwrap_err()
}

const THREE_SEGMENTS: u64 = 2 * SEGMENT_SIZE + 1_000_000;

#[test]
fn honest_declarations_pass() {
    let small = [1, 127, 128, 508, 509, 1_016, 1_017];
    let large = [SEGMENT_SIZE, SEGMENT_SIZE + 1, 2 * SEGMENT_SIZE, THREE_SEGMENTS, MAX_FILE_SIZE];
    for (size, parity) in small.into_iter().chain(large).zip([1, 4, 12].into_iter().cycle()) {
        let (file, segments) = honest(size, parity);
        let geometry = Geometry::of(size).unwrap();
        assert_eq!(check(&file, &segments), Ok(Shape { geometry, parity }), "{size} bytes");
    }
}

#[test]
fn the_empty_file_passes_with_no_segments_and_no_parity() {
    let shape = check(&PieceId { root: zero_root(2), raw_size: 0 }, &[]);
    assert_eq!(shape, Ok(Shape { geometry: Geometry::of(0).unwrap(), parity: 0 }));
}

#[test]
fn a_file_over_the_limit_is_refused() {
    for size in [MAX_FILE_SIZE + 1, u64::MAX] {
        assert_eq!(refusal(1, |file, _| file.raw_size = size), DeclarationError::FileTooLarge);
    }
}

#[test]
fn the_segments_must_be_as_many_as_the_size_implies() {
    let expected = DeclarationError::WrongSegmentCount;
    assert_eq!(refusal(THREE_SEGMENTS, |_, segments| segments.truncate(2)), expected);
    assert_eq!(refusal(1, |_, segments| segments.clear()), expected);
    assert_eq!(refusal(1, |_, segments| segments.push(segments[0].clone())), expected);
    assert_eq!(refusal(1, |file, _| file.raw_size = 0), expected);
}

#[test]
fn parity_must_be_in_range_and_the_same_in_every_segment() {
    for fragments in [0, 3, 4, 17, 256 + 8] {
        let error = refusal(1, |_, segments| segments[0].fragment_list.resize(fragments, [0; 32]));
        assert_eq!(error, DeclarationError::ParityOutOfRange, "{fragments} fragments");
    }
    let error = refusal(THREE_SEGMENTS, |_, segments| segments[2].fragment_list.truncate(7));
    assert_eq!(error, DeclarationError::UnevenParity);
}

#[test]
fn the_data_fragments_must_fold_to_their_segment() {
    let expected = DeclarationError::SegmentDoesNotFold;
    for index in 0..3 {
        assert_eq!(refusal(THREE_SEGMENTS, |_, segments| segments[index].hash[0] ^= 1), expected);
        assert_eq!(refusal(THREE_SEGMENTS, |_, segments| segments[index].fragment_list[3][0] ^= 1), expected);
        assert_eq!(refusal(THREE_SEGMENTS, |_, segments| segments[index].fragment_list.swap(0, 1)), expected);
    }
}

#[test]
fn the_segments_must_fold_to_the_file() {
    let expected = DeclarationError::FileDoesNotFold;
    for size in [0, 1, 509, 1_017, THREE_SEGMENTS] {
        assert_eq!(refusal(size, |file, _| file.root[0] ^= 1), expected, "{size} bytes");
    }
    assert_eq!(refusal(THREE_SEGMENTS, |_, segments| segments.swap(0, 1)), expected);
    assert_eq!(refusal(THREE_SEGMENTS, |file, _| file.raw_size += 2_000_000), expected);
}

#[test]
fn a_tiny_file_cannot_carry_other_bytes_in_the_rest_of_its_segment() {
    let error = refusal(1, |_, segments| *segments = honest(1_016, 4).1);
    assert_eq!(error, DeclarationError::FileDoesNotFold);
}
