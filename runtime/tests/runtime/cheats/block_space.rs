//! Cheats that take block space or hook time. Their gain is what transactions pay for as much.

use super::{
    defaults::{blocks_in_a_day, real_blocks_in_a_day},
    network::{BankCall, CHEATER, Conduct, play, send},
    pieces::{PLACES, uniform_root},
    table::{Cheat, Status, tokens},
};
use crate::support::*;
use frame_support::{traits::Get, weights::Weight};
use holdfast_primitives::{
    PieceId,
    proof::{MAX_PIECE_HEIGHT, MIN_PIECE_SIZE, SetPiece},
};

pub fn tall_pdp_set() -> Cheat {
    play(|network| {
        network.register(CHEATER..CHEATER + 1, 1, Conduct::Sound);
        let id = PieceId { root: uniform_root([0; 32], MAX_PIECE_HEIGHT), raw_size: MIN_PIECE_SIZE };
        let pieces = vec![SetPiece { height: MAX_PIECE_HEIGHT, ..SetPiece::plain(id) }];
        send(
            CHEATER,
            BankCall::create_and_add_pieces { record_keeper: [9; 20], pieces, extra_data: Vec::new() },
        );
        let set = pallet_file_bank::LastSet::<Runtime>::get();
        network.pass(2 * PERIOD);
        network.begin_cheat();
        network.pass(blocks_in_a_day());

        let text = format!(
            "For a day it proves a PDP set of {MIN_PIECE_SIZE} bytes whose proofs are as long as any can be. The \
             gain is the fees that those proofs do not pay, and the cost is the set's rent."
        );
        let gain = network.tally.waived_fees[&set];
        Cheat { gain, ..network.outcome("Tall PDP set", Status::Closed, text) }
    })
}

pub fn filling_the_booking_queue() -> Cheat {
    play(|network| {
        network.register(0..PLACES as u8, 1, Conduct::Sound);
        network.pass(1);
        let (idle_block, start) = (network.tally.hook_weight, now());
        network.begin_cheat();
        network.store(CHEATER, 1);
        let work = network.tally.hook_weight - idle_block * u64::from(now() - start);

        let cheat = network.outcome("Filling the booking queue", Status::Closed, String::new());
        let limit = <<Runtime as pallet_file_bank::Config>::HookWeight as Get<Weight>>::get();
        let day = limit.ref_time() * real_blocks_in_a_day();
        let summary = format!(
            "It stores the file only to keep the chain busy. The gain is the price of the hook time. Keeping the \
             queue full in this way costs {} HOLD a day.",
            tokens(cheat.cost * u128::from(day) / u128::from(work.ref_time()))
        );
        // `weight_to_fee` caps its argument at one block's weight.
        let gain = TransactionPayment::weight_to_fee(work / 1_000) * 1_000;
        Cheat { summary, gain, ..cheat }
    })
}
