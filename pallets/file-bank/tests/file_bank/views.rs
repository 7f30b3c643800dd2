//! What clients and miners are told.

use crate::{mock::*, samples::*, steps::*};
use frame_support::assert_ok;
use holdfast_primitives::{
    PieceId,
    geometry::FRAGMENT_SIZE,
    views::{FileState, OwnedFile, PAGE},
};
use std::collections::BTreeSet;

#[test]
fn a_deal_shows_what_is_shared_what_is_needed_and_who_is_done() {
    on_chain(|| {
        store(ALICE, &Sample::of(&[1]));
        let file = Sample::of(&[1, 2]);
        declare(BOB, &file);
        let miners = assigned(&file);
        reported_by(&miners[2..3], &file);

        let deal = FileBank::deal_info(file.deal()).unwrap();
        assert_eq!((deal.stage, deal.user, deal.complete_list), (1, brief(BOB), vec![miners[2]]));
        assert_eq!((&deal.segment_list, &deal.needed_list[..]), (&file.segments, &file.segments[1..]));
        assert_eq!(
            deal.share_info.iter().map(|shared| shared.hash).collect::<Vec<_>>(),
            [file.segments[0].hash]
        );
        assert_eq!(deal.assigned_miner[5].miner, miners[5]);
        assert_eq!(deal.assigned_miner[5].fragment_list, [file.segments[1].fragment_list[5]]);

        let info = FileBank::file_info(file.hash, file.deal()).unwrap();
        let available = |segment: usize| {
            info.segment_list[segment].fragment_list.iter().filter(|fragment| fragment.avail).count()
        };
        assert_eq!([available(0), available(1)], [8, 1]);
        deliver(&file);
        assert_eq!(FileBank::deal_info(file.deal()).unwrap().stage, 2);
    });
}

#[test]
fn a_fragment_is_named_by_a_task_until_it_is_held() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        declare(ALICE, &file);
        let miner = assigned(&file)[6];
        let fragments = vec![PieceId { root: file.segments[0].fragment_list[6], raw_size: FRAGMENT_SIZE }];
        deliver(&file);
        let [task] = &FileBank::miner_tasks(miner, None)[..] else { panic!("not one task") };
        assert_eq!(FileBank::task_fragments(task.deal_hash, task.place), fragments);
        assert_eq!(FileBank::not_held(miner, fragments.clone()), fragments);

        pass_blocks(CALCULATE_BLOCKS);
        assert_eq!(FileBank::miner_tasks(miner, None), []);
        assert_eq!(FileBank::not_held(miner, fragments), []);
    });
}

#[test]
fn a_user_lists_their_own_files_alone() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        store(ALICE, &file);
        declare(BOB, &Sample::of(&[2]));
        let row = OwnedFile {
            file_hash: file.hash,
            deal_hash: file.deal(),
            stat: FileState::Active,
            charged_bytes: SEGMENT_CHARGE,
            file_name: brief(ALICE).file_name,
            bucket_name: brief(ALICE).bucket_name,
        };
        assert_eq!(FileBank::owned_copies(BOB, file.hash), []);
        assert_eq!(FileBank::owned_copies(ALICE, file.hash), FileBank::user_files(ALICE, None));
        assert_eq!(FileBank::user_files(ALICE, None), [row]);
    });
}

#[test]
fn long_lists_come_in_pages_that_miss_nothing() {
    with_miners(8, || {
        let mut file = Sample::at_height(1, 5);
        let mut deals = BTreeSet::new();
        for copy in 0..PAGE as u16 + 3 {
            file.segments[0].fragment_list[7][..2].copy_from_slice(&copy.to_le_bytes());
            assert_ok!(try_declare(ALICE, &file));
            deals.insert(file.deal());
        }
        type List<'a> = &'a dyn Fn(Option<[u8; 32]>) -> Vec<[u8; 32]>;
        let lists: [List; 3] = [
            &|after| FileBank::file_copies(file.hash, after).into_iter().map(|copy| copy.0).collect(),
            &|after| FileBank::miner_tasks(FIRST_MINER, after).iter().map(|task| task.deal_hash).collect(),
            &|after| {
                let rows = FileBank::user_files(ALICE, after.map(|deal| (file.hash, deal)));
                rows.iter().map(|row| row.deal_hash).collect()
            },
        ];
        for list in lists {
            let first = list(None);
            let second = list(first.last().copied());
            assert_eq!((first.len(), second.len()), (PAGE, 3));
            assert_eq!(first.into_iter().chain(second).collect::<BTreeSet<_>>(), deals);
        }
    });
}
