use crate::*;
use holdfast_encoding::{SPAN, span_checksum};

const SIZE: usize = 3 * SPAN + 100;

fn span(store: &Store, piece: &PieceId, index: u64) -> Result<Vec<u8>, StoreError> {
    let mut buffer = vec![1; 7];
    store.read_checked(piece)?.unwrap().read(index, 1, &mut buffer).map(|()| buffer)
}

pub fn checksum_file(bytes: &[u8]) -> Vec<u8> {
    let sums = (0..).zip(bytes.chunks(SPAN)).flat_map(|(index, span)| span_checksum(index, span));
    b"HFSUMS\x00\x01".iter().copied().chain(piece_of(bytes).root).chain(sums).collect()
}

#[test]
fn a_damaged_span_is_refused_and_the_others_are_served() {
    let (disk, bytes) = (Disk::new(), random_bytes(SIZE));
    let store = disk.open();
    let piece = put(&store, &bytes);
    assert_eq!(fs::read(&disk.files("sums")[0]).unwrap(), checksum_file(&bytes));
    assert!(store.is_intact(&piece).unwrap());

    flip_last_byte(&disk.piece_file(&piece));
    assert!(matches!(span(&store, &piece, 3), Err(StoreError::Damaged { .. })));
    assert!(!store.read_checked(&piece).unwrap().unwrap().read_from_memory(2, 2, &mut Vec::new()));
    assert_eq!(span(&store, &piece, 2).unwrap(), bytes[2 * SPAN..3 * SPAN]);
    assert!(!store.is_intact(&piece).unwrap());
    assert_eq!(fs::read(&disk.files("sums")[0]).unwrap(), checksum_file(&bytes));
}

#[test]
fn checksums_that_are_absent_or_wrong_are_made_again_from_intact_bytes_only() {
    let (disk, bytes) = (Disk::new(), random_bytes(SIZE));
    let store = disk.open();
    let piece = put(&store, &bytes);
    let path = disk.files("sums").remove(0);
    let faults: [&dyn Fn(); 3] = [
        &|| flip_last_byte(&path),
        &|| fs::write(&path, checksum_file(&random_bytes(SIZE + SPAN))).unwrap(),
        // As in a store from before there were any.
        &|| fs::remove_dir_all(disk.dir().join("sums")).unwrap(),
    ];
    for fault in faults {
        fault();
        assert!(store.is_intact(&piece).unwrap());
        assert_eq!(fs::read(&path).unwrap(), checksum_file(&bytes));
    }
    fs::remove_file(&path).unwrap();
    flip_last_byte(&disk.piece_file(&piece));
    assert!(span(&store, &piece, 3).is_err() && !path.exists());
}

#[test]
fn checksums_go_with_their_piece() {
    let disk = Disk::new();
    let store = disk.open();
    let [removed, lost] = [200, 300].map(|len| put(&store, &random_bytes(len)));
    store.remove(&removed).unwrap();
    assert_eq!(disk.files("sums").len(), 1);
    drop(store);
    fs::remove_file(disk.piece_file(&lost)).unwrap();
    assert!(disk.open().read_checked(&lost).unwrap().is_none() && disk.files("sums").is_empty());
}

#[test]
fn a_root_stands_for_its_longest_piece() {
    let disk = Disk::new();
    let store = disk.open();
    let [short, long] = [200, 210].map(|len| put(&store, &[&[7; 200][..], &vec![0; len - 200]].concat()));
    assert_eq!(store.longest_with_root(&short.root, u64::MAX).unwrap(), Some(long));
    assert_eq!(store.longest_with_root(&short.root, long.raw_size - 1).unwrap(), Some(short));
    assert_eq!(store.longest_with_root(&[0; 32], u64::MAX).unwrap(), None);
}
