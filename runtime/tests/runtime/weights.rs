//! What fits in a block, and what calls and hooks are charged.

use crate::support::*;
use codec::Encode;
use frame_support::{
    dispatch::{DispatchClass, GetDispatchInfo},
    weights::{Weight, constants::WEIGHT_REF_TIME_PER_MILLIS},
};
use frame_system::CheckWeight;
use holdfast_primitives::{
    PieceId, SegmentList, UserBrief,
    declaration::{MAX_BUCKET_NAME, MAX_FILE_NAME, MAX_REPORTED_DEALS},
    geometry::{MAX_FILE_SIZE, MAX_FRAGMENTS, MAX_SEGMENTS},
    proof::{CHALLENGES, LeafProof, MAX_PIECE_HEIGHT},
    traits::MinerRegistry,
};
use pallet_file_bank::{Deal, Deals};

type Bank = pallet_file_bank::Call<Runtime>;

/// The miners' two meters together have a block divided by this.
const MINERS_DIVISOR: u64 = 32;
/// More than a signature and its extensions take.
const SIGNATURE_BYTES: usize = 200;
const LARGEST_FILE: PieceId = PieceId { root: [0; 32], raw_size: MAX_FILE_SIZE };

fn block_weight() -> Weight {
    <Runtime as frame_system::Config>::BlockWeights::get().max_block
}

fn spend_every_hook() {
    let space: Weight = <Runtime as pallet_space::Config>::HookWeight::get();
    let audit: Weight = <Runtime as pallet_audit::Config>::HookWeight::get();
    let all = FileBank::max_hook_weight() + space + audit + block_weight() / MINERS_DIVISOR;
    System::register_extra_weight_unchecked(all, DispatchClass::Mandatory);
}

/// Has the block take a call, at its declared weight, as the SDK would.
fn admit(call: impl Into<RuntimeCall>) -> bool {
    let call = call.into();
    let (info, len) = (call.get_dispatch_info(), call.encoded_size() + SIGNATURE_BYTES);
    CheckWeight::<Runtime>::do_validate(&info, len)
        .and_then(|(_, block_len)| CheckWeight::<Runtime>::do_prepare(&info, len, block_len))
        .is_ok()
}

fn largest_declaration() -> Bank {
    let segment = SegmentList { hash: [0; 32], fragment_list: vec![[0; 32]; MAX_FRAGMENTS as usize] };
    let (file_name, bucket_name) = (vec![0; MAX_FILE_NAME as usize], vec![0; MAX_BUCKET_NAME as usize]);
    Bank::upload_declaration {
        file_hash: LARGEST_FILE,
        deal_info: vec![segment; MAX_SEGMENTS as usize],
        user_brief: UserBrief { user: ALICE, file_name, bucket_name },
    }
}

fn largest_proof() -> pallet_audit::Call<Runtime> {
    let proof = LeafProof { leaf: [0; 32], path: vec![[0; 32]; MAX_PIECE_HEIGHT.into()] };
    pallet_audit::Call::prove_possession {
        set: 1,
        period: 1,
        seed: [0; 32],
        proofs: vec![proof; CHALLENGES as usize],
    }
}

#[test]
fn a_block_has_a_third_of_its_slot_and_at_least_half_a_second() {
    with_miners(0, || {
        for (slot, millis) in [(12_000, 4_000), (6_000, 2_000), (1_800, 600), (1_500, 500), (200, 500)] {
            timing::SlotMillis::<Runtime>::put(slot);
            assert_eq!(block_weight().ref_time(), millis * WEIGHT_REF_TIME_PER_MILLIS, "a slot of {slot} ms");
        }
    });
}

