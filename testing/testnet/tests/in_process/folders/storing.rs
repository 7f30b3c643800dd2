//! What a put keeps, what it sends, and what it does when files change.

use super::support::*;
use holdfast_client::{Event, FolderError, NameFilter};
use holdfast_primitives::views::FileState;
use holdfast_testnet::*;
use std::{
    fs,
    os::unix::fs::MetadataExt,
    sync::{Arc, Once},
};

#[test]
fn a_tree_comes_back_the_same_with_a_miner_dead_plain_and_encrypted() {
    let network = Testnet::start(5);
    let (top, [own, colleague, stranger]) =
        (network.new_path(), ["a", "b", "c"].map(|name| network.identity(name)));
    write_varied_tree(&top);
    let estimate =
        network.wait(network.client.estimate_folder(&key(ALICE).account(), &top, &options("plain"))).unwrap();
    assert!(network.files_of(ALICE).is_empty() && estimate.fee > 0);
    let plain = network.put_folder(&top, &options("plain"));
    assert_eq!(
        (plain.id, plain.added_bytes, plain.files),
        (estimate.folder.id, estimate.folder.added_bytes, 10)
    );
    assert_eq!([plain.charged_bytes, plain.added_bytes], [network.space_used(); 2]);
    // The holes are not stored, and the 3 MB are not padded to 4.16.
    assert!(plain.charged_bytes < 5 * 4_000_000 / 4, "{}", plain.charged_bytes);

    let needles = [&b"secret name"[..], b"readme.txt", b"hello, folder"];
    let has = |bytes: &[u8], needle: &[u8]| bytes.windows(needle.len()).any(|window| window == needle);
    let fragments_with = |needle| {
        let paths = network.miners.iter().flat_map(|miner| miner.piece_files());
        paths.filter(|path| has(&fs::read(path).unwrap(), needle)).count()
    };
    // A parity fragment repeats the bytes that have only zeros beside them.
    let in_plain = needles.map(fragments_with);
    assert_eq!(in_plain.map(|count| count > 0), [false, true, true]);

    let shared = options("secret name").encrypted(own.with_recipients(&[colleague.recipient()]).unwrap());
    let secret = network.put_folder(&top, &shared);
    assert_eq!(network.put_folder(&top, &shared).id, secret.id);
    let mut forgetful = options("secret name");
    forgetful.identity = Some(own.clone());
    let public = network.wait(network.client.put_folder(&key(ALICE), &top, &forgetful));
    assert!(matches!(public, Err(FolderError::WouldBePublic(_))));
    assert_eq!(needles.map(fragments_with), in_plain, "only the plain folder shows them");
    assert!(
        network.files_of(ALICE).iter().all(|file| needles.iter().all(|needle| !has(&file.file_name, needle)))
    );

    network.miners[0].stop();
    let expected = snapshot(&top);
    assert_eq!(network.restored(&plain.id, None), expected);
    assert!([&own, &colleague].into_iter().all(|key| network.restored(&secret.id, Some(key)) == expected));
    let locked = network.open(&secret.id, Some(&stranger));
    assert!(matches!(network.wait(locked.metadata(b"link")), Err(FolderError::Locked(_))));
    assert!(network.wait(locked.status()).unwrap().state > FileState::Transfer);

    let sparse = network.new_path();
    network.wait(network.open(&plain.id, None).restore(b"sparse", &sparse, false)).unwrap();
    assert!(
        fs::metadata(&sparse).unwrap().blocks() < 100 && snapshot(&sparse) == snapshot(&top.join("sparse"))
    );
}

#[test]
fn a_version_sends_only_what_the_last_lacks_and_a_rename_sends_no_content() {
    let network = Testnet::start(5);
    let (top, large) = (network.new_path(), random_bytes(0, 12_000_000));
    (0..3_000)
        .for_each(|number| drop(write_member(&top, format!("old/{number}"), &random_bytes(number, 500))));
    write_member(&top, "large", &large);
    let first = network.put_folder(&top, &options("work"));
    let again = network.put_folder(&top, &options("work"));
    assert_eq!((again.id, again.sent_bytes, again.added_bytes), (first.id, 0, 0));
    let before = snapshot(&top);

    // Its size and time stay as they were.
    let (edited, time) = (top.join("old/7"), fs::metadata(top.join("old/7")).unwrap().modified().unwrap());
    fs::write(&edited, [7; 500]).unwrap();
    fs::File::open(&edited).unwrap().set_modified(time).unwrap();
    fs::rename(top.join("old"), top.join("new")).unwrap();
    let renamed = network.put_folder(&top, &options("work"));
    assert!((1..200_000).contains(&renamed.sent_bytes), "{}", renamed.sent_bytes);
    assert_eq!(network.restored(&renamed.id, None), snapshot(&top));

    write_member(&top, "large", &[b"a new first line\n", &large[..]].concat());
    let shifted = network.put_folder(&top, &options("work"));
    assert!(shifted.sent_bytes < 3_000_000, "{}", shifted.sent_bytes);
    let second_name = network.put_folder(&top, &options("copy"));
    assert!(second_name.sent_bytes < 10_000, "{}", second_name.sent_bytes);

    assert_eq!(network.versions_of("work"), [shifted.id, renamed.id, first.id]);
    assert_eq!(network.restored(&second_name.id, None), snapshot(&top));
    assert_eq!(network.restored(&first.id, None), before);
}

