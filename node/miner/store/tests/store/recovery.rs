use crate::*;

#[test]
fn temporary_files_are_swept() {
    let disk = Disk::new();
    drop(disk.open());
    fs::create_dir(disk.dir().join("tmp/nested")).unwrap();
    for name in ["tmp/half", "tmp/nested/half"] {
        fs::write(disk.dir().join(name), b"by").unwrap();
    }
    drop(disk.open());
    assert_eq!(disk.counts(), [0; 3]);
}

#[test]
fn a_file_renamed_but_not_indexed_is_adopted() {
    let disk = Disk::new();
    drop(disk.open());
    let bytes = random_bytes(300_000);
    let piece = piece_of(&bytes);
    fs::write(disk.piece_file(&piece), &bytes).unwrap();
    let store = disk.open();
    assert_eq!((disk.counts(), store.used_bytes()), ([1, 1, 0], 300_000));
    assert_eq!(get(&store, &piece), Some(bytes));
}

#[test]
fn a_lost_index_is_rebuilt_from_the_files_that_match_their_names() {
    let disk = Disk::new();
    let store = disk.open();
    let [empty, intact, corrupt, grown] = [0, 100, 200, 300].map(|len| put(&store, &random_bytes(len)));
    drop(store);
    fs::remove_file(disk.dir().join("index.sqlite")).unwrap();
    flip_last_byte(&disk.piece_file(&corrupt));
    fs::write(disk.piece_file(&grown), [random_bytes(300), vec![0]].concat()).unwrap();

    let store = disk.open();
    assert_eq!(store.list(None, 10).unwrap(), [empty.min(intact), empty.max(intact)]);
    assert_eq!((disk.counts(), store.used_bytes()), ([2, 2, 0], 100));
}

#[test]
fn rows_without_their_bytes_are_dropped() {
    let disk = Disk::new();
    let store = disk.open();
    let [intact, absent, cut] = [100, 200, 300].map(|len| put(&store, &random_bytes(len)));
    drop(store);
    fs::remove_file(disk.piece_file(&absent)).unwrap();
    fs::write(disk.piece_file(&cut), b"cut").unwrap();

    let store = disk.open();
    assert_eq!(store.list(None, 10).unwrap(), [intact]);
    assert_eq!((disk.counts(), store.used_bytes()), ([1, 1, 0], 100));
}

#[test]
fn stray_tags_go_but_foreign_files_among_the_pieces_stay() {
    let disk = Disk::new();
    put(&disk.open(), b"bytes");
    let tags = disk.files("tags");
    for path in
        [disk.dir().join("tags/stray"), tags[0].with_file_name("é-1"), disk.dir().join("pieces/00/notes")]
    {
        fs::write(path, b"stray").unwrap();
    }
    assert_eq!(disk.open().used_bytes(), 5);
    assert_eq!(disk.files("tags"), tags);
    assert!(disk.dir().join("pieces/00/notes").exists());
}

#[test]
fn a_store_that_is_wiped_while_open_takes_pieces_again_and_keeps_them() {
    let disk = Disk::new();
    let store = disk.open();
    let piece = put(&store, b"bytes");
    fs::remove_dir_all(disk.dir()).unwrap();
    assert_eq!(get(&store, &piece), None);
    put(&store, b"bytes");
    drop(store);
    assert_eq!(get(&disk.open(), &piece).unwrap(), b"bytes");
}
