//! `transfer_report` and `report_tasks`.

use crate::{mock::*, samples::*, steps::*};
use frame_support::{assert_noop, assert_ok};
use holdfast_primitives::views::{FileState, ReportFailure, TaskDone};

#[test]
fn the_last_report_starts_calculate() {
    on_chain(|| {
        let file = Sample::of(&[1]);
        declare(ALICE, &file);
        let miners = assigned(&file);
        reported_by(&miners[..7], &file);
        assert_eq!(state(&file), Some(FileState::Transfer));
        pass_blocks(3);
        take_events();

        reported_by(&miners[7..], &file);
        let (file_hash, deal_hash) = (file.hash, file.deal());
        assert_eq!(
            take_events(),
            [
                Event::TransferReported { deal_hash, miner: miners[7] },
                Event::FileStored { file_hash, deal_hash }
            ]
        );
        let info = FileBank::file_info(file_hash, deal_hash).unwrap();
        assert_eq!((info.stat, info.completion), (FileState::Calculate, Some(4)));
        assert_eq!(holders(&file, 0), miners);
    });
}

#[test]
fn each_deal_of_a_report_is_judged_alone() {
    with_miners(8, || {
        let (mine, anothers) = (Sample::of(&[1]), Sample::with_parity(&[2], 1));
        declare(ALICE, &mine);
        declare(ALICE, &anothers);
        let miner = assigned(&mine).into_iter().find(|miner| !assigned(&anothers).contains(miner)).unwrap();
        take_events();

        assert_ok!(report(miner, &[[9; 32], anothers.deal(), mine.deal(), mine.deal()]));
        let failed = vec![
            ([9; 32], ReportFailure::UnknownDeal),
            (anothers.deal(), ReportFailure::NotAssigned),
            (mine.deal(), ReportFailure::AlreadyReported),
        ];
        assert_eq!(
            take_events(),
            [
                Event::TransferReported { deal_hash: mine.deal(), miner },
                Event::ReportsFailed { miner, failed }
            ]
        );
    });
}

#[test]
fn a_report_names_one_to_five_deals() {
    with_miners(8, || {
        let files: Vec<Sample> = (0..6).map(|seed| Sample::of(&[seed])).collect();
        files.iter().for_each(|file| try_declare(ALICE, file).unwrap());
        let deals: Vec<_> = files.iter().map(Sample::deal).collect();
        assert_noop!(report(FIRST_MINER, &[]), Error::WrongReportLength);
        assert_noop!(report(FIRST_MINER, &deals), Error::WrongReportLength);
        assert_ok!(report(FIRST_MINER, &deals[..5]));
        assert_eq!(FileBank::miner_tasks(FIRST_MINER, None).iter().filter(|task| task.reported).count(), 5);
    });
}

#[test]
fn only_a_miner_reports() {
    on_chain(|| {
        assert_noop!(report(ALICE, &[[9; 32]]), Error::NotAMiner);
    });
}

#[test]
fn only_the_last_report_pays_for_placing_the_segments() {
    on_chain(|| {
        let file = Sample::of(&[1, 2, 3]);
        declare(ALICE, &file);
        let weights: Vec<u64> = assigned(&file)
            .into_iter()
            .map(|miner| report(miner, &[file.deal()]).unwrap().actual_weight.unwrap().ref_time())
            .collect();
        assert_eq!(weights[..7], [weights[0]; 7]);
        assert!(weights[7] > weights[0]);
    });
}

#[test]
fn a_report_of_a_task_counts_only_for_that_place_and_those_segments() {
    on_chain(|| {
        let file = Sample::of(&[1, 2]);
        declare(ALICE, &file);
        let (miner, deal_hash) = (assigned(&file)[3], file.deal());
        let report = |place, needed: &[u16]| {
            take_events();
            let tasks = vec![TaskDone { deal_hash, place, needed: needed.into() }];
            assert_ok!(FileBank::report_tasks(RuntimeOrigin::signed(miner), tasks));
            take_events()
        };
        let refused = [Event::ReportsFailed { miner, failed: vec![(deal_hash, ReportFailure::NotAssigned)] }];
        assert_eq!(report(2, &[0, 1]), refused);
        assert_eq!(report(3, &[1]), refused);
        assert_eq!(report(3, &[0, 1]), [Event::TransferReported { deal_hash, miner }]);
    });
}
