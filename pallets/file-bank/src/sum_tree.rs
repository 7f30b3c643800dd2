//! A Fenwick tree over a set's pieces, which finds the piece of any leaf in O(log n).
//!
//! Node `i`, counted from 1, holds the leaves of the `lowest_bit(i)` pieces that end with piece `i - 1`.
//! Appending changes no earlier node. Every loop here takes one step for each bit of a `u64` at most.

use crate::{Config, SumTree};
use codec::Compact;
use holdfast_primitives::proof::SetId;

fn node<T: Config>(set: SetId, index: u64) -> u64 {
    SumTree::<T>::get(set, index).map_or(0, u64::from)
}

/// The nodes that the appending of this piece reads: one on average, and at most the tree's depth.
pub(crate) fn children(number: u64) -> u32 {
    number.trailing_ones().min(u64::BITS - 1)
}

pub(crate) fn sum_of_children<T: Config>(set: SetId, number: u64) -> u64 {
    let index = number.saturating_add(1);
    (0..children(number)).map(|level| node::<T>(set, index - (1 << level))).fold(0, u64::saturating_add)
}

/// `number` must be that of the set's next piece.
pub(crate) fn append<T: Config>(set: SetId, number: u64, leaves: u64) {
    let sum = sum_of_children::<T>(set, number).saturating_add(leaves);
    SumTree::<T>::insert(set, number.saturating_add(1), Compact(sum));
}

/// `count` is the number of pieces that the set has ever had.
pub(crate) fn subtract<T: Config>(set: SetId, count: u64, number: u64, leaves: u64) {
    let ancestors = core::iter::successors(number.checked_add(1), |index| {
        index.checked_add(index & index.wrapping_neg())
    });
    for index in ancestors.take_while(|index| *index <= count) {
        SumTree::<T>::set(
            set,
            index,
            Some(node::<T>(set, index).saturating_sub(leaves)).filter(|sum| *sum > 0).map(Compact),
        );
    }
}

/// The number of the piece that has this leaf of the set, and the leaf's index in that piece.
pub(crate) fn find<T: Config>(set: SetId, count: u64, mut leaf: u64) -> (u64, u64) {
    let mut before = 0u64;
    for level in (0..u64::BITS - count.leading_zeros()).rev() {
        let index = before | 1 << level;
        if index <= count
            && let Some(rest) = leaf.checked_sub(node::<T>(set, index))
        {
            (before, leaf) = (index, rest);
        }
    }
    (before, leaf)
}
