//! An index whose file is damaged.

use crate::{cars::*, *};

const PAGE: usize = 4_096;

/// Changes the file of a miner that is stopped, and starts it again.
fn restart_after(miner: Miner, change: impl FnOnce(&mut Vec<u8>)) -> Miner {
    let Miner { ipfs, store, dir } = miner;
    drop((ipfs, store));
    let path = dir.path().join("ipfs.sqlite");
    let mut bytes = fs::read(&path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
    Miner::in_dir(dir)
}

#[test]
fn a_damaged_index_is_set_aside_and_made_again() {
    let harms: [fn(&mut Vec<u8>); 3] =
        [|bytes| bytes.fill(7), |bytes| bytes.truncate(2 * PAGE), |bytes| bytes[PAGE..2 * PAGE].fill(7)];
    for harm in harms {
        let (miner, blocks) = (Miner::new(), numbered(3));
        let aside = miner.dir.path().join("ipfs.sqlite.damaged");
        miner.index(&blocks);
        let miner = restart_after(miner, |_| ());
        assert_eq!((aside.exists(), miner.rows("blocks")), (false, 3));

        let miner = restart_after(miner, harm);
        assert_eq!((aside.exists(), miner.rows("blocks")), (true, 0));
        miner.index(&blocks);
        assert_eq!(miner.raw(&blocks[0].cid).ok_body(), blocks[0].bytes);
    }
}

#[test]
fn damage_that_a_query_meets_has_the_index_made_again_at_the_next_start() {
    let miner = Miner::new();
    let piece = miner.index(&numbered(3));
    let (path, mut sound) = (miner.dir.path().join("ipfs.sqlite"), Vec::new());
    let miner = restart_after(miner, |bytes| sound.clone_from(bytes));
    // Another connection's commit makes the miner drop the pages that it has cached.
    let other = rusqlite::Connection::open(&path).unwrap();
    other.execute_batch("UPDATE adverts SET fetched_at = 1").unwrap();
    let mut damaged = sound.clone();
    // The second page is the table of pieces.
    damaged[PAGE..2 * PAGE].fill(7);
    fs::write(&path, damaged).unwrap();
    assert!(miner.ipfs.status(&piece).unwrap_err().to_string().contains("malformed"));
    drop(other);

    // As with a file that is too large to check, only the mark shows the damage.
    let miner = restart_after(miner, |bytes| *bytes = sound);
    assert_eq!(miner.rows("pieces"), 0);
    miner.index(&numbered(3));
    assert_eq!(restart_after(miner, |_| ()).rows("pieces"), 1);
}
