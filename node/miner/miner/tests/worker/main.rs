mod config;
mod deletion_candidates;
mod transfer_backend;

use holdfast_miner::tasks::{Task, Tasks};
use holdfast_primitives::{PieceId, views::TaskSummary};

fn tasks_with(block: u32, fragments: &[PieceId]) -> Tasks {
    let summary = TaskSummary { deal_hash: [0; 32], place: 0, needed: vec![0], reported: false };
    Tasks::new(block, [Task { summary, fragments: fragments.into() }])
}
