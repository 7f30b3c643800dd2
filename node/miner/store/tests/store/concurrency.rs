use crate::*;
use holdfast_store::{IncomingPiece, StoredPiece};
use rand::Rng;
use std::{sync::Barrier, thread};

const _: () = {
    const fn crosses_threads<T: Send + Sync + 'static>() {}
    crosses_threads::<(Store, IncomingPiece, StoredPiece, StoreError)>()
};

#[test]
fn concurrent_commits_of_one_piece_all_succeed_and_count_once() {
    let disk = Disk::new();
    let store = disk.open_with_limit(4 * 50_000);
    let bytes = random_bytes(50_000);
    let piece = piece_of(&bytes);
    let writers = [(); 4].map(|()| {
        let mut incoming = store.begin(piece).unwrap();
        incoming.write(&bytes).unwrap();
        incoming
    });
    let barrier = &Barrier::new(writers.len());
    thread::scope(|scope| {
        for incoming in writers {
            scope.spawn(move || {
                barrier.wait();
                incoming.commit().unwrap();
            });
        }
    });
    assert_eq!((disk.counts(), store.used_bytes()), ([1, 1, 0], 50_000));
    assert_eq!(get(&store, &piece), Some(bytes));
    assert!(store.begin(PieceId { raw_size: 3 * 50_000, ..piece }).is_ok(), "a reservation leaked");
}

#[test]
fn racing_writes_reads_and_removals_keep_the_usage_exact() {
    let disk = Disk::new();
    let store = &disk.open();
    let contents = &[100, 20_000, 40_000].map(random_bytes);
    thread::scope(|scope| {
        for seed in 0..4 {
            scope.spawn(move || {
                let mut rng = StdRng::seed_from_u64(seed);
                for _ in 0..40 {
                    let bytes = &contents[rng.gen_range(0..contents.len())];
                    let piece = piece_of(bytes);
                    match rng.gen_range(0..3) {
                        0 => assert_eq!(put(store, bytes), piece),
                        1 => store.remove(&piece).unwrap(),
                        _ => assert!(get(store, &piece).is_none_or(|found| found == *bytes)),
                    }
                }
            });
        }
    });
    let held = store.list(None, 10).unwrap();
    assert_eq!(disk.counts(), [held.len(), held.len(), 0]);
    assert_eq!(store.used_bytes(), held.iter().map(|piece| piece.raw_size).sum::<u64>());
    assert!(held.iter().all(|piece| store.contains(piece).unwrap()));
}
