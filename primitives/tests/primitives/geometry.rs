use holdfast_primitives::{
    Geometry,
    geometry::{FRAGMENT_SIZE, MAX_FILE_SIZE, SEGMENT_SIZE},
    piece::{capacity, height_for},
};

#[test]
fn one_byte_over_a_trees_capacity_takes_the_next_height() {
    assert_eq!((height_for(0), capacity(2)), (2, 127));
    for height in 2..60 {
        assert_eq!(height_for(capacity(height)), height);
        assert_eq!(height_for(capacity(height) + 1), height + 1);
    }
    assert_eq!((height_for(u64::MAX), capacity(u8::MAX)), (60, u64::MAX));
}

#[test]
fn an_empty_file_has_no_segments_and_costs_nothing() {
    let geometry = Geometry::of(0).unwrap();
    assert_eq!((geometry.segment_count(), geometry.stored_bytes(4)), (0, 0));
}

#[test]
fn the_last_segment_shrinks_to_the_least_height_that_holds_it() {
    let cases = [(1, 5, 254), (1_016, 5, 254), (1_017, 6, 508), (SEGMENT_SIZE / 2 + 1, 20, FRAGMENT_SIZE)];
    for (rest, height, fragment) in cases {
        for full in [0, 2] {
            let geometry = Geometry::of(full as u64 * SEGMENT_SIZE + rest).unwrap();
            assert_eq!(geometry.segment_count(), full + 1);
            assert_eq!(geometry.segment_len(full), rest);
            assert_eq!((geometry.segment_height(full), geometry.fragment_size(full)), (height, fragment));
            assert_eq!(geometry.stored_bytes(3), 7 * (full as u64 * FRAGMENT_SIZE + fragment));
        }
    }
}

#[test]
fn a_whole_number_of_segments_has_no_tail() {
    assert_eq!((FRAGMENT_SIZE, SEGMENT_SIZE), (8_323_072, 4 * 8_323_072));
    let geometry = Geometry::of(2 * SEGMENT_SIZE).unwrap();
    assert_eq!(geometry.segment_count(), 2);
    assert_eq!(
        [0, 1, 2, usize::MAX].map(|index| geometry.segment_len(index)),
        [SEGMENT_SIZE, SEGMENT_SIZE, 0, 0]
    );
}

#[test]
fn the_largest_file_has_1024_segments() {
    let geometry = Geometry::of(MAX_FILE_SIZE).unwrap();
    assert_eq!((geometry.segment_count(), geometry.stored_bytes(12)), (1_024, 4 * MAX_FILE_SIZE));
    assert_eq!(Geometry::of(MAX_FILE_SIZE + 1), None);
}
