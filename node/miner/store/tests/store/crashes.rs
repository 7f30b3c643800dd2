//! Every step of every write, with every fault.

use crate::*;
use holdfast_crash_points::{CrashPoint, Fault, FaultInjector, NamesAfterPowerCut};
use holdfast_store::{DiskConfig, DiskLimit};

const OLD: usize = 300;
const NEW: usize = 25_000;

type Work = fn(&Store) -> Result<(), StoreError>;

/// Work on a store that has one piece.
struct Case {
    name: &'static str,
    /// Before the store is opened.
    prepare: fn(&Path),
    /// Whether the first disk, which has the piece, is draining.
    drains: bool,
    /// `None` if opening is the work.
    work: Option<Work>,
    /// The pieces that must be there whatever happens, and those that must once the work has succeeded.
    kept: [&'static [usize]; 2],
}

fn old() -> PieceId {
    piece_of(&random_bytes(OLD))
}

fn old_file(dir: &Path) -> PathBuf {
    dir.join(format!("one/pieces/{:02x}/{}", old().root[0], cid_v2(&old())))
}

const WRITING: Case = Case {
    name: "writing",
    prepare: |_| (),
    drains: false,
    work: Some(|store| try_put(store, &random_bytes(NEW)).map(drop)),
    kept: [&[OLD], &[OLD, NEW]],
};

impl Case {
    fn configs(&self, dir: &Path) -> Vec<DiskConfig> {
        let config = |name: &str| DiskConfig {
            dir: dir.join(name),
            limit: DiskLimit::Raw(1 << 20),
            is_draining: false,
        };
        let first = DiskConfig { is_draining: self.drains, ..config("one") };
        [first].into_iter().chain(self.drains.then(|| config("two"))).collect()
    }

    fn finish(&self, store: &Store) -> Result<(), StoreError> {
        self.work.map_or(Ok(()), |work| work(store))
    }

    /// Returns the points that it passed.
    fn run(&self, fault: Option<(CrashPoint, Fault)>) -> Vec<CrashPoint> {
        let dir = TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap();
        let (configs, is_armed) = (self.configs(dir.path()), fault.is_some());
        put(&Store::open(&configs[0].dir, OWNER, 1 << 20).unwrap(), &random_bytes(OLD));
        (self.prepare)(dir.path());
        let injector = FaultInjector::new(dir.path());
        let (is_done, points) = injector.run(|| {
            let before = self.work.map(|_| Store::open_disks(&configs, OWNER));
            injector.arm(fault);
            let store = before.unwrap_or_else(|| Store::open_disks(&configs, OWNER));
            let mut is_done = store.as_ref().is_ok_and(|store| self.finish(store).is_ok());
            let (points, active_fault) = (injector.points(), injector.active_fault());
            assert_eq!(active_fault.is_some(), is_armed);
            if active_fault.is_none_or(|fault| !fault.is_fatal()) {
                // The same process must be able to go on, and what it then acknowledges must last.
                injector.recover();
                // An opening that met a fault leaves what it could not adopt to the next.
                let store = store.ok().filter(|_| self.work.is_some());
                let store = store.unwrap_or_else(|| Store::open_disks(&configs, OWNER).unwrap());
                self.check(&store, &configs, is_done);
                self.finish(&store).unwrap();
                is_done = true;
                injector.inject(Fault::PowerCut(NamesAfterPowerCut::Synced));
            }
            (is_done, points)
        });
        injector.recover();
        let store = Store::open_disks(&configs, OWNER).unwrap();
        self.check(&store, &configs, is_done);
        for config in &configs {
            assert_eq!(
                config.inspect().held,
                config.count_files().unwrap(),
                "the index and the files differ"
            );
        }
        assert!(store.list(None, 9).unwrap().iter().all(|piece| store.contains(piece).unwrap()));
        self.finish(&store).unwrap();
        self.check(&store, &configs, true);
        points
    }

    fn check(&self, store: &Store, configs: &[DiskConfig], is_done: bool) {
        for &len in self.kept[usize::from(is_done)] {
            assert!(get(store, &piece_of(&random_bytes(len))) == Some(random_bytes(len)), "a piece is lost");
        }
        for config in configs {
            assert_eq!(fs::read_dir(config.dir.join("tmp")).map_or(0, Iterator::count), 0);
        }
    }

    /// Returns the names of its steps.
    fn at_every_point(&self) -> Vec<String> {
        let points = self.run(None);
        for (point, fault) in points.iter().flat_map(|point| Fault::ALL.map(|fault| (point, fault))) {
            println!("{}: {fault:?} at {point}", self.name);
            self.run(Some((point.clone(), fault)));
        }
        points.into_iter().map(|point| point.name).collect()
    }
}

#[test]
fn a_new_piece() {
    let steps = WRITING.at_every_point();
    let durable = [
        "create one/tmp/*",
        "write one/tmp/*",
        "resize one/tmp/*",
        "sync one/tmp/*",
        "rename one/pieces/*/*",
        "sync one/pieces/*",
        "write one/index.sqlite-wal",
        "sync one/index.sqlite-wal",
    ];
    assert_eq!(steps[..durable.len()], durable);
}

#[test]
fn a_piece_that_heals_a_damaged_one() {
    let work = |store: &Store| try_put(store, &random_bytes(OLD)).map(drop);
    let prepare = |dir: &Path| flip_last_byte(&old_file(dir));
    Case { name: "healing", prepare, work: Some(work), kept: [&[], &[OLD]], ..WRITING }.at_every_point();
}

#[test]
fn a_removal() {
    let work = |store: &Store| store.remove(&old()).map(|()| assert!(!store.contains(&old()).unwrap()));
    Case { name: "removing", work: Some(work), kept: [&[], &[]], ..WRITING }.at_every_point();
}

#[test]
fn a_move_to_another_disk() {
    let work = |store: &Store| store.drain(old());
    Case { name: "draining", drains: true, work: Some(work), kept: [&[OLD]; 2], ..WRITING }.at_every_point();
}

#[test]
fn the_first_start() {
    let prepare = |dir: &Path| fs::remove_dir_all(dir.join("one")).unwrap();
    Case { name: "creating", prepare, work: None, kept: [&[], &[]], ..WRITING }.at_every_point();
}

#[test]
fn the_recovery_from_another_crash() {
    let prepare = |dir: &Path| {
        fs::remove_file(dir.join("one/index.sqlite")).unwrap();
        fs::write(dir.join("one/tmp/.half"), b"by").unwrap();
    };
    Case { name: "recovering", prepare, work: None, kept: [&[OLD]; 2], ..WRITING }.at_every_point();
}