#[test]
fn the_largest_declaration_proof_and_deletion_each_fit_beside_the_busiest_hooks() {
    let calls: [(&str, RuntimeCall); 3] = [
        ("declaration", largest_declaration().into()),
        ("proof", largest_proof().into()),
        ("deletion", Bank::delete_file { file_hash: LARGEST_FILE, deal_hash: [0; 32] }.into()),
    ];
    for (name, call) in calls {
        for slot in [500, 6_000] {
            with_miners(0, || {
                timing::SlotMillis::<Runtime>::put(slot);
                spend_every_hook();
                assert!(admit(call.clone()), "the largest {name} does not fit in a slot of {slot} ms");
            });
        }
    }
}

#[test]
fn a_report_of_five_of_the_largest_deals_fits_beside_the_busiest_hooks_and_one_of_two_in_the_shortest_block()
{
    for (slot, deals) in [(6_000, MAX_REPORTED_DEALS), (500, 2)] {
        with_miners(8, || {
            let file = File::new(1);
            assert_ok!(file.declare(&ALICE));
            let small = Deals::<Runtime>::get(file.deal()).unwrap();
            let needed = Vec::from_iter(0..MAX_SEGMENTS as u16).try_into().unwrap();
            Deals::<Runtime>::insert(file.deal(), Deal { needed, ..small.clone() });
            timing::SlotMillis::<Runtime>::put(slot);
            spend_every_hook();
            assert!(
                admit(Bank::transfer_report { deal_hash: vec![file.deal(); deals] }),
                "a slot of {slot} ms"
            );
            Deals::<Runtime>::insert(file.deal(), small);
        });
    }
}

#[test]
fn a_block_that_is_full_of_hooks_and_other_calls_still_takes_twenty_of_the_largest_proofs() {
    with_miners(0, || {
        spend_every_hook();
        let deletions = (0..10_000)
            .take_while(|_| admit(Bank::delete_file { file_hash: LARGEST_FILE, deal_hash: [0; 32] }));
        assert!((100..10_000).contains(&deletions.count()));
        assert!((0..20).all(|_| admit(largest_proof())));
    });
}

#[test]
fn a_declaration_is_not_charged_for_a_long_draw_that_it_did_not_need() {
    with_miners(8, || {
        let file = File::new(1);
        let user_brief = UserBrief { user: ALICE, file_name: b"name".into(), bucket_name: Vec::new() };
        let (file_hash, deal_info) = (file.hash, vec![file.segment]);
        let call = Bank::upload_declaration {
            file_hash,
            deal_info: deal_info.clone(),
            user_brief: user_brief.clone(),
        };
        let charged = FileBank::upload_declaration(signed(&ALICE), file_hash, deal_info, user_brief).unwrap();
        let refund = call.get_dispatch_info().call_weight - charged.actual_weight.unwrap();
        assert!(refund.ref_time() > Miners::draw_weight().ref_time() * 9 / 10);
    });
}

#[test]
fn a_proof_is_charged_for_the_depth_of_its_own_set() {
    let charged = |pieces: u64| {
        with_miners(1, || {
            let set = pdp_set(&miner(0), &(0..pieces).map(|seed| piece(seed, 127)).collect::<Vec<_>>());
            let open = next_challenge(set);
            let proven = Audit::prove_possession(
                signed(&miner(0)),
                set,
                open.period,
                open.seed,
                proofs_for(&open.challenges),
            );
            proven.unwrap().actual_weight.unwrap().ref_time()
        })
    };
    assert!(charged(1) < charged(40));
    assert!(charged(40) < largest_proof().get_dispatch_info().call_weight.ref_time() / 3);
}

#[test]
fn one_block_assigns_forty_repairs_while_miners_have_room() {
    with_miners(12, || {
        let files: Vec<File> = (0..60).map(File::new).collect();
        for file in &files {
            assert_ok!(file.declare(&ALICE));
            file.deliver();
        }
        pass_until("the files were booked", || {
            files.iter().all(|file| file.info().stat == FileState::Active)
        });
        for file in &files {
            assert_ok!(FileBank::report_loss(signed(&file.holders()[0]), vec![file.fragments[0]]));
        }
        next_block();
        next_block();
        assert!(files.iter().filter(|file| file.assignee(0).is_some()).count() >= 40);
    });
}
