//! What must hold of the file bank between any two calls. Each index and count is worked out
//! afresh from the files, and compared with what is stored.

mod holders;
mod sets;

use crate::*;
use alloc::{
    collections::{BTreeMap, BTreeSet},
    vec::Vec,
};
use frame_support::ensure;
use holdfast_primitives::{
    declaration::SegmentKey,
    traits::{CapacityUsage, SpaceLedger},
    views::FileState,
};
use sp_runtime::DispatchResult;

type UsageByAccount<AccountId> = BTreeMap<AccountId, CapacityUsage>;

impl<T: Config> Pallet<T> {
    pub fn do_try_state() -> DispatchResult {
        Self::check_files()?;
        Self::check_owners()?;
        Self::check_deals()?;
        Self::check_references()?;
        Self::check_sets()?;
        Self::check_holders()?;
        Self::check_capacity()?;
        Self::check_deposits()
    }

    fn check_files() -> DispatchResult {
        let (mut files, mut deals) = (0, 0);
        for (file_hash, deal_hash, file) in Files::<T>::iter() {
            let deal = Deals::<T>::get(deal_hash);
            ensure!(
                deal.as_ref().filter(|deal| !deal.is_refill()).map_or(FileState::Active, Deal::state)
                    == file.state,
                "a file's state disagrees with its deal"
            );
            ensure!(deal.iter().all(|deal| deal.file_hash == file_hash), "a deal names another file");
            ensure!(file.completion.is_none() == (file.state == FileState::Transfer), "a wrong completion");
            ensure!(FileSegments::<T>::contains_key(deal_hash), "a file has no segment list");
            let needed: BTreeSet<SegmentKey> = deal
                .iter()
                .flat_map(|deal| Self::needed_segments(deal_hash, deal))
                .map(|(key, _)| key)
                .collect();
            for key in FileSegments::<T>::get(deal_hash) {
                let segment = Segments::<T>::get(key).ok_or("a file's segment is gone")?;
                let sound = match file.state {
                    FileState::Transfer => segment.is_stored() || needed.contains(&key),
                    FileState::Calculate => segment.is_stored(),
                    FileState::Active => segment.is_stored() && segment.booked,
                };
                ensure!(sound, "a segment is behind its file's state");
            }
            files += 1;
            deals += usize::from(deal.is_some());
        }
        ensure!(FileSegments::<T>::iter_keys().count() == files, "a segment list has no file");
        ensure!(Deals::<T>::iter_keys().count() == deals, "a deal has no file");
        Ok(())
    }

    fn check_owners() -> DispatchResult {
        let mut tallies = UsageByAccount::<T::AccountId>::new();
        let mut rows = 0;
        for (file_hash, deal_hash, file) in Files::<T>::iter() {
            let owners: BTreeSet<T::AccountId> = Owners::<T>::iter_key_prefix(deal_hash).collect();
            ensure!(!owners.is_empty() && owners.len() == file.owners as usize, "a wrong count of owners");
            if let Some(deal) = Deals::<T>::get(deal_hash).filter(|deal| !deal.is_refill()) {
                let all_wait =
                    deal.waiting.len() == owners.len() && owners.iter().all(|o| deal.waiting.contains(o));
                ensure!(all_wait, "a deal's waiting list is not its owners");
            }
            rows += owners.len();
            for user in owners {
                ensure!(
                    UserFiles::<T>::contains_key((&user, file_hash, deal_hash)),
                    "an owner's row is gone"
                );
                let usage = tallies.entry(user).or_default();
                *if file.state == FileState::Active { &mut usage.used } else { &mut usage.locked } +=
                    file.charged_bytes;
            }
        }
        ensure!(Owners::<T>::iter_keys().count() == rows, "an owner has no file");
        ensure!(UserFiles::<T>::iter_keys().count() == rows, "a user's row has no file");
        ensure!(same_usage(tallies, T::Space::tallies()), "space is not what the files add up to");
        Ok(())
    }

    fn check_deals() -> DispatchResult {
        let (mut timers, mut tasks) = (BTreeSet::new(), BTreeSet::new());
        for (deal_hash, deal) in Deals::<T>::iter() {
            let is_booking = BookingTimers::<T>::contains_key(deal.due, deal_hash);
            let cursor = if is_booking { BookingCursor::<T>::get() } else { TimerCursor::<T>::get() };
            ensure!(deal.due >= cursor, "a timer was skipped");
            ensure!(!is_booking || deal.state() == FileState::Calculate, "a deal is booked in Transfer");
            timers.insert((deal.due, deal_hash));
            for place in &deal.assignments {
                ensure!(tasks.insert((place.miner.clone(), deal_hash)), "a miner has two places in a deal");
            }
            let bytes: u64 = Self::task_fragments(deal_hash, 0).iter().map(|piece| piece.raw_size).sum();
            ensure!(bytes == deal.task_bytes, "a task's bytes are not those of its fragments");
        }
        let stored: Vec<_> = Timers::<T>::iter_keys().chain(BookingTimers::<T>::iter_keys()).collect();
        ensure!(
            stored.len() == timers.len() && timers == stored.into_iter().collect(),
            "the timers are not those of the deals"
        );
        let mut calculating = Checks::<T>::iter_keys().chain(RefillWaits::<T>::iter_keys());
        ensure!(
            calculating.all(|deal_hash| Self::deal_in(FileState::Calculate, deal_hash).is_some()),
            "a check or a refill outlived its deal"
        );
        ensure!(tasks == Tasks::<T>::iter_keys().collect(), "the tasks are not those of the deals");
        Ok(())
    }

    fn check_references() -> DispatchResult {
        let stack =
            (0..Releases::<T>::count()).map(|index| Releases::<T>::get(index).ok_or("a gap in Releases"));
        let stack: Vec<SegmentKeys> = stack.collect::<Result<_, _>>()?;
        let mut refs: BTreeMap<SegmentKey, u64> = BTreeMap::new();
        for key in FileSegments::<T>::iter_values().chain(stack).flatten() {
            *refs.entry(key).or_default() += 1;
        }
        let stored = Segments::<T>::iter().map(|(key, segment)| (key, segment.refs));
        ensure!(refs == stored.collect(), "a segment's reference count is wrong");
        Ok(())
    }
}

fn same_usage<AccountId: Ord>(
    mut expected: UsageByAccount<AccountId>,
    recorded: Vec<(AccountId, CapacityUsage)>,
) -> bool {
    recorded.into_iter().all(|(account, usage)| expected.remove(&account).unwrap_or_default() == usage)
        && expected.is_empty()
}
