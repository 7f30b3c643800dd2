//! Pages through a miner's repair orders, of which it may have one for every fragment that it holds. It reads
//! at most one page per block, and only when the last page is used up.

use holdfast_primitives::{
    duties::{OrderId, RepairTask},
    views::PAGE,
};
use std::collections::VecDeque;

/// A reorganisation can change the orders without changing the chain's change counter, so a pass is repeated
/// after this many blocks in any case.
const REPEAT_AFTER_BLOCKS: u32 = 8;

pub(crate) struct RepairBacklog {
    /// Whether it lists the orders that are assigned to the miner, or else all the others.
    pub only_assigned: bool,
    tasks: VecDeque<RepairTask>,
    /// The last order that was read, unless the pass has ended.
    after: Option<OrderId>,
    /// The chain's change counter, and the block number, when the pass began.
    began: Option<(u64, u32)>,
    read_in: Option<u32>,
}

impl RepairBacklog {
    pub fn new(only_assigned: bool) -> Self {
        Self { only_assigned, tasks: VecDeque::new(), after: None, began: None, read_in: None }
    }

    /// Schedules another pass after this one.
    pub fn invalidate(&mut self) {
        self.began = None;
    }

    /// The cursor of the page to read now, if any.
    pub fn next_page(&self, changes: u64, now: u32) -> Option<Option<OrderId>> {
        let is_stale = self
            .began
            .is_none_or(|(count, block)| count != changes || now.abs_diff(block) >= REPEAT_AFTER_BLOCKS);
        let has_more = self.after.is_some() || is_stale;
        (has_more && self.tasks.is_empty() && self.read_in != Some(now)).then_some(self.after)
    }

    pub fn add_page(&mut self, mut page: Vec<RepairTask>, changes: u64, now: u32) {
        if self.after.is_none() {
            self.began = Some((changes, now));
        }
        self.after = page.get(PAGE - 1).map(|task| task.order);
        self.read_in = Some(now);
        page.retain(|task| task.assigned_until.is_some() == self.only_assigned);
        page.sort_by_key(|task| task.assigned_until);
        self.tasks = page.into();
    }

    pub fn pop(&mut self) -> Option<RepairTask> {
        self.tasks.pop_front()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use holdfast_primitives::PieceId;

    fn task(place: usize, assigned_until: Option<u32>) -> RepairTask {
        let order = OrderId { segment: [0; 32], place: place as u8 };
        RepairTask {
            order,
            fragment: PieceId { root: [0; 32], raw_size: 254 },
            assigned_until,
            challenges: Vec::new(),
        }
    }

    #[test]
    fn the_next_page_waits_for_the_last_to_be_done_and_for_a_new_block() {
        let mut backlog = RepairBacklog::new(false);
        assert_eq!(backlog.next_page(1, 10), Some(None));
        backlog.add_page((0..PAGE).map(|place| task(place, None)).collect(), 1, 10);
        assert_eq!(backlog.next_page(2, 11), None);
        assert_eq!(std::iter::from_fn(|| backlog.pop()).count(), PAGE);
        assert_eq!(backlog.next_page(2, 10), None);
        assert_eq!(backlog.next_page(2, 11), Some(Some(task(PAGE - 1, None).order)));
        backlog.add_page(Vec::new(), 2, 11);
        assert_eq!(backlog.next_page(2, 12), Some(None), "the orders changed during the pass");
    }

    #[test]
    fn a_finished_pass_is_repeated_only_after_a_change_or_a_while() {
        let mut backlog = RepairBacklog::new(true);
        backlog.add_page(Vec::new(), 5, 10);
        assert_eq!(backlog.next_page(5, 17), None);
        assert_eq!(backlog.next_page(6, 11), Some(None));
        assert_eq!(backlog.next_page(5, 18), Some(None));
        backlog.invalidate();
        assert_eq!(backlog.next_page(5, 11), Some(None));
    }

    #[test]
    fn assignments_come_by_deadline_and_apart_from_the_rest() {
        let page = || vec![task(0, Some(30)), task(1, None), task(2, Some(20))];
        for (only_assigned, expected) in [(true, vec![2, 0]), (false, vec![1])] {
            let mut backlog = RepairBacklog::new(only_assigned);
            backlog.add_page(page(), 1, 1);
            let places: Vec<u8> = std::iter::from_fn(|| backlog.pop()).map(|task| task.order.place).collect();
            assert_eq!(places, expected);
        }
    }
}
