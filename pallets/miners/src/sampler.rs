//! Weighted sampling without replacement, from the draw's tree.
//!
//! Drawing one miner after another would favour a party that splits its capacity: each large miner that is
//! drawn leaves the line, and the small ones stay. So the line is cut into equal strata, with one pick in each
//! (Deville's systematic sampling). A miner's chance is then exactly its share of the line times the number of
//! picks, and the count of any group's miners has no heavier a tail than a binomial's.

use crate::{
    Config,
    draw_tree::{Span, TreeReader},
};
use alloc::{collections::BTreeMap, vec::Vec};
use codec::Encode;
use core::ops::Range;

/// Yields roster numbers, each at most once: first one for each stratum, and then the rest by their weight.
pub(crate) struct Sampler<T> {
    tree: TreeReader<T>,
    total: u128,
    strata: u128,
    next_stratum: u128,
    /// The start and the length of each span that was picked.
    picked: BTreeMap<u128, u128>,
    seed: [u8; 32],
    rolls: u32,
}

impl<T: Config> Sampler<T> {
    pub fn new(seed: [u8; 32], strata: u32) -> Self {
        let mut tree = TreeReader::default();
        let total = tree.total();
        Self { tree, total, strata: strata.into(), next_stratum: 0, picked: BTreeMap::new(), seed, rolls: 0 }
    }

    /// `None` for an empty range.
    fn roll(&mut self, range: Range<u128>) -> Option<u128> {
        self.rolls = self.rolls.wrapping_add(1);
        let random = u128::from_le_bytes((self.seed, self.rolls).using_encoded(sp_io::hashing::blake2_128));
        Some(range.start.saturating_add(random.checked_rem(range.end.saturating_sub(range.start))?))
    }

    /// `None` if the pick falls to a miner that is picked already, which only one longer than a stratum allows.
    fn pick_in_stratum(&mut self, stratum: u128) -> Option<Span> {
        let [start, end] = [stratum, stratum.saturating_add(1)]
            .map(|edge| self.total.saturating_mul(edge).checked_div(self.strata).unwrap_or(0));
        // It may reach in from the stratum before. If it was not picked there, its chance here makes up for that.
        let first = self.tree.find(start)?;
        let limit = end.saturating_sub(start.saturating_sub(first.points.start)).max(start);
        if !self.picked.contains_key(&first.points.start)
            && self.roll(start..limit).is_none_or(|point| point < first.points.end)
        {
            return Some(first);
        }
        // A miner that is longer than a stratum may leave a sliver of this one, which must not get a whole pick.
        let point = self.roll(first.points.end.min(limit)..end).filter(|point| *point >= first.points.end)?;
        self.tree.find(point)
    }

    fn pick_from_the_rest(&mut self) -> Option<Span> {
        let rest = self.picked.values().fold(self.total, |rest, length| rest.saturating_sub(*length));
        let mut point = self.roll(0..rest)?;
        for (start, length) in &self.picked {
            if *start <= point {
                point = point.saturating_add(*length);
            }
        }
        self.tree.find(point)
    }

    /// The strata follow the roster, and the places of a segment must not.
    pub fn shuffle<Item>(&mut self, mut items: Vec<Item>) -> Vec<Item> {
        for last in 1..items.len() {
            let other = self.roll(0..last as u128 + 1).unwrap_or(0);
            items.swap(last, other as usize);
        }
        items
    }
}

impl<T: Config> Iterator for Sampler<T> {
    type Item = u32;

    fn next(&mut self) -> Option<u32> {
        let mut span = None;
        while span.is_none() && self.next_stratum < self.strata {
            span = self.pick_in_stratum(self.next_stratum);
            self.next_stratum += 1;
        }
        let Span { number, points } = span.or_else(|| self.pick_from_the_rest())?;
        self.picked.insert(points.start, points.end.saturating_sub(points.start));
        Some(number)
    }
}
