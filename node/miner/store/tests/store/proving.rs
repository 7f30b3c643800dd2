use crate::*;
use holdfast_encoding::SPAN;
use holdfast_primitives::{geometry::FRAGMENT_SIZE, proof::SetPiece};

fn proves(store: &Store, piece: &PieceId, leaf: u64) -> bool {
    store.prove(piece, leaf).unwrap().is_some_and(|proof| proof.root(leaf) == piece.root)
}

#[test]
fn a_proof_needs_only_its_span_the_tags_near_it_and_the_upper_layer() {
    let disk = Disk::new();
    let store = disk.open();
    let mut bytes = random_bytes(FRAGMENT_SIZE as usize + 2 * SPAN);
    let piece = put(&store, &bytes);
    let tag_file = disk.files("tags").remove(0);
    let mut tags = fs::read(&tag_file).unwrap();
    assert_eq!(tags.len(), 8 + 32 * (514 + 2));

    // Everything else is wiped, so reading it, or rebuilding the tags, would fail.
    bytes[..FRAGMENT_SIZE as usize + SPAN].fill(0);
    tags[8..][..512 * 32].fill(0);
    fs::write(disk.piece_file(&piece), bytes).unwrap();
    fs::write(&tag_file, tags).unwrap();
    assert!(proves(&store, &piece, SetPiece::plain(piece).leaves - 1));
}

#[test]
fn tags_that_are_missing_or_wrong_are_rebuilt_for_a_proof() {
    let disk = Disk::new();
    let store = disk.open();
    let piece = put(&store, &random_bytes(FRAGMENT_SIZE as usize + 1));
    let file = disk.files("tags").remove(0);
    let good = fs::read(&file).unwrap();
    let damages: [&dyn Fn(); 2] = [&|| fs::remove_file(&file).unwrap(), &|| flip_last_byte(&file)];
    for damage in damages {
        damage();
        assert!(proves(&store, &piece, 0));
        assert!(fs::read(&file).unwrap() == good);
    }
}

#[test]
fn a_damaged_piece_is_told_from_a_missing_one() {
    let disk = Disk::new();
    let store = disk.open();
    let piece = put(&store, &random_bytes(2 * SPAN));
    assert!(store.verify(&piece).unwrap());
    assert!(matches!(store.prove(&piece, 1_024), Err(StoreError::OutOfRange { .. })));

    flip_last_byte(&disk.piece_file(&piece));
    assert!(proves(&store, &piece, 0));
    assert!(matches!(store.prove(&piece, 512), Err(StoreError::Damaged { .. })));
    assert!(matches!(store.verify(&piece), Err(StoreError::Damaged { .. })));

    fs::remove_file(disk.piece_file(&piece)).unwrap();
    assert!(!proves(&store, &piece, 0) && !store.verify(&piece).unwrap());
}
