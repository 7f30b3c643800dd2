//! `get` of a folder, with a fault at a step of its writes.

use crate::support::*;
use holdfast_crash_points::{CrashPoint, Fault, FaultInjector, NamesAfterPowerCut};
use std::{fs, path::Path};

#[test]
fn a_folder_appears_whole_or_not_at_all_and_the_next_get_finishes_it() {
    let network = Testnet::start(8);
    let top = network.path("tree");
    write_member(top.as_ref(), "dir/small", &random_bytes(1, 5_000));
    write_member(top.as_ref(), "large", &random_bytes(2, 2_000_000));
    let stored = network.run("//Alice", &["put", &top]).json();
    // A simulated power cut keeps no times.
    let content = |dir: &Path| {
        Vec::from_iter(snapshot(dir).into_iter().map(|(path, (mode, _, hash))| (path, mode, hash)))
    };

    let trial = |fault: Option<(CrashPoint, Fault)>| {
        let parent = tempfile::tempdir_in(network.dir()).unwrap();
        let (injector, copy) = (FaultInjector::new(parent.path()), parent.path().join("copy"));
        let get =
            || injector.run(|| network.ask(&["get", text(&stored["cid"]), "-o", copy.to_str().unwrap()]));
        injector.arm(fault);
        let (mut is_acknowledged, points) = (get().code == Some(0), injector.points());
        injector.recover();
        injector.arm(None);
        if !copy.exists() {
            assert!(!is_acknowledged);
            get().succeeded();
            assert_eq!(fs::read_dir(parent.path()).unwrap().count(), 1);
            is_acknowledged = true;
        }
        if is_acknowledged {
            injector.inject(Fault::PowerCut(NamesAfterPowerCut::Synced));
            injector.recover();
        }
        assert_eq!(content(&copy), content(top.as_ref()));
        points
    };
    // Threads write the files in any order, so only the first point of each name comes every time.
    let points: Vec<_> = trial(None).into_iter().filter(|point| point.earlier == 0).collect();
    assert!(points.len() >= 8, "{points:?}");
    for (point, fault) in points.iter().flat_map(|point| Fault::ALL.map(|fault| (point.clone(), fault))) {
        println!("{fault:?} at {point}");
        trial(Some((point, fault)));
    }
}
