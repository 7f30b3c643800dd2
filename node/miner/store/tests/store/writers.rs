use crate::*;

#[test]
fn a_writer_finds_the_cid_however_its_bytes_were_cut() {
    let disk = Disk::new();
    let store = disk.open();
    for (index, cut) in [1_000, 16_256, 16_257, 50_000].into_iter().enumerate() {
        let bytes = random_bytes(81_280 + index);
        let mut writer = store.writer(100_000 * (index as u64 % 2)).unwrap();
        let (first, rest) = bytes.split_at(20_000);
        first.chunks(cut).for_each(|chunk| writer.write(chunk).unwrap());
        let hashed = writer.write_all(rest.chunks(cut)).unwrap().finish();
        assert_eq!(hashed.piece(), piece_of(&bytes));
        hashed.commit().unwrap();
        let expected = crate::checked::checksum_file(&bytes);
        assert!(disk.files("sums").iter().any(|path| fs::read(path).unwrap() == expected));
        assert_eq!(get(&store, &piece_of(&bytes)), Some(bytes));
    }
    assert_eq!(store.used_bytes(), 4 * 81_280 + 6);
}

#[test]
fn a_writer_leaves_the_same_tags_as_a_hasher_that_keeps_them_all() {
    let fragment = 512 * 16_256;
    let bytes = random_bytes(3 * fragment + 16_257);
    for size in [127, fragment, fragment + 1, fragment + 16_256, 2 * fragment, bytes.len()] {
        let mut commp = holdfast_encoding::Commp::new();
        commp.update(&bytes[..size]);
        let tags = commp.finish().tags;
        let expected = [b"HFTAGS\x00\x01", tags.as_bytes(), tags.upper_layer().as_flattened()].concat();
        for cut in [500_000, size] {
            let disk = Disk::new();
            let hashed =
                disk.open().writer(0).unwrap().write_all(bytes[..size].chunks(cut)).unwrap().finish();
            assert_eq!(hashed.piece(), *tags.piece());
            hashed.commit().unwrap();
            assert!(fs::read(&disk.files("tags")[0]).unwrap() == expected, "{size} bytes, cut at {cut}");
            assert!(disk.files("tmp").is_empty());
        }
    }
}

#[test]
fn a_writer_that_runs_out_of_space_takes_no_more_parts_and_leaves_nothing() {
    let disk = Disk::new();
    let store = disk.open_with_limit(1_000);
    let mut taken = 0;
    let parts = std::iter::repeat_n([1; 300], 100).inspect(|_| taken += 1);
    assert!(matches!(store.writer(0).unwrap().write_all(parts), Err(StoreError::Full { .. })));
    assert_eq!((taken, disk.counts()), (4, [0; 3]));
    put(&store, &[1; 1_000]);
}

#[test]
fn a_writer_reserves_space_as_it_grows_and_releases_it() {
    let disk = Disk::new();
    let store = disk.open_with_limit(1_000);
    let mut writer = store.writer(0).unwrap();
    writer.write(&[1; 600]).unwrap();
    assert!(matches!(store.writer(401), Err(StoreError::Full { .. })));
    assert!(matches!(writer.write(&[1; 401]), Err(StoreError::Full { .. })));
    drop(writer.finish());
    assert_eq!(disk.counts(), [0; 3]);
    put(&store, &[1; 1_000]);
}
