mod config;
mod shelf;
mod suspects;

use holdfast_miner::tasks::{Task, Tasks};
use holdfast_primitives::{PieceId, views::TaskSummary};

fn tasks_naming(block: u32, fragments: &[PieceId]) -> Tasks {
    let summary = TaskSummary { deal_hash: [0; 32], place: 0, needed: vec![0], reported: false };
    Tasks::new(block, [Task { summary, fragments: fragments.into() }])
}
