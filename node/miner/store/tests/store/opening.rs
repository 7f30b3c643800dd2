use crate::*;

/// Tries to open a store that has litter for a recovery to sweep, and checks that nothing changed.
fn refusal(disk: &Disk, owner: &str) -> StoreError {
    fs::write(disk.dir().join("tmp/litter"), b"litter").unwrap();
    let contents = || disk.files("").into_iter().map(|path| (fs::read(&path).unwrap(), path)).collect();
    let before: Vec<_> = contents();
    let error = Store::open(disk.dir(), owner, u64::MAX).unwrap_err();
    assert!(contents() == before, "the refused store was changed");
    error
}

#[test]
fn pieces_survive_a_restart_in_a_directory_that_the_store_made() {
    let disk = Disk::new();
    let open = || Store::open(&disk.dir().join("a/b"), OWNER, 1_000).unwrap();
    let piece = put(&open(), b"bytes");
    let store = open();
    assert_eq!((get(&store, &piece).unwrap(), store.used_bytes()), (b"bytes".to_vec(), 5));
}

#[test]
fn a_second_open_is_refused_until_the_store_and_its_writers_are_gone() {
    let disk = Disk::new();
    let store = disk.open();
    let mut incoming = store.begin(piece_of(b"bytes")).unwrap();
    assert!(matches!(refusal(&disk, OWNER), StoreError::Locked { .. }));
    drop(store);
    assert!(matches!(refusal(&disk, OWNER), StoreError::Locked { .. }));
    incoming.write(b"bytes").unwrap();
    incoming.commit().unwrap();
    assert_eq!(disk.open().used_bytes(), 5);
}

#[test]
fn another_owner_is_refused_with_both_names() {
    let disk = Disk::new();
    put(&disk.open(), b"bytes");
    let error = refusal(&disk, "genesis/bob");
    assert!(matches!(error, StoreError::WrongOwner { .. }));
    assert!(error.to_string().contains("belongs to genesis/alice, not to genesis/bob"));
}

#[test]
fn a_newer_schema_is_refused() {
    let disk = Disk::new();
    put(&disk.open(), b"bytes");
    disk.index().pragma_update(None, "user_version", 2).unwrap();
    assert!(matches!(refusal(&disk, OWNER), StoreError::NewerSchema { found: 2, supported: 1, .. }));
}

#[test]
fn an_index_that_is_no_database_is_refused_by_name() {
    let disk = Disk::new();
    put(&disk.open(), b"bytes");
    fs::write(disk.dir().join("index.sqlite"), random_bytes(5_000)).unwrap();
    assert!(refusal(&disk, OWNER).to_string().contains("index.sqlite"));
}

#[test]
fn a_file_in_place_of_the_directory_is_named() {
    let disk = Disk::new();
    let file = disk.dir().join("file");
    fs::write(&file, b"").unwrap();
    assert!(matches!(Store::open(&file, OWNER, 0), Err(StoreError::Io { path, .. }) if path == file));
}
