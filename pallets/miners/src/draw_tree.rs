//! The miners' weights in the draw, laid end to end in the roster's order, with sums to search them by.
//!
//! A weight changes with each proof, so the tree is wide: that takes five writes, where a Fenwick tree takes
//! one for each bit of the roster's length.

use crate::{Config, DrawTree};
use alloc::collections::BTreeMap;
use core::{marker::PhantomData, ops::Range};

const FANOUT: u32 = 32;
const LEVELS: u8 = 5;
/// The most miners that the tree has room for.
pub(crate) const MAX_MINERS: u32 = FANOUT.pow(LEVELS as u32);

pub(crate) type TreeNode = [u128; FANOUT as usize];

fn sum(node: &TreeNode) -> u128 {
    node.iter().fold(0, |total, part| total.saturating_add(*part))
}

#[cfg(any(feature = "std", feature = "try-runtime"))]
pub(crate) fn weight<T: Config>(number: u32) -> u128 {
    DrawTree::<T>::get((0, number / FANOUT))[(number % FANOUT) as usize]
}

pub(crate) fn set_weight<T: Config>(number: u32, weight: u128) {
    let (mut index, mut value) = (number, weight);
    for level in 0..LEVELS {
        let key = (level, index / FANOUT);
        let mut node = DrawTree::<T>::get(key);
        if core::mem::replace(&mut node[(index % FANOUT) as usize], value) == value {
            return;
        }
        (index, value) = (index / FANOUT, sum(&node));
        if value == 0 { DrawTree::<T>::remove(key) } else { DrawTree::<T>::insert(key, node) }
    }
}

/// A miner's number in the roster, and the points of the line that are its own.
#[derive(Clone)]
pub(crate) struct Span {
    pub number: u32,
    pub points: Range<u128>,
}

/// Searches the tree, and reads each node once.
#[derive(frame_support::DefaultNoBound)]
pub(crate) struct TreeReader<T>(BTreeMap<(u8, u32), TreeNode>, PhantomData<T>);

impl<T: Config> TreeReader<T> {
    fn node(&mut self, key: (u8, u32)) -> &TreeNode {
        self.0.entry(key).or_insert_with(|| DrawTree::<T>::get(key))
    }

    pub fn total(&mut self) -> u128 {
        sum(self.node((LEVELS - 1, 0)))
    }

    /// `None` for a point past the total.
    pub fn find(&mut self, point: u128) -> Option<Span> {
        let mut span = Span { number: 0, points: 0..0 };
        for level in (0..LEVELS).rev() {
            let mut end = span.points.start;
            span = (0..).zip(self.node((level, span.number))).find_map(|(child, weight): (u32, _)| {
                let start = end;
                end = start.saturating_add(*weight);
                (point < end).then_some(Span { number: span.number * FANOUT + child, points: start..end })
            })?;
        }
        Some(span)
    }
}
