//! What each call and each step of a hook costs at its worst. Each function has a benchmark of its name.

mod measured;

pub use measured::Measured;

use frame_support::weights::Weight;

pub trait WeightInfo {
    /// Apart from the standing of the segments' holders, and the draw.
    fn upload_declaration(segments: u32) -> Weight;
    /// Apart from placing the segments of the deals that it completes.
    fn transfer_report(deals: u32) -> Weight;
    fn place_segments(segments: u32) -> Weight;
    /// Apart from the booking.
    fn calculate_end() -> Weight;
    fn delete_file() -> Weight;
    /// Finding whether this many miners can be counted on.
    fn read_standing(miners: u32) -> Weight;

    /// Finding the next timer, and reading its deal.
    fn next_timer() -> Weight;
    /// Replacing every miner of a deal, apart from the draws.
    fn reassign() -> Weight;
    fn fail_deal(owners: u32) -> Weight;
    /// One block's share of a file's activation, apart from its segments.
    fn activate(owners: u32, miners: u32) -> Weight;
    /// Apart from the sum trees' lower nodes and any orders.
    fn book_segment(fragments: u32) -> Weight;
    fn read_tree(nodes: u32) -> Weight;
    /// Taking the next list of segments to release, and putting back what is left.
    fn next_release() -> Weight;
    /// `fragments` counts the holders that are dismissed.
    fn release_segment(fragments: u32) -> Weight;

    fn create_data_set() -> Weight;
    fn create_and_add_pieces(pieces: u32) -> Weight;
    fn add_pieces(pieces: u32) -> Weight;
    fn schedule_removals(pieces: u32) -> Weight;
    fn delete_data_set() -> Weight;
    /// One piece leaves a set whose sum tree is this deep.
    fn apply_removal(depth: u32) -> Weight;
    fn end_bank_set() -> Weight;
    fn end_pdp_set() -> Weight;

    fn report_loss(fragments: u32) -> Weight;
    fn report_repair() -> Weight;
    fn open_order() -> Weight;
    /// A refill's step for a segment of this many fragments, each of which gets an order.
    fn wake_orders(orders: u32) -> Weight;
    /// Giving an order its next assignee, apart from the draws.
    fn advance_order() -> Weight;
    /// Taking the next chore, and putting back what is left.
    fn next_chore() -> Weight;
    /// Sending one fragment of a set to repair, apart from its fine and its segment's rank.
    fn evict() -> Weight;
    /// Clearing one entry of an ended set.
    fn scrap() -> Weight;
    /// Finding the next file of a lapsed space, or closing the space.
    fn next_lapsed() -> Weight;

    // These came after the first release. Their defaults only keep other implementations compiling.
    fn prove_deal() -> Weight {
        Self::report_repair()
    }
    /// A deal's timer in Calculate, before its booking.
    fn advance_calculate() -> Weight {
        Self::calculate_end()
    }
    /// Ranking a segment in the repair queue.
    fn queue_repairs(_fragments: u32) -> Weight {
        Self::advance_order()
    }
    /// Finding the next segment in that queue, and which of its orders wait.
    fn next_repairs(_orders: u32) -> Weight {
        Self::advance_order()
    }
    /// Assigning one of those, apart from the draw.
    fn assign_repair(_fragments: u32) -> Weight {
        Self::advance_order()
    }
    /// Looking for the next fragment to evict.
    fn next_placement() -> Weight {
        Self::evict()
    }
    fn fine_holder() -> Weight {
        Self::evict()
    }
}
