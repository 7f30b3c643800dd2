//! Which pieces are indexed, and what a restart or a removal leaves.

use crate::{cars::*, *};
use multihash_codetable::{Code, MultihashDigest};
use rand::{Rng, SeedableRng, rngs::StdRng};

#[test]
fn both_versions_and_the_common_hashes_are_indexed() {
    let by =
        |code: Code, text: &str| Block::raw(text).hashed(code.into(), code.digest(text.as_bytes()).digest());
    let blocks = [
        Block::raw(vec![7; 4 << 20]),
        Block::raw(""),
        Block::protobuf(&[]),
        Block::raw("inline").inline(),
        Block::raw("b3").hashed(0x1e, blake3::hash(b"b3").as_bytes()),
        by(Code::Blake2b256, "b2"),
        by(Code::Sha2_512, "long"),
        by(Code::Keccak256, "keccak"),
        Block::raw(""),
    ];
    let car = v1(&blocks);
    for bytes in [v2(&car), [&car[..], &[0; 1_000]].concat(), car] {
        let miner = Miner::new();
        let piece = miner.store_and_request(&bytes);
        for stage in [IndexStage::Indexing, IndexStage::CreatingAd, IndexStage::Announced] {
            assert_eq!(miner.stage(&piece), stage);
            assert_eq!(miner.ipfs.step().unwrap(), stage != IndexStage::Announced);
        }
        assert!(blocks.iter().all(|block| miner.raw(&block.cid).ok_body() == block.bytes));
    }
}

#[test]
fn a_flawed_piece_stays_stored_with_its_reason_and_nothing_of_it_is_served() {
    let (miner, good) = (Miner::new(), Block::raw("a good block"));
    let with = |bad: Block| v1([&good, &bad]);
    let whole = with(Block::raw([1; 200]));
    let short = Block::raw("short").hashed(0x12, &Code::Sha2_256.digest(b"short").digest()[..4]);
    let mut endless = v2(&whole);
    endless[35..43].fill(0xff);
    let flaws = [
        (vec![0; 500], "it is not a CAR"),
        ("text, and not a CAR".repeat(9).into_bytes(), "it is not a CAR"),
        (whole[..30].to_vec(), "it is not a CAR"),
        (v2(&v2(&whole)), "it is not a CAR"),
        (whole[..whole.len() - 1].to_vec(), "cut short: what begins at byte 108"),
        (whole[..109].to_vec(), "cut short: what begins at byte 108"),
        (v2(&whole)[..200].to_vec(), "cut short"),
        (endless, "cut short"),
        ([&whole[..108], &[3, 9, 9, 9]].concat(), "section at byte 108 does not start with"),
        ([&whole[..whole.len() - 1], &[0; 99]].concat(), "does not match its hash"),
        (with(Block::raw("a").hashed(0, b"b")), "does not match its hash"),
        (with(short), "cannot check"),
        (with(Block::raw("md5").hashed(0xd5, &[0; 16])), "cannot check"),
        (with(Block::raw(vec![0; (4 << 20) + 1])), "over the limit of 4194304 bytes"),
        (v1([]), "no blocks"),
    ];
    for (bytes, cause) in flaws {
        let piece = miner.store_and_request(&bytes);
        miner.run_until_idle();
        let status = miner.ipfs.status(&piece).unwrap();
        assert!(status.reason.as_ref().is_some_and(|reason| reason.contains(cause)), "{cause}: {status:?}");
        assert_eq!((status.stage, status.indexed_at), (IndexStage::Pending, None));
        assert!(miner.store.is_intact(&piece).unwrap());
        miner.ipfs.set_wanted(&[(piece, false)]).unwrap();
    }
    miner.run_until_idle();
    miner.raw(&good.cid).assert_error(404, "not found");
    assert_eq!(["pieces", "blocks", "chunks", "adverts"].map(|table| miner.rows(table)), [0; 4]);
}

#[test]
fn a_car_with_any_byte_changed_is_refused_or_serves_only_true_blocks() {
    let (miner, mut random) = (Miner::new(), StdRng::seed_from_u64(10));
    let blocks = numbered(4);
    for _ in 0..60 {
        let mut car = v2(&v1(&blocks));
        let at = random.gen_range(0..car.len() - 99);
        car[at] ^= 1 << random.gen_range(0..8);
        let piece = miner.store_and_request(&car);
        miner.run_until_idle();
        assert_ne!(miner.stage(&piece), IndexStage::Indexing, "byte {at}");
        for block in &blocks {
            let reply = miner.raw(&block.cid);
            assert!(reply.status == 404 || reply.ok_body() == block.bytes, "byte {at}");
        }
        miner.ipfs.set_wanted(&[(piece, false)]).unwrap();
    }
}

