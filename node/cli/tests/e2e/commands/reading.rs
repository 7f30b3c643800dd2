//! Reads, as a file's miners fail one after another.

use crate::support::*;
use std::fs;

#[test]
fn a_file_reads_with_four_of_its_eight_miners_killed_but_not_with_five() {
    let network = Testnet::start(8);
    let bytes = random_bytes(1, SEGMENT + 70_000);
    let stored = network.run("//Alice", &["put", &network.file("file", &bytes)]).json();
    let cid = text(&stored["cid"]);
    let holders = holders(&network.file_status(cid));
    let assert_ranges_read = || {
        let fragment = FRAGMENT as usize;
        for (first, last) in
            [(0, 0), (16_255, 16_256), (fragment - 1, fragment + 20_000), (SEGMENT - 5, SEGMENT + 5)]
        {
            let get = holdfast(&[
                "get",
                cid,
                "-o",
                "-",
                "--range",
                &format!("{first}-{last}"),
                "--rpc",
                network.rpc(),
            ]);
            assert!(get.succeeded() == &bytes[first..=last], "bytes {first} to {last} differ");
        }
    };
    assert_ranges_read();
    let mebibyte =
        network.ask(&["get", cid, "-o", &network.path("part"), "--range", "1000000-2048575"]).json();
    assert!((1 << 20..6 * (1 << 20) / 5).contains(&mebibyte["fetchedBytes"].as_u64().unwrap()), "{mebibyte}");
    let past_the_end = format!("{0}-{0}", bytes.len());
    network
        .ask(&["get", cid, "-o", &network.path("x"), "--range", &past_the_end])
        .fails_with("not within the file");

    // These hold the data fragments, so all of the file must be rebuilt from parity.
    for miner in &holders[..4] {
        network.miner(miner).stop();
    }
    network.assert_reads(cid, &bytes);
    assert_ranges_read();

    network.miner(&holders[4]).stop();
    let out = network.dir.path().join("out");
    fs::create_dir(&out).unwrap();
    let old = write_file(&out, "old", b"what was here before");
    for target in [&old, &network.path("out/new")] {
        let get = network.ask(&["get", cid, "-o", target]);
        get.fails_with("it needs 4 fragments, and 3 could be fetched");
        get.fails_with(&holders[4]);
    }
    assert_eq!(files_under(&out).len(), 1);
    assert_eq!(fs::read(old).unwrap(), b"what was here before");
}

#[test]
fn a_read_goes_round_fragments_that_are_wrong_short_gone_or_stalled() {
    let network = Testnet::start(8);
    let bytes = random_bytes(1, 500_000);
    let stored = network.run("//Alice", &["put", &network.file("file", &bytes)]).json();
    let cid = text(&stored["cid"]);
    let status = network.file_status(cid);
    let files = [0, 1, 2].map(|place| network.fragment_file(&status, place));
    let file_of = |place: usize| &files[place];
    let holders = holders(&status);

    // A data fragment is a plain file of its part of the data.
    let mut first = fs::read(file_of(0)).unwrap();
    assert!(first == bytes[..first.len()]);
    first[40_000] ^= 1;
    fs::write(file_of(0), &first).unwrap();
    fs::write(file_of(1), b"short").unwrap();
    fs::remove_file(file_of(2)).unwrap();
    network.miner(&holders[3]).pause();

    // The range comes first, since a miner heals its fragment once a read of it has failed.
    let get = holdfast(&["get", cid, "-o", "-", "--range", "39990-40010", "--rpc", network.rpc()]);
    assert_eq!(get.succeeded(), &bytes[39_990..=40_010]);
    assert!(get.stderr.contains("do not match the fragment's hash"), "{}", get.stderr);
    network.assert_reads(cid, &bytes);
}
