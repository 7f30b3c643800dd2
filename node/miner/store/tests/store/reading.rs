use crate::*;

#[test]
fn any_range_can_be_read_but_none_past_the_end() {
    let disk = Disk::new();
    let store = disk.open();
    let bytes = random_bytes(50_000);
    let stored = store.read(&put(&store, &bytes)).unwrap().unwrap();
    let mut buf = [0; 100];
    for offset in [0, 16_200, 49_900] {
        stored.read_at(offset as u64, &mut buf).unwrap();
        assert_eq!(buf, bytes[offset..][..100]);
    }
    for offset in [49_901, u64::MAX] {
        assert!(matches!(stored.read_at(offset, &mut buf), Err(StoreError::OutOfRange { .. })));
    }
}

#[test]
fn an_open_piece_outlives_its_removal_and_the_store() {
    let disk = Disk::new();
    let store = disk.open();
    let piece = put(&store, b"bytes");
    let stored = store.read(&piece).unwrap().unwrap();
    store.remove(&piece).unwrap();
    drop(store);
    let mut buf = [0; 5];
    stored.read_at(0, &mut buf).unwrap();
    assert_eq!(&buf, b"bytes");
}

#[test]
fn absent_or_damaged_tags_are_rebuilt() {
    let disk = Disk::new();
    let store = disk.open();
    let bytes = random_bytes(300_000);
    let piece = put(&store, &bytes);
    let file = disk.files("tags").remove(0);
    let good = fs::read(&file).unwrap();
    assert_eq!(good[..8], *b"HFTAGS\0\x01");
    let damages: [&dyn Fn(); 5] = [
        &|| fs::remove_dir_all(disk.dir().join("tags")).unwrap(),
        &|| flip_last_byte(&file),
        &|| fs::write(&file, &good[..40]).unwrap(),
        &|| fs::write(&file, [&good[..], &[0]].concat()).unwrap(),
        &|| fs::write(&file, [b"HFTAGS\0\x02", &good[8..]].concat()).unwrap(),
    ];
    for damage in damages {
        damage();
        assert_eq!(get(&store, &piece).as_ref(), Some(&bytes));
        assert_eq!(fs::read(&file).unwrap(), good);
    }
}

#[test]
fn a_corrupt_piece_fails_its_cached_tags_and_cannot_rebuild_them() {
    let disk = Disk::new();
    let store = disk.open();
    let piece = put(&store, &random_bytes(50_000));
    let file = disk.piece_file(&piece);
    flip_last_byte(&file);
    let stored = store.read(&piece).unwrap().unwrap();
    assert!(stored.tags().check_spans(0, &fs::read(&file).unwrap()).is_err());

    fs::remove_file(&disk.files("tags")[0]).unwrap();
    assert!(matches!(store.read(&piece), Err(StoreError::Damaged { path }) if path == file));
}

#[test]
fn a_file_cut_short_while_open_is_damaged() {
    let disk = Disk::new();
    let store = disk.open();
    let piece = put(&store, b"bytes");
    let stored = store.read(&piece).unwrap().unwrap();
    fs::write(disk.piece_file(&piece), b"by").unwrap();
    assert!(matches!(stored.read_at(0, &mut [0; 5]), Err(StoreError::Damaged { .. })));
}

#[test]
fn pages_cover_every_piece_once_even_while_pieces_are_removed() {
    let disk = Disk::new();
    let store = disk.open();
    // Runs of zeros share a root, so page boundaries fall between equal roots too.
    let mut pieces: Vec<_> =
        (1..=6).flat_map(|len| [put(&store, &random_bytes(len)), put(&store, &vec![0; len])]).collect();
    pieces.sort();
    assert_eq!(store.list(None, usize::MAX).unwrap(), pieces);
    assert_eq!(store.list(None, 0).unwrap(), []);

    let mut after = None;
    for expected in pieces.chunks(5) {
        assert_eq!(store.list(after, 5).unwrap(), expected);
        after = expected.last();
        store.remove(after.unwrap()).unwrap();
    }
    assert_eq!(store.list(after, 5).unwrap(), []);
}