#[test]
fn the_work_goes_on_after_a_restart_and_a_late_flaw_takes_back_the_rest() {
    const BLOCKS_PER_STEP: u64 = 8 * 16_384;
    let (mut miner, mut blocks) = (Miner::new(), numbered(BLOCKS_PER_STEP as u32 + 5));
    let (first, last) = (blocks[0].clone(), blocks[blocks.len() - 1].clone());
    let piece = miner.store_and_request(&v1(&blocks));
    miner.ipfs.step().unwrap();
    assert_eq!((miner.stage(&piece), miner.rows("blocks")), (IndexStage::Indexing, BLOCKS_PER_STEP));
    miner.raw(&first.cid).assert_error(404, "not found");

    miner.restart(1, "");
    miner.ipfs.step().unwrap();
    assert_eq!((miner.stage(&piece), miner.rows("chunks")), (IndexStage::CreatingAd, 9));
    assert_eq!([miner.raw(&first.cid).ok_body(), miner.raw(&last.cid).ok_body()], [first.bytes, last.bytes]);
    miner.run_until_idle();
    let mut expected: Vec<_> = blocks.iter().map(|block| block.cid.hash().to_bytes()).collect();
    expected.sort();
    assert!(adverts::entries(&miner, &adverts::chain(&miner, 1)[0]) == expected);

    blocks.push(Block { bytes: "wrong".into(), ..Block::raw("right") });
    let flawed = miner.store_and_request(&v1(&blocks));
    miner.run_until_idle();
    assert!(miner.ipfs.status(&flawed).unwrap().reason.unwrap().contains("does not match"));
    assert_eq!(["blocks", "chunks", "adverts"].map(|table| miner.rows(table)), [BLOCKS_PER_STEP + 5, 9, 1]);
}

#[test]
fn a_block_is_served_until_its_last_piece_has_gone() {
    let (miner, blocks) = (Miner::new(), numbered(3));
    let pieces = [miner.index(&blocks[..2]), miner.index(&blocks[1..])];
    let served = || blocks.iter().map(|block| miner.raw(&block.cid).status).collect::<Vec<_>>();
    miner.ipfs.set_wanted(&[(pieces[0], false)]).unwrap();
    assert_eq!(served(), [404, 200, 200]);
    // It comes back before its rows have been cleared.
    miner.ipfs.set_wanted(&[(pieces[0], true), (pieces[1], false)]).unwrap();
    miner.run_until_idle();
    assert_eq!(served(), [200, 200, 404]);
    assert_eq!((miner.rows("blocks"), miner.ipfs.pieces(None, 9).unwrap()), (2, vec![pieces[0]]));
}

#[test]
fn a_damaged_copy_is_not_taken_for_a_flawed_car_and_holds_up_no_other() {
    let (miner, blocks) = (Miner::new(), numbered(9));
    let damage = |piece: &PieceId| {
        let name = format!("store/pieces/{:02x}/{}", piece.root[0], holdfast_encoding::cid_v2(piece));
        fs::write(miner.dir.path().join(name), vec![1; piece.raw_size as usize]).unwrap();
    };
    let damaged = miner.store_and_request(&v1(&blocks[..4]));
    damage(&damaged);
    let sound = miner.index(&blocks[4..]);
    let status = miner.ipfs.status(&damaged).unwrap();
    assert_eq!(
        (status.stage, status.reason.unwrap().as_str()),
        (IndexStage::Indexing, "this miner's copy is damaged or unreadable")
    );
    damage(&sound);
    miner.raw(&blocks[4].cid).assert_error(500, "damaged");
}

#[test]
fn an_index_of_a_later_program_is_refused() {
    let miner = Miner::new();
    let db = rusqlite::Connection::open(miner.dir.path().join("ipfs.sqlite")).unwrap();
    db.pragma_update(None, "user_version", 2).unwrap();
    let refusal = Ipfs::open(deps(&miner.dir, &miner.store, 1), IpfsSettings::default()).err().unwrap();
    assert!(refusal.to_string().contains("schema version 2"), "{refusal}");
}
