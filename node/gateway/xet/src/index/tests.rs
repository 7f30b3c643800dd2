use super::*;
use holdfast_primitives::PieceId;
use holdfast_xet_format::{Hash, Scheme, Shard, Xorb, XorbParser, write};
use tempfile::TempDir;

fn with_transaction(test: impl FnOnce(&IndexTx) -> XetResult<()>) {
    let dir = TempDir::new().unwrap();
    Index::open(&dir.path().join("index"), "us").unwrap().write(test).unwrap();
}

fn xorb_of(scheme: Scheme, chunks: &[&str]) -> Xorb {
    XorbParser::parse(&chunks.iter().flat_map(|raw| write::chunk(scheme, raw.as_bytes())).collect::<Vec<_>>())
        .unwrap()
}

fn object(number: u8) -> PieceId {
    PieceId { root: std::array::from_fn(|at| if at == 0 { number } else { 0 }), raw_size: 1_000 }
}

fn add_file(tx: &IndexTx, runs: &[write::Run<'_>]) -> XetResult<bool> {
    tx.add_file(&Shard::parse(&write::shard(&[runs], &[]))?.files[0], false)
}

#[test]
fn an_index_of_another_owner_or_a_newer_schema_is_refused() {
    let dir = TempDir::new().unwrap();
    let path = dir.path().join("index");
    drop(Index::open(&path, "us").unwrap());
    assert!(matches!(Index::open(&path, "them"), Err(StartError::OtherOwner(_))));
    drop(Index::open(&path, "us").unwrap());
    Connection::open(&path).unwrap().pragma_update(None, "user_version", 3).unwrap();
    assert!(matches!(Index::open(&path, "us"), Err(StartError::NewerIndex { found: 3, .. })));
}

#[test]
fn an_index_of_version_1_keeps_its_files_and_knows_which_shards_to_read_again() {
    let (dir, xorb) = (TempDir::new().unwrap(), xorb_of(Scheme::Plain, &["a"]));
    let (path, runs) = (dir.path().join("index"), [(&xorb, 0..1)]);
    let first = DatabaseOptions::new(Migrations(&MIGRATIONS.0[..1])).owner("name", "us").open(&path).unwrap();
    Index(first)
        .write(|tx| {
            tx.add_xorb(&xorb, 0)?;
            tx.add_shard_object(Hash([1; 32]), object(1))?;
            tx.run("UPDATE xorbs SET object = ?, idle_since = NULL", [objects::cid(object(0))])?;
            add_file(tx, &runs)
        })
        .unwrap();
    let state = Index::open(&path, "us").unwrap().read(|tx| {
        Ok((tx.file(write::file_hash(&runs))?, tx.unlinked_shards()?, tx.idle_xorbs(u32::MAX.into(), 1)?))
    });
    assert_eq!(state.unwrap(), (Some((1, 1)), vec![object(1)], Vec::new()));
}

#[test]
fn every_range_of_a_file_gets_just_the_chunks_that_it_touches() {
    let raw = [&["a", "bcd", "ef", "g"][..], &["hi", "jklm"]];
    let xorbs = raw.map(|chunks| xorb_of(Scheme::Plain, chunks));
    let (runs, text) = ([(&xorbs[0], 1..4), (&xorbs[1], 0..2), (&xorbs[0], 0..2)], "bcdefghijklmabcd");
    with_transaction(|tx| {
        assert!(!add_file(tx, &runs)?);
        (0..)
            .zip(&xorbs)
            .try_for_each(|(number, xorb)| tx.add_xorb_object(xorb, object(number), 0).map(drop))?;
        assert!(add_file(tx, &runs)?);
        let (id, size) = tx.file(write::file_hash(&runs))?.unwrap();
        assert_eq!(size, text.len() as u64);
        for range in (0..size).flat_map(|start| (start + 1..=size).map(move |end| start..end)) {
            let (slices, mut chunks) = (tx.term_slices(id, &range)?, Vec::<&str>::new());
            for TermSlice { term, stored, .. } in &slices {
                let all = raw[usize::from(term.xorb == xorbs[1].hash)];
                let offset =
                    |number: u32| all[..number as usize].iter().map(|raw| 8 + raw.len() as u64).sum::<u64>();
                assert_eq!(*stored, offset(term.chunks.start)..offset(term.chunks.end));
                assert_eq!(u64::from(term.raw_len), stored.end - stored.start - 8 * term.chunks.len() as u64);
                chunks.extend(&all[term.chunks.start as usize..term.chunks.end as usize]);
            }
            let (start, joined) = (slices[0].start as usize, chunks.concat());
            assert_eq!(joined, text[start..][..joined.len()], "{range:?}");
            assert!((start..start + chunks[0].len()).contains(&(range.start as usize)));
            let end = start + joined.len();
            assert!((end - chunks[chunks.len() - 1].len()..end).contains(&(range.end as usize - 1)));
        }
        Ok(())
    });
}

#[test]
fn only_a_files_first_chunk_and_its_dedup_eligible_chunks_lead_to_its_xorbs() {
    let mut eligible = (0..)
        .map(|number| format!("{number}"))
        .filter(|raw| Hash::of_chunk(raw.as_bytes()).is_dedup_eligible());
    let (unused, eligible_chunk) = (eligible.next().unwrap(), eligible.next().unwrap());
    let xorbs =
        [&[&unused, "first", "inner"][..], &["next", &eligible_chunk]].map(|raw| xorb_of(Scheme::Plain, raw));
    with_transaction(|tx| {
        (0..)
            .zip(&xorbs)
            .try_for_each(|(number, xorb)| tx.add_xorb_object(xorb, object(number), 0).map(drop))?;
        add_file(tx, &[(&xorbs[0], 1..3), (&xorbs[1], 0..2)])?;
        let found = |raw: &str| {
            tx.dedup_xorbs(&tx.files_with_chunk(Hash::of_chunk(raw.as_bytes())).unwrap()).unwrap().0
        };
        assert_eq!(found("first"), xorbs);
        assert_eq!(found(&eligible_chunk), [xorbs[1].clone(), xorbs[0].clone()]);
        assert!([&unused, "inner", "next"].iter().all(|raw| found(raw).is_empty()));
        tx.set_suspect(xorbs[1].hash, true)?;
        assert_eq!(found("first"), xorbs[..1]);
        Ok(())
    });
}

#[test]
fn a_xorb_is_swept_only_if_it_is_idle_and_no_shard_has_named_it() {
    let [idle, touched, named, named_early] = ["a", "b", "c", "d"].map(|raw| xorb_of(Scheme::Plain, &[raw]));
    with_transaction(|tx| {
        tx.pin(named_early.hash)?;
        (0..)
            .zip([&idle, &touched, &named, &named_early])
            .try_for_each(|(number, xorb)| tx.add_xorb_object(xorb, object(number), 10).map(drop))?;
        tx.pin(named.hash)?;
        assert!(!tx.add_xorb(&touched, 30)? && !tx.add_xorb(&named, 15)?);
        assert_eq!(tx.idle_xorbs(20, 9)?, [idle.hash]);
        let dropped =
            [&idle, &touched, &named, &named_early].map(|xorb| tx.drop_idle(xorb.hash, 20).unwrap());
        assert_eq!(
            (dropped, tx.unused_objects(9)?),
            ([true, false, false, false], vec![(object(0), idle.hash)])
        );
        tx.delete_object(object(0))?;
        assert_eq!(tx.unused_objects(9)?, []);
        Ok(())
    });
}

#[test]
fn a_second_object_replaces_only_a_suspect_one_and_brings_its_encoding() {
    let [plain, packed] = [Scheme::Plain, Scheme::Lz4].map(|scheme| xorb_of(scheme, &["a"]));
    with_transaction(|tx| {
        let in_use_after = |xorb, number| {
            tx.add_xorb_object(xorb, object(number), 0).unwrap();
            tx.xorb_row(plain.hash).unwrap().unwrap().object.unwrap()
        };
        assert_eq!(
            [in_use_after(&plain, 0), in_use_after(&plain, 0), in_use_after(&plain, 1)],
            [object(0); 3]
        );
        tx.set_suspect(plain.hash, true)?;
        assert_eq!([in_use_after(&packed, 2), in_use_after(&plain, 3)], [object(2); 2]);
        let mut unused: Vec<_> = tx.unused_objects(9)?.into_iter().map(|(object, _)| object).collect();
        unused.sort();
        assert_eq!((unused, tx.xorb(plain.hash)?.unwrap().1), ([0, 1, 3].map(object).into(), packed.clone()));
        Ok(())
    });
}

#[test]
fn a_known_file_takes_other_terms_that_were_just_read_or_if_its_own_are_suspect() {
    let xorbs = [&["a"][..], &["a", "b"], &["a", "c"]].map(|raw| xorb_of(Scheme::Plain, raw));
    with_transaction(|tx| {
        let used_after = |index: usize, is_just_read| {
            let runs = [(&xorbs[index], 0..1)];
            tx.add_xorb_object(&xorbs[index], object(index as u8), 0)?;
            tx.add_file(&Shard::parse(&write::shard(&[&runs], &[]))?.files[0], is_just_read)?;
            let (id, _) = tx.file(write::file_hash(&runs))?.unwrap();
            tx.term_slices(id, &(0..1)).map(|slices| slices[0].term.xorb)
        };
        assert_eq!(
            [used_after(0, false)?, used_after(1, false)?, used_after(1, true)?],
            [0, 0, 1].map(|index| xorbs[index].hash)
        );
        tx.set_suspect(xorbs[1].hash, true)?;
        assert_eq!(used_after(2, false)?, xorbs[2].hash);
        Ok(())
    });
}
