use super::*;
use holdfast_encoding::{Commp, Tags};

const SIZE: usize = 127 << 10;

pub fn tags_of(bytes: &[u8]) -> Tags {
    let mut commp = Commp::new();
    commp.update(bytes);
    commp.finish().tags
}

#[test]
fn a_backup_is_kept_only_with_a_piece_of_its_size_and_is_given_only_while_it_is_intact() {
    let (disk, tags) = (Disk::new(), tags_of(&[1; SIZE]));
    let store = disk.open();
    let (piece, shorter) = (put(&store, &random_bytes(SIZE)), put(&store, &random_bytes(SIZE - 1)));
    let saved = [piece, shorter, *tags.piece()].map(|with| store.save_backup_tags(&with, &tags).unwrap());
    assert_eq!(saved, [true, false, false]);

    drop(store);
    let store = disk.open();
    assert_eq!([piece, shorter].map(|with| store.backup_tags(&with).unwrap()), [Some(tags), None]);
    flip_last_byte(&disk.files("tag-backups")[0]);
    assert_eq!(store.backup_tags(&piece).unwrap(), None);
}

#[test]
fn a_backup_whose_piece_is_gone_is_removed_when_the_store_opens() {
    let disk = Disk::new();
    let store = disk.open();
    let piece = put(&store, &random_bytes(SIZE));
    assert!(store.save_backup_tags(&piece, &tags_of(&[1; SIZE])).unwrap());
    drop(store);
    fs::remove_file(disk.piece_file(&piece)).unwrap();
    drop(disk.open());
    assert!(disk.files("tag-backups").is_empty());
}