#[test]
fn slow_a_file_spans_packs_and_a_cut_put_goes_on_from_those_that_are_stored() {
    let network = Testnet::start(5);
    let (top, bytes) = (network.new_path(), random_bytes(1, 2 * SEGMENT + 5_000_000));
    fs::write(&top, &bytes).unwrap();
    let mut options = options("large").encrypted(network.identity("key"));
    options.pack_segments = 1;
    let is_partly_stored = || {
        let files = network.files_of(ALICE);
        let stored = files.iter().filter(|file| file.stat != FileState::Transfer);
        let (large, small): (Vec<_>, Vec<_>) = stored.partition(|file| file.file_hash.raw_size > 20_000_000);
        !large.is_empty() && small.len() >= 2
    };
    let (client, path, same) = (network.client.clone(), top.clone(), options.clone());
    let cut = network
        .runtime
        .spawn(async move { client.with_concurrency(1).put_folder(&key(ALICE), &path, &same).await });
    eventually("a pack was stored", is_partly_stored);
    cut.abort();
    // A pack that was delivered and not yet reported could complete the cut version beside the next one.
    let settled = network.client.chain().heads().best.number + 10;
    eventually("the miners had reported what they had", || {
        network.client.chain().heads().best.number >= settled
    });

    let stored = network.put_folder(&top, &options);
    assert!(stored.sent_bytes + SEGMENT as u64 <= stored.charged_bytes, "{stored:?}");
    let listing = network.listing(&NameFilter::default(), options.identity.as_ref());
    // While a deal of the cut version is open, another put may still be sending it, so it stays, as unfinished.
    let is_open = network.files_of(ALICE).iter().any(|file| file.stat == FileState::Transfer);
    let versions = listing.versions.iter().filter(|it| !is_open || it.state != FileState::Transfer);
    assert_eq!(Vec::from_iter(versions.map(|it| (it.id, it.is_dir))), [(stored.id, false)]);
    assert_eq!(network.restored(&stored.id, options.identity.as_ref()), snapshot(&top));
    let (folder, part) = (network.open(&stored.id, options.identity.as_ref()), network.new_path());
    assert!(folder.packs().len() >= 4);
    network.wait(folder.get_to_path(&[], Some(SEGMENT as u64 - 5_000_000..=SEGMENT as u64), &part)).unwrap();
    assert!(fs::read(part).unwrap() == bytes[SEGMENT - 5_000_000..=SEGMENT]);
}

#[test]
fn files_that_change_or_vanish_on_the_way_are_named_and_the_rest_is_stored() {
    let network = Testnet::start(5);
    let top = network.new_path();
    for (seed, name) in (0..).zip(["changes", "grows", "stays", "vanishes"]) {
        write_member(&top, name, &random_bytes(seed, 400_000));
    }
    let (before, once, dir) = (snapshot(&top), Once::new(), top.clone());
    let client = network.client.with_observer(Arc::new(move |event| {
        if matches!(event, Event::State(FileState::Transfer)) {
            once.call_once(|| {
                write_member(&dir, "changes", &random_bytes(9, 400_000));
                write_member(&dir, "grows", &[random_bytes(1, 400_000), vec![1]].concat());
                fs::remove_file(dir.join("vanishes")).unwrap();
            });
        }
    }));
    let stored = network.wait(client.put_folder(&key(ALICE), &top, &options("live"))).unwrap();
    let left_out: Vec<_> = stored.left_out.iter().map(|it| (it.path.clone(), &it.reason[..10])).collect();
    assert_eq!(left_out, [(top.join("changes"), "it changed"), (top.join("vanishes"), "No such fi")]);

    let (restored, mut expected) = (network.restored(&stored.id, None), snapshot(&top));
    expected.remove(std::path::Path::new("changes"));
    assert!(restored == expected && restored != before);
    assert_eq!((network.versions_of("live"), network.space_used()), (vec![stored.id], stored.charged_bytes));

    // A version that lacks a member does not take the place of one that has it.
    let whole = network.put_folder(&top, &options("live"));
    write_member(&top, "d/".repeat(256) + "too deep", b"");
    let partial = network.wait(client.put_folder(&key(ALICE), &top, &options("live"))).unwrap();
    network.prune(1, None);
    assert_eq!(network.versions_of("live"), [partial.id, whole.id]);
}

#[test]
fn a_put_sends_again_what_the_miners_of_the_last_version_have_lost() {
    let network = Testnet::start(5);
    let top = network.new_path();
    write_member(&top, "kept", &random_bytes(1, 200_000));
    let first = network.put_folder(&top, &options("work"));
    let pieces = network.miners[..2].iter().flat_map(|miner| miner.piece_files());
    pieces
        .filter(|path| fs::metadata(path).unwrap().len() > 20_000)
        .for_each(|path| fs::remove_file(path).unwrap());
    write_member(&top, "new", b"new");
    let second = network.put_folder(&top, &options("work"));
    // Not the bytes sent: the new pack begins as the old one did, and a miner may be drawn for a fragment that it has.
    assert!(second.added_bytes > 200_000 && second.id != first.id, "{second:?}");
    assert_eq!(network.restored(&second.id, None), snapshot(&top));
}
