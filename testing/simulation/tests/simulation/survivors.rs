//! Which fragments of a file survive: they are sound on the disk of a miner that serves them, and the chain lists it.

use crate::{users::File, world::World};
use holdfast_primitives::{
    DealHash,
    geometry::DATA_FRAGMENTS,
    views::{FileState, FragmentInfo, OwnedFile},
};
use holdfast_runtime::{AccountId, FileBank, Runtime};
use pallet_file_bank::{FileSegments, Segments};
use std::collections::BTreeSet;

type Places = BTreeSet<usize>;

impl World {
    /// A `put` may store the shared copy or the user's own.
    pub fn copies_of(&self, user: usize, file: &File) -> Vec<OwnedFile> {
        let account = self.users[user].1.account().0.into();
        self.at(self.now(), || FileBank::owned_copies(account, file.manifest.file))
    }

    /// What a reader is told. During a transfer or a refill, these are not the holders.
    pub fn listing(&self, file: &File, copy: DealHash) -> Vec<FragmentInfo<AccountId>> {
        let info = self.at(self.now(), || FileBank::file_info(file.manifest.file, copy));
        info.map_or_else(Vec::new, |mut info| info.segment_list.remove(0).fragment_list)
    }

    /// None until a deal has stored the segment.
    fn holders(&self, copy: DealHash, block: u32) -> Vec<AccountId> {
        let segment =
            self.at(block, || Segments::<Runtime>::get(FileSegments::<Runtime>::get(copy).first()?));
        segment.into_iter().flat_map(|segment| segment.holders).map(|holder| holder.miner).collect()
    }

    /// The places at which a miner that `counts` would serve its fragment.
    fn served(&self, file: &File, miners: &[AccountId], counts: impl Fn(usize) -> bool) -> Places {
        let places = miners.iter().zip(file.fragments()).enumerate().filter(|(_, (miner, piece))| {
            self.numbers.get(miner).is_some_and(|&number| counts(number) && self.miners[number].serves(piece))
        });
        places.map(|(place, _)| place).collect()
    }

    pub fn survives(&self, file: &File, copy: &OwnedFile) -> bool {
        let mut left = self.served(file, &self.holders(copy.deal_hash, self.now()), |_| true);
        if left.len() < DATA_FRAGMENTS {
            let sources: Vec<_> =
                self.listing(file, copy.deal_hash).into_iter().map(|place| place.miner).collect();
            left.extend(self.served(file, &sources, |_| true));
            // The listing leaves out a refill's source while it is suspended, though it keeps its fragment as a holder does.
            let deal = self.at(self.now(), || FileBank::deal_info(copy.deal_hash));
            let reported = deal.filter(|deal| deal.complete_list.len() == deal.assigned_miner.len());
            let sources: Vec<_> =
                reported.into_iter().flat_map(|deal| deal.assigned_miner).map(|task| task.miner).collect();
            left.extend(self.served(file, &sources, |_| true));
        }
        left.len() >= DATA_FRAGMENTS
    }

    /// Whether every file that is acknowledged, or may soon be, survives the loss of these miners' disks.
    pub fn can_spare(&self, victims: &[usize]) -> bool {
        self.files.iter().all(|file| {
            let is_safe =
                |copy: &OwnedFile| !self.is_at(victims, file, copy) || self.outlives(victims, file, copy);
            file.owners.union(&file.busy).all(|user| {
                let copies = self.copies_of(*user, file);
                copies.iter().all(is_safe)
                    || !file.busy.contains(user)
                        && copies.iter().any(|copy| self.outlives(victims, file, copy))
            })
        })
    }

    fn is_at(&self, victims: &[usize], file: &File, copy: &OwnedFile) -> bool {
        let listed = self.listing(file, copy.deal_hash).into_iter().map(|place| place.miner).collect();
        let holders = [self.now(), self.finalized()].map(|block| self.holders(copy.deal_hash, block));
        let mut lists = holders.into_iter().chain([listed]);
        lists.any(|miners| !self.served(file, &miners, |number| victims.contains(&number)).is_empty())
            || !self.repairs_by(victims, file, copy).is_empty()
    }

    /// A victim's last report of a repair may still be in the pool, and then takes the place from its old holder.
    fn repairs_by(&self, victims: &[usize], file: &File, copy: &OwnedFile) -> Places {
        let is_victim =
            |miner: AccountId| self.numbers.get(&miner).is_some_and(|number| victims.contains(number));
        let assignees = self.listing(file, copy.deal_hash).into_iter().map(|place| place.repair?.assignee);
        assignees.enumerate().filter_map(|(place, miner)| is_victim(miner?).then_some(place)).collect()
    }

    /// A reorganisation may undo a repair or a report. So a place counts only if it survives in the finalized block
    /// too, and a copy that is not stored there needs a fifth.
    fn outlives(&self, victims: &[usize], file: &File, copy: &OwnedFile) -> bool {
        let taken = self.repairs_by(victims, file, copy);
        let left =
            |miners: &[AccountId]| &self.served(file, miners, |number| !victims.contains(&number)) - &taken;
        let [best, finalized] =
            [self.now(), self.finalized()].map(|block| self.holders(copy.deal_hash, block));
        if !finalized.is_empty() && copy.stat != FileState::Transfer {
            return left(&best).intersection(&left(&finalized)).count() >= DATA_FRAGMENTS;
        }
        let (miners, has_reported): (Vec<_>, Vec<_>) =
            self.listing(file, copy.deal_hash).into_iter().map(|place| (place.miner, place.avail)).unzip();
        left(&miners).into_iter().filter(|place| has_reported[*place]).count() > DATA_FRAGMENTS
    }
}
