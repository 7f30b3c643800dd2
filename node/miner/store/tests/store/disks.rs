use crate::*;
use holdfast_store::{DiskConfig, DiskLimit};
use std::os::unix::fs::MetadataExt;

const LIMIT: u64 = 20 << 20;

fn configs<const N: usize>(disks: &[Disk; N]) -> [DiskConfig; N] {
    disks.each_ref().map(|disk| {
        DiskConfig::format(disk.dir()).unwrap();
        DiskConfig { dir: disk.dir().into(), limit: DiskLimit::Total(LIMIT), is_draining: false }
    })
}

fn open(configs: &[DiskConfig]) -> Store {
    Store::open_disks(configs, OWNER).unwrap()
}

fn put_ten(store: &Store) -> Vec<PieceId> {
    let mut pieces: Vec<_> = (0..10).map(|number| put(store, &random_bytes(50_000 + number))).collect();
    pieces.sort();
    pieces
}

fn held(store: &Store, pieces: &[PieceId]) -> usize {
    pieces
        .iter()
        .filter(|piece| get(store, piece).is_some() && store.prove(piece, 3).unwrap().is_some())
        .count()
}

/// As `du` counts.
fn taken(path: &Path) -> u64 {
    let inside = fs::read_dir(path).into_iter().flatten().map(|entry| taken(&entry.unwrap().path()));
    fs::metadata(path).unwrap().blocks() * 512 + inside.sum::<u64>()
}

#[test]
fn pieces_spread_over_the_disks_and_none_passes_its_limit() {
    for size in [200, 700_000] {
        let disks = [Disk::new(), Disk::new()];
        let store = open(&configs(&disks));
        let put_with_backup = |len| {
            let piece = try_put(&store, &random_bytes(len))?;
            Ok(len > 200_000 && store.save_backup_tags(&piece, &tag_backups::tags_of(&vec![1; len]))?)
        };
        let refusal = (size..).find_map(|len| put_with_backup(len).err()).unwrap();
        assert!(matches!(refusal, StoreError::Full { .. }), "{refusal}");
        let [first, second] = disks.each_ref().map(|disk| disk.counts()[0]);
        assert!(first >= 5 && first.abs_diff(second) <= 1, "{first} and {second}");
        assert!(disks.iter().all(|disk| taken(disk.dir()) <= LIMIT));
        let all = store.list(None, usize::MAX).unwrap();
        assert_eq!((all.len(), store.list(Some(&all[0]), 3).unwrap()), (first + second, all[1..4].to_vec()));
    }
}

#[test]
fn a_lost_disk_costs_only_its_pieces_and_nothing_is_written_in_its_place() {
    let disks = [Disk::new(), Disk::new()];
    let configs = configs(&disks);
    let mut store = open(&configs);
    let pieces = put_ten(&store);
    fs::remove_dir_all(disks[0].dir()).unwrap();
    for _ in ["while open", "after a restart"] {
        put(&store, b"before any probe");
        let lost: Vec<_> =
            store.probe().into_iter().filter(|disk| disk.fault.is_some()).map(|disk| disk.plan).collect();
        assert_eq!((held(&store, &pieces), &lost[..]), (5, &configs[..1]));
        drop(store);
        store = open(&configs);
    }
    assert_eq!(held(&store, &put_ten(&store)), 10);
    assert!(!disks[0].dir().exists());
    assert!(Store::open_disks(&configs[..1], OWNER).unwrap_err().to_string().contains("mounted"));
}

#[test]
fn draining_moves_intact_pieces_and_never_drops_one_that_has_nowhere_to_go() {
    let disks = [Disk::new(), Disk::new()];
    let mut configs = configs(&disks);
    let pieces = put_ten(&open(&configs[..1]));
    configs[0].is_draining = true;
    assert!(matches!(open(&configs[..1]).drain(pieces[0]), Err(StoreError::Full { .. })));

    let store = open(&configs);
    flip_last_byte(&disks[0].piece_file(&pieces[0]));
    assert_eq!(store.list_to_drain(None, 99).unwrap(), pieces);
    assert!(matches!(store.drain(pieces[0]), Err(StoreError::Mismatch { .. })));
    std::thread::scope(|scope| {
        let mover = scope.spawn(|| pieces[1..].iter().for_each(|piece| store.drain(*piece).unwrap()));
        while !mover.is_finished() {
            assert_eq!(held(&store, &pieces[1..]), 9, "a piece was missed on its way");
        }
    });
    assert_eq!(store.list_to_drain(None, 99).unwrap(), pieces[..1]);
    // Healing replaces the damaged copy, wherever that is.
    put_ten(&store);
    assert_eq!((disks[0].counts(), disks[1].counts(), held(&store, &pieces)), ([0; 3], [10, 10, 0], 10));
}

