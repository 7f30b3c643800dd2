use crate::*;

#[test]
fn a_piece_is_one_plain_file_named_by_its_cid() {
    let disk = Disk::new();
    let store = disk.open();
    for len in [0, 1, 254, 16_256, 300_000] {
        let bytes = random_bytes(len);
        let piece = put(&store, &bytes);
        let cid = cid_v2(&piece).to_string();
        let mut named = disk.files("");
        named.retain(|path| path.to_string_lossy().contains(&cid));
        assert_eq!(named, [disk.piece_file(&piece)]);
        assert_eq!(fs::read(&named[0]).unwrap(), bytes);
        assert_eq!(get(&store, &piece), Some(bytes));
    }
    assert_eq!(disk.counts(), [5, 5, 0]);
}

#[test]
fn pieces_that_share_a_root_are_kept_apart() {
    let disk = Disk::new();
    let store = disk.open();
    let (short, long) = (put(&store, b"same"), put(&store, b"same\0"));
    store.remove(&short).unwrap();
    assert_eq!(get(&store, &short), None);
    assert_eq!(get(&store, &long).unwrap(), b"same\0");
}

#[test]
fn a_piece_is_not_held_until_it_is_committed_and_a_dropped_one_leaves_nothing() {
    let disk = Disk::new();
    let store = disk.open();
    let piece = piece_of(b"bytes");
    let mut incoming = store.begin(piece).unwrap();
    incoming.write(b"bytes").unwrap();
    assert!(!store.contains(&piece).unwrap());
    drop(incoming);
    assert_eq!((disk.counts(), store.used_bytes()), ([0; 3], 0));
}

#[test]
fn wrong_bytes_are_refused_by_cause_and_leave_nothing() {
    let disk = Disk::new();
    let store = disk.open_with_limit(5);
    let send = |bytes: &[u8]| {
        let mut incoming = store.begin(piece_of(b"byte\0"))?;
        bytes.chunks(2).try_for_each(|chunk| incoming.write(chunk))?;
        incoming.commit()
    };
    assert!(matches!(send(b"byte\0\0"), Err(StoreError::TooLong { expected: 5 })));
    assert!(matches!(send(b"byte"), Err(StoreError::TooShort { expected: 5, received: 4 })));
    assert!(matches!(send(b"bytes"), Err(StoreError::Mismatch { found, .. }) if found == piece_of(b"bytes")));
    assert_eq!((disk.counts(), store.used_bytes()), ([0; 3], 0));
}

#[test]
fn a_commit_that_the_index_refuses_leaves_nothing() {
    let disk = Disk::new();
    let store = disk.open();
    let refuse = "CREATE TRIGGER refuse BEFORE INSERT ON pieces BEGIN SELECT RAISE(ABORT, 'no'); END";
    disk.index().execute_batch(refuse).unwrap();
    assert!(matches!(try_put(&store, b"bytes"), Err(StoreError::Index { .. })));
    assert_eq!((disk.counts(), store.used_bytes()), ([0; 3], 0));
}

#[test]
fn storing_a_piece_again_heals_it_and_counts_once() {
    let disk = Disk::new();
    let store = disk.open();
    let piece = put(&store, b"bytes");
    flip_last_byte(&disk.piece_file(&piece));
    put(&store, b"bytes");
    assert_eq!(get(&store, &piece).unwrap(), b"bytes");
    assert_eq!(store.used_bytes(), 5);
}

#[test]
fn a_piece_whose_file_was_lost_can_be_stored_again_in_a_full_store() {
    let disk = Disk::new();
    let store = disk.open_with_limit(5);
    let piece = put(&store, b"bytes");
    let losses: [fn(&Path) -> std::io::Result<()>; 3] = [
        |file| fs::remove_file(file),
        |file| fs::write(file, b"by"),
        |file| fs::remove_dir_all(file.ancestors().nth(2).unwrap()),
    ];
    for lose in losses {
        lose(&disk.piece_file(&piece)).unwrap();
        assert!(!store.contains(&piece).unwrap());
        assert_eq!(get(&store, &piece), None);
        put(&store, b"bytes");
        assert_eq!((get(&store, &piece).unwrap(), store.used_bytes()), (b"bytes".to_vec(), 5));
    }
}

#[test]
fn removal_takes_everything_and_can_be_repeated() {
    let disk = Disk::new();
    let store = disk.open();
    let (kept, removed) = (put(&store, b"kept"), put(&store, b"removed"));
    for _ in 0..2 {
        store.remove(&removed).unwrap();
        assert_eq!(store.list(None, 10).unwrap(), [kept]);
        assert_eq!((disk.counts(), store.used_bytes()), ([1, 1, 0], 4));
    }
}
