use crate::*;
use holdfast_store::{DiskPlan, Limit};
use std::os::unix::fs::MetadataExt;

const LIMIT: u64 = 20 << 20;

fn plans<const N: usize>(disks: &[Disk; N]) -> [DiskPlan; N] {
    disks.each_ref().map(|disk| {
        DiskPlan::format(disk.dir()).unwrap();
        DiskPlan { dir: disk.dir().into(), limit: Limit::Total(LIMIT), is_draining: false }
    })
}

fn open(plans: &[DiskPlan]) -> Store {
    Store::on_disks(plans, OWNER).unwrap()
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
        let store = open(&plans(&disks));
        let refusal = (size..).find_map(|len| try_put(&store, &random_bytes(len)).err()).unwrap();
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
    let plans = plans(&disks);
    let mut store = open(&plans);
    let pieces = put_ten(&store);
    fs::remove_dir_all(disks[0].dir()).unwrap();
    for _ in ["while open", "after a restart"] {
        put(&store, b"before any probe");
        let lost: Vec<_> =
            store.probe().into_iter().filter(|disk| disk.fault.is_some()).map(|disk| disk.plan).collect();
        assert_eq!((held(&store, &pieces), &lost[..]), (5, &plans[..1]));
        drop(store);
        store = open(&plans);
    }
    assert_eq!(held(&store, &put_ten(&store)), 10);
    assert!(!disks[0].dir().exists());
    assert!(Store::on_disks(&plans[..1], OWNER).unwrap_err().to_string().contains("mounted"));
}

#[test]
fn draining_moves_sound_pieces_and_never_drops_one_that_has_nowhere_to_go() {
    let disks = [Disk::new(), Disk::new()];
    let mut plans = plans(&disks);
    let pieces = put_ten(&open(&plans[..1]));
    plans[0].is_draining = true;
    assert!(matches!(open(&plans[..1]).drain(pieces[0]), Err(StoreError::Full { .. })));

    let store = open(&plans);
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
    let plans = plans(&disks);
    put(&Store::on_disks(&plans[1..], "another").unwrap(), b"theirs");
    for open in [Store::on_disks, Store::reindexed] {
        assert!(matches!(open(&plans, OWNER), Err(StoreError::WrongOwner { .. })));
    }
    assert_eq!((disks[0].files("").len(), disks[1].counts()[0]), (0, 1));
}

#[test]
fn a_ruined_index_is_rebuilt_from_the_files() {
    let disks = [Disk::new(), Disk::new()];
    let plans = plans(&disks);
    let pieces = put_ten(&open(&plans));
    fs::write(disks[0].dir().join("index.sqlite"), random_bytes(5_000)).unwrap();
    flip_last_byte(&disks[1].files("pieces")[0]);
    assert!(plans[0].inspect().fault.is_some());
    assert_eq!(held(&Store::reindexed(&plans, OWNER).unwrap(), &pieces), 9);
    assert_eq!(plans.map(|plan| plan.inspect().held.pieces), [5, 4]);
}

#[test]
fn a_directory_with_other_files_is_not_made_a_disk() {
    let disk = Disk::new();
    fs::create_dir(disk.dir().join("tmp")).unwrap();
    assert!(DiskPlan::format(disk.dir()).unwrap_err().to_string().contains("not empty"));
}

#[test]
fn of_two_copies_a_sound_one_stays() {
    let disks = [Disk::new(), Disk::new()];
    let plans = plans(&disks);
    let [pieces, _] = [&plans[..1], &plans[1..]].map(|alone| put_ten(&open(alone)));
    flip_last_byte(&disks[0].piece_file(&pieces[0]));
    let store = open(&plans);
    for piece in &pieces {
        assert!(store.has_spare_copies(piece));
        store.drop_spare_copies(piece).unwrap();
        assert!(!store.has_spare_copies(piece) && store.verify(piece).unwrap());
    }
    assert_eq!(plans.map(|plan| plan.count_files().unwrap().pieces), [9, 1]);
}