#[test]
fn one_foreign_disk_refuses_the_store_with_every_disk_untouched() {
    let disks = [Disk::new(), Disk::new()];
    let configs = configs(&disks);
    put(&Store::open_disks(&configs[1..], "another").unwrap(), b"theirs");
    for open in [Store::open_disks, Store::open_and_reindex] {
        assert!(matches!(open(&configs, OWNER), Err(StoreError::WrongOwner { .. })));
    }
    assert_eq!((disks[0].files("").len(), disks[1].counts()[0]), (0, 1));
}

#[test]
fn a_corrupt_index_is_rebuilt_from_the_files() {
    let disks = [Disk::new(), Disk::new()];
    let configs = configs(&disks);
    let pieces = put_ten(&open(&configs));
    fs::write(disks[0].dir().join("index.sqlite"), random_bytes(5_000)).unwrap();
    flip_last_byte(&disks[1].files("pieces")[0]);
    assert!(configs[0].inspect().fault.is_some());
    assert_eq!(held(&Store::open_and_reindex(&configs, OWNER).unwrap(), &pieces), 9);
    assert_eq!(configs.map(|config| config.inspect().held.pieces), [5, 4]);
}

#[test]
fn an_index_that_cannot_be_reached_is_not_replaced() {
    let disks = [Disk::new(), Disk::new()];
    let configs = configs(&disks);
    put_ten(&open(&configs));
    let index = disks[0].dir().join("index.sqlite");
    fs::remove_file(&index).unwrap();
    std::os::unix::fs::symlink(&index, &index).unwrap();
    drop(Store::open_and_reindex(&configs, OWNER));
    assert!(index.is_symlink() && configs[0].inspect().fault.is_some());
}

#[test]
fn an_index_without_an_owner_is_refused_until_it_is_rebuilt() {
    let disks = [Disk::new()];
    let configs = configs(&disks);
    let pieces = put_ten(&open(&configs));
    disks[0].index().execute_batch("DELETE FROM owner").unwrap();
    assert!(matches!(Store::open_disks(&configs, OWNER), Err(StoreError::Index { .. })));
    assert_eq!(held(&Store::open_and_reindex(&configs, OWNER).unwrap(), &pieces), 10);
}

#[test]
fn a_directory_with_other_files_is_not_made_a_disk() {
    let disk = Disk::new();
    fs::create_dir(disk.dir().join("tmp")).unwrap();
    assert!(DiskConfig::format(disk.dir()).unwrap_err().to_string().contains("not empty"));
}

#[test]
fn of_two_copies_an_intact_one_stays() {
    let disks = [Disk::new(), Disk::new()];
    let configs = configs(&disks);
    let [pieces, _] = [&configs[..1], &configs[1..]].map(|alone| put_ten(&open(alone)));
    flip_last_byte(&disks[0].piece_file(&pieces[0]));
    let store = open(&configs);
    for piece in &pieces {
        assert!(store.has_duplicates(piece));
        store.remove_duplicates(piece).unwrap();
        assert!(!store.has_duplicates(piece) && store.verify(piece).unwrap());
    }
    assert_eq!(configs.map(|config| config.count_files().unwrap().pieces), [9, 1]);
}

#[test]
fn a_disk_that_is_mounted_late_is_opened_unless_it_is_anothers() {
    let disks = [Disk::new(), Disk::new(), Disk::new()];
    let (configs, aside) = (configs(&disks), Disk::new());
    let pieces = put_ten(&open(&configs[..2]));
    put(&Store::open_disks(&configs[2..], "another").unwrap(), b"theirs");
    let unmounted = |index: usize| aside.dir().join(index.to_string());
    (1..3).for_each(|index| fs::rename(disks[index].dir(), unmounted(index)).unwrap());
    let store = open(&configs);
    assert_eq!((store.open_late_disks(), store.awaits_disk(), held(&store, &pieces)), (0, true, 5));

    (1..3).for_each(|index| fs::rename(unmounted(index), disks[index].dir()).unwrap());
    assert_eq!((store.open_late_disks(), store.awaits_disk(), held(&store, &pieces)), (1, false, 10));
    let faults: Vec<_> = store.probe().into_iter().filter_map(|disk| disk.fault).collect();
    assert!(faults.len() == 1 && faults[0].contains("belongs to another"), "{faults:?}");
}
