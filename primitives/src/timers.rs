//! The metered loops that run a pallet's timers and its other work.

use codec::FullCodec;
use frame_support::{
    storage::{IterableStorageDoubleMap, StorageValue},
    weights::{Weight, WeightMeter},
};

/// Runs timers, oldest first, until none is due or the meter is empty.
///
/// `Timers` has each key under the block in which it is due, and `Cursor` is the first block that may
/// still have timers. So a new timer must be due after `now`. Finding one costs `lookup`.
///
/// `fire` either removes the timer and returns true, or returns false to have it again in the next block.
pub fn run_due<Key: FullCodec, Timers, Cursor>(
    now: u32,
    meter: &mut WeightMeter,
    lookup: Weight,
    mut fire: impl FnMut(u32, Key, &mut WeightMeter) -> bool,
) where
    Timers: IterableStorageDoubleMap<u32, Key, ()>,
    Cursor: StorageValue<u32, Query = u32>,
{
    let mut cursor = Cursor::get();
    while cursor <= now && meter.try_consume(lookup).is_ok() {
        match Timers::iter_key_prefix(cursor).next().map(|key| fire(cursor, key, meter)) {
            Some(true) => {}
            Some(false) => break,
            None => cursor = cursor.saturating_add(1),
        }
    }
    Cursor::put(cursor);
}

/// Runs each kind of work on a meter of its own, so that none can starve another. Returns what they all took.
pub fn run_metered(limit: Weight, kinds: impl IntoIterator<Item = fn(&mut WeightMeter)>) -> Weight {
    kinds.into_iter().fold(Weight::zero(), |total, run| {
        let mut meter = WeightMeter::with_limit(limit);
        run(&mut meter);
        total.saturating_add(meter.consumed())
    })
}

/// Starts a cursor that an upgrade has added at this block, so that it need not search all the past ones.
pub fn start_cursor<Cursor: StorageValue<u32, Query = u32>>(now: u32) {
    if !Cursor::exists() {
        Cursor::put(now);
    }
}
