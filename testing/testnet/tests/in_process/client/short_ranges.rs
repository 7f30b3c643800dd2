//! Short ranges of a fragment whose miner is gone.

use holdfast_client::Client;
use holdfast_primitives::views::FileState;
use holdfast_testnet::*;
use std::{fs, path::PathBuf};

const FRAGMENT_LEN: u64 = 127 << 14;
const FEW_BYTES: u64 = 200_000;

fn backups_of(miner: &TestMiner) -> Vec<PathBuf> {
    let dir = miner.dir.join("store/tag-backups");
    if dir.exists() { files_under(&dir) } else { Vec::new() }
}

fn has_backup(miner: &TestMiner) -> bool {
    backups_of(miner).iter().any(|path| fs::metadata(path).is_ok_and(|file| file.len() > 0))
}

/// Each miner has one fragment of it, and has backed up a neighbour's tags.
fn stored_file(network: &Testnet) -> Piece {
    let file = Piece::random(1, 4 * FRAGMENT_LEN as usize);
    network.put("//Alice", &file, network.miners.len() as u8 - 4);
    eventually("the file was Active", || network.status(&file.id).stat == FileState::Active);
    eventually("all had backed up tags", || network.miners.iter().all(has_backup));
    file
}

/// Reads 1 kB from each of these offsets with a new client, and returns what each read fetched.
fn fetched_for<const N: usize>(network: &Testnet, file: &Piece, offsets: [u64; N]) -> [u64; N] {
    let client = network.runtime.block_on(Client::from_chain(network.client.chain().clone(), true)).unwrap();
    let open = network.runtime.block_on(client.open(&file.id)).unwrap();
    offsets.map(|first| {
        let before = client.fetched_bytes();
        let bytes = network.runtime.block_on(open.read(first..=first + 999)).unwrap();
        assert!(bytes == file.bytes[first as usize..][..1_000]);
        client.fetched_bytes() - before
    })
}

#[test]
fn the_first_range_of_a_dead_or_silent_miner_takes_only_that_range_of_four_others() {
    let network = Testnet::start(8);
    let file = stored_file(&network);
    let holders = network.holders(&file.id);
    // The first keeps the second's tags, so those must come from a parity miner.
    holders[0].stop();
    holders[1].pause();
    for first in [5, FRAGMENT_LEN + 500_000, 2 * FRAGMENT_LEN - 10] {
        let [fetched] = fetched_for(&network, &file, [first]);
        assert!(fetched < FEW_BYTES, "{fetched} bytes for the range at {first}");
    }
}

#[test]
fn without_a_sound_backup_one_range_rebuilds_the_segment_and_the_next_ones_need_not() {
    let network = Testnet::start(6);
    let file = stored_file(&network);
    let holders = network.holders(&file.id);
    holders[1].stop();
    // Its keepers get the tags of another fragment, which are sound, and so are served.
    let other = fs::read(&backups_of(holders[2])[0]).unwrap();
    [0, 5].iter().for_each(|place| fs::write(&backups_of(holders[*place])[0], &other).unwrap());

    let offsets = [5, 500_000, FRAGMENT_LEN - 10].map(|offset| FRAGMENT_LEN + offset);
    let [first, later @ ..] = fetched_for(&network, &file, offsets);
    assert!(
        first > file.id.raw_size && later.iter().all(|fetched| *fetched < FEW_BYTES),
        "{first} {later:?}"
    );
}

#[test]
fn a_lost_backup_is_fetched_again_and_each_goes_with_its_fragment() {
    let network = Testnet::start(5);
    let file = stored_file(&network);
    let (miner, path) = (&network.miners[0], backups_of(&network.miners[0]).remove(0));
    let backup = fs::read(&path).unwrap();
    fs::write(&path, &backup[..100]).unwrap();
    eventually("the scrubber had replaced it", || fs::read(&path).unwrap() == backup);

    network.remove("//Alice", &file.id);
    eventually("the fragment was deleted", || miner.piece_files().is_empty());
    assert!(backups_of(miner).is_empty());
}
