//! Every step of indexing, advertising and withdrawing, with every fault.

use crate::{cars::*, *};
use holdfast_crash_points::{CrashPoint, Fault, FaultInjector, NamesAfterPowerCut};
use holdfast_ipfs::IpfsError;

/// One piece takes the place of another. Returns the points that it passed.
fn run(fault: Option<(CrashPoint, Fault)>) -> Vec<CrashPoint> {
    let (miner, blocks) =
        (Miner::in_dir(TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap()), numbered(2));
    let changes = [(miner.index(&blocks[..1]), false), (miner.store_piece(&v1(&blocks[1..])), true)];
    let Miner { ipfs, store, dir } = miner;
    drop(ipfs);
    let open = || Ipfs::open(deps(&dir, &store, 1), IpfsSettings::default()).unwrap();
    let work = |ipfs: &Ipfs| -> Result<(), IpfsError> {
        ipfs.set_wanted(&changes)?;
        while ipfs.step()? {}
        Ok(())
    };
    let injector = FaultInjector::new(dir.path());
    let (is_done, points) = injector.run(|| {
        let (ipfs, is_armed) = (open(), fault.is_some());
        injector.arm(fault);
        let _ = work(&ipfs);
        let (points, active_fault) = (injector.points(), injector.active_fault());
        assert_eq!(active_fault.is_some(), is_armed);
        let has_survived = active_fault.is_none_or(|fault| !fault.is_fatal());
        if has_survived {
            injector.recover();
            work(&ipfs).unwrap();
            injector.inject(Fault::PowerCut(NamesAfterPowerCut::Synced));
        }
        (has_survived, points)
    });
    injector.recover();
    let miner = Miner { ipfs: open(), store, dir };
    if !is_done {
        work(&miner.ipfs).unwrap();
    }
    let removals: Vec<_> = adverts::chain(&miner, 1).iter().map(|advert| advert["IsRm"] == true).collect();
    assert_eq!(removals, [false, true, false]);
    assert_eq!(["pieces", "blocks", "chunks"].map(|table| miner.rows(table)), [1; 3]);
    assert_eq!(
        (miner.raw(&blocks[0].cid).status, &miner.raw(&blocks[1].cid).ok_body()),
        (404, &blocks[1].bytes)
    );
    points
}

#[test]
fn each_change_is_advertised_once_whatever_happens() {
    let points = run(None);
    assert!(points.iter().filter(|point| point.name == "sync ipfs.sqlite-wal").count() >= 4, "{points:?}");
    for (point, fault) in points.iter().flat_map(|point| Fault::ALL.map(|fault| (point, fault))) {
        println!("indexing: {fault:?} at {point}");
        run(Some((point.clone(), fault)));
    }
}
