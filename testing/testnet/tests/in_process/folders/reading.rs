//! One member of a folder, and restoring beside other files.

use super::support::*;
use holdfast_client::{Event, FolderError, Notice};
use holdfast_testnet::*;
use parking_lot::Mutex;
use std::{fs, os::unix::fs::symlink, path::Path, sync::Arc};

#[test]
fn one_member_or_one_listing_takes_a_small_part_of_the_folder() {
    let network = Testnet::start(5);
    let top = network.new_path();
    (0..12_000).for_each(|number| {
        drop(write_member(&top, format!("{}/{number}", number % 2), &random_bytes(number, 300)))
    });
    let id = network.put_folder(&top, &options("many")).id;
    let (before, copy) = (network.client.fetched_bytes(), network.new_path());
    let folder = network.open(&id, None);
    network.wait(folder.get_to_path(b"1/4321", Some(100..=9_999), &copy)).unwrap();
    assert_eq!(fs::read(&copy).unwrap(), random_bytes(4_321, 300)[100..]);

    let (mut members, mut paths) = (folder.list(&[]).unwrap(), Vec::new());
    while let Some(entries) = network.wait(members.next()).unwrap() {
        paths.extend(entries.into_iter().map(|entry| String::from_utf8(entry.path).unwrap()));
    }
    assert_eq!(paths, ["", "0", "1"]);
    let fetched = network.client.fetched_bytes() - before;
    assert!(fetched < 600_000, "{fetched}");
    for missing in [&b"2"[..], b"1/4321/x", b"0/..", b"1/432"] {
        assert!(matches!(network.wait(folder.metadata(missing)), Err(FolderError::NoMember(_))));
        assert!(matches!(
            network.wait(folder.restore(missing, &network.new_path(), false)),
            Err(FolderError::NoMember(_))
        ));
    }
    let part = network.new_path();
    network.wait(folder.restore(b"1", &part, false)).unwrap();
    assert!(snapshot(&part) == snapshot(&top.join("1")));
}

#[test]
fn a_restore_overwrites_nothing_unless_told_and_never_writes_through_a_link() {
    let network = Testnet::start(5);
    let [top, target, outside] = [(); 3].map(|()| network.new_path());
    write_varied_tree(&top);
    let folder = network.open(&network.put_folder(&top, &options("tree")).id, None);
    let restore = |overwrite| network.wait(folder.restore(&[], &target, overwrite));
    fs::create_dir(&target).unwrap();
    restore(false).unwrap();
    assert_eq!(snapshot(&target), snapshot(&top));

    write_member(&outside, "readme.txt", b"not yours");
    write_member(&target, "mine", b"mine");
    fs::remove_dir_all(target.join("docs")).unwrap();
    fs::remove_file(target.join("large")).unwrap();
    symlink(&outside, target.join("docs")).unwrap();
    symlink(outside.join("readme.txt"), target.join("large")).unwrap();
    let [untouched, victim] = [&target, &outside].map(|dir| snapshot(dir));
    assert!(matches!(restore(false), Err(FolderError::Exists(_))));
    assert_eq!(snapshot(&target), untouched);

    restore(true).unwrap();
    let (mut merged, mut expected) = (snapshot(&target), snapshot(&top));
    assert!(merged.remove(Path::new("mine")).is_some() && snapshot(&outside) == victim);
    for all in [&mut merged, &mut expected] {
        all.remove(Path::new(""));
    }
    assert_eq!(merged, expected);

    fs::remove_file(target.join("empty")).unwrap();
    write_member(&target, "empty/precious", b"precious");
    assert!(matches!(restore(true), Err(FolderError::DirectoryInTheWay(_))));
}

#[test]
fn a_restore_that_was_cut_checks_what_it_has_and_fetches_the_rest() {
    let network = Testnet::start(5);
    let [top, parent] = [(); 2].map(|()| network.new_path());
    (0..60)
        .for_each(|number| drop(write_member(&top, format!("a/{number}"), &random_bytes(number, 200_000))));
    write_member(&top, "z", &random_bytes(99, 20_000_000));
    let identity = network.identity("key");
    let id = network.put_folder(&top, &options("tree").encrypted(identity.clone())).id;

    let (notices, begun) = (Arc::new(Mutex::new(Vec::new())), Arc::new(tokio::sync::Notify::new()));
    let (kept, signal) = (notices.clone(), begun.clone());
    let client = network.client.with_notices(move |notice| kept.lock().push(notice));
    let client = client.with_observer(Arc::new(move |event| {
        if matches!(event, Event::Reading { done: 15_000_000.., .. }) {
            signal.notify_one();
        }
    }));
    let (folder, copy) =
        (network.wait(client.open_folder(&id, Some(&identity))).unwrap().unwrap(), parent.join("copy"));
    fs::create_dir(&parent).unwrap();
    network.wait(async {
        tokio::select! {
            biased;
            () = begun.notified() => {}
            _ = folder.restore(&[], &copy, false) => panic!("it was not cut"),
        }
    });
    let Some(Notice::RestoreKept { path: staging }) = notices.lock().pop() else { panic!("no notice") };
    assert!(!copy.exists());
    eventually("its last write had ended", || fs::File::open(&staging).unwrap().try_lock().is_ok());
    write_member(&staging, "top/a/3", &[0; 200_000]);

    network.wait(folder.restore(&[], &copy, false)).unwrap();
    assert!(matches!(notices.lock()[..], [Notice::ResumingDownload { bytes: 14_000_000.. }]));
    assert!(snapshot(&copy) == snapshot(&top) && !staging.exists());
}
