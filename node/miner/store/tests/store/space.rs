use crate::*;
use holdfast_store::SpaceShortage;

fn of_size(raw_size: u64) -> PieceId {
    PieceId { root: [1; 32], raw_size }
}

fn shortage(store: &Store, size: u64) -> Option<SpaceShortage> {
    match store.begin(of_size(size)) {
        Ok(_) => None,
        Err(StoreError::Full { shortage, .. }) => Some(shortage),
        Err(other) => panic!("{other}"),
    }
}

#[test]
fn held_and_incoming_pieces_both_count_against_the_limit() {
    let disk = Disk::new();
    let store = disk.open_with_limit(1_000);
    let held = put(&store, &random_bytes(300));
    let incoming = store.begin(of_size(500)).unwrap();
    assert_eq!(store.used_bytes(), 300);
    assert_eq!(shortage(&store, 201), Some(SpaceShortage::Limit { needed: 201, available: 200 }));
    assert_eq!(shortage(&store, 200), None);

    drop(incoming);
    assert_eq!(shortage(&store, 701), Some(SpaceShortage::Limit { needed: 701, available: 700 }));
    store.remove(&held).unwrap();
    assert_eq!(shortage(&store, 1_000), None);
}

#[test]
fn a_piece_larger_than_the_filesystem_is_refused_at_once() {
    let disk = Disk::new();
    let store = disk.open();
    for size in [1 << 62, u64::MAX] {
        assert!(matches!(shortage(&store, size), Some(SpaceShortage::Filesystem { .. })));
    }
}

#[test]
fn free_space_is_not_promised_twice() {
    let disk = Disk::new();
    let store = disk.open();
    let Some(SpaceShortage::Filesystem { available, .. }) = shortage(&store, u64::MAX) else {
        panic!("no filesystem is that large");
    };
    let most = available / 4 * 3;
    let _first = store.begin(of_size(most)).unwrap();
    assert!(matches!(shortage(&store, most), Some(SpaceShortage::Filesystem { .. })));
}

#[test]
fn a_lowered_limit_keeps_what_is_held() {
    let disk = Disk::new();
    let piece = put(&disk.open(), &random_bytes(300));
    let store = disk.open_with_limit(100);
    assert!(store.contains(&piece).unwrap());
    assert_eq!(shortage(&store, 1), Some(SpaceShortage::Limit { needed: 1, available: 0 }));
}

#[test]
fn space_that_is_kept_free_is_not_offered() {
    let disk = Disk::new();
    let store = disk.open().with_min_free(1 << 62);
    assert!(matches!(shortage(&store, 1), Some(SpaceShortage::Filesystem { available: 0, .. })));
    assert_eq!(shortage(&store.with_min_free(1), 1), None);
}
