//! A call's index and the order of its arguments are part of every signed transaction.

use crate::{mock::*, samples::Sample, steps::brief};
use codec::Encode;
use holdfast_primitives::proof::LeafProof;

type Call = pallet_file_bank::Call<Test>;

#[test]
fn calls_keep_their_indices_and_the_order_of_their_arguments() {
    let file = Sample::of(&[1]);
    let (file_hash, deal_hash, segment) = (file.hash, file.deal(), &file.segments[0]);
    let piece = (file_hash.root, file_hash.raw_size);
    let names = (ALICE, brief(ALICE).file_name, brief(ALICE).bucket_name);

    let declare =
        Call::upload_declaration { file_hash, deal_info: file.segments.clone(), user_brief: brief(ALICE) };
    let arguments = (piece, vec![(segment.hash, &segment.fragment_list)], names);
    assert_eq!(declare.encode(), (0u8, &arguments).encode());
    assert_eq!(
        Call::transfer_report { deal_hash: vec![deal_hash] }.encode(),
        (1u8, vec![deal_hash]).encode()
    );
    assert_eq!(Call::deal_reassign_miner { deal_hash }.encode(), (2u8, deal_hash).encode());
    assert_eq!(Call::calculate_end { deal_hash }.encode(), (3u8, deal_hash).encode());
    assert_eq!(Call::delete_file { file_hash, deal_hash }.encode(), (4u8, piece, deal_hash).encode());

    let own = Call::declare_own { file_hash, deal_info: file.segments.clone(), user_brief: brief(ALICE) };
    assert_eq!(own.encode(), (13u8, &arguments).encode());
    let (leaf, path) = ([1u8; 32], vec![[2u8; 32]]);
    let prove = Call::prove_deal { deal_hash, proofs: vec![LeafProof { leaf, path: path.clone() }] };
    assert_eq!(prove.encode(), (14u8, deal_hash, vec![(leaf, path)]).encode());
}
