//! The promise, and what a network that is left in peace must come back to.

use crate::{miners::Miner, users::File, world::World};
use holdfast_primitives::views::{FragmentInfo, OwnedFile};
use holdfast_runtime::{AccountId, Audit, Balance, Balances, FileBank, Miners, Runtime, Space};

impl World {
    pub fn check_files(&self) {
        for (number, file) in self.files.iter().enumerate() {
            for &user in &file.owners {
                let copies = self.copies_of(user, file);
                assert!(
                    copies.iter().any(|copy| self.survives(file, copy)),
                    "user {user} has no copy of file {number} with four fragments left: {:#?}",
                    copies.iter().map(|copy| self.describe(file, copy)).collect::<Vec<_>>()
                );
            }
        }
    }

    pub fn check_disks(&self) {
        let finalized = self.finalized();
        for (number, miner) in self.miners.iter().enumerate() {
            for (piece, is_owed) in self.at(finalized, || FileBank::holdings(miner.account.0.into(), None)) {
                assert!(
                    !is_owed || miner.destroyed.contains(&piece) || miner.has(&piece),
                    "miner {number} lacks a fragment that it owes"
                );
            }
        }
    }

    pub fn check_books(&self) {
        let checks = || {
            [Miners::do_try_state(), Space::do_try_state(), FileBank::do_try_state(), Audit::do_try_state()]
        };
        assert_eq!(self.at(self.now(), checks), [Ok(()); 4]);
        let (owned, issued) = self.at(self.now(), || {
            let accounts = frame_system::Account::<Runtime>::iter_values();
            let owned: Balance = accounts.map(|account| account.data.free + account.data.reserved).sum();
            (owned, Balances::total_issuance())
        });
        assert_eq!(owned, issued, "the balances do not add up to the issuance");
    }

    /// Whether every miner that stays takes deals again, and no hostile one does.
    pub fn is_calm(&self) -> bool {
        let takes_deals = |miner: &AccountId| {
            pallet_miners::Miners::<Runtime>::get(miner).is_some_and(|info| info.is_in_good_standing())
        };
        let mut staying = self.miners.iter().filter(|miner| !miner.is_leaving);
        self.at(self.now(), || {
            staying.all(|miner| takes_deals(&miner.account.0.into()))
                && !self.sybils.accounts().any(takes_deals)
        })
    }

    /// What has yet to be mended or cleared away.
    pub fn unfinished(&self) -> Option<String> {
        if self.last_files.is_empty() {
            return Some("a miner is not back in good standing".into());
        }
        if !self.commands.is_empty() {
            return Some("a command has not ended".into());
        }
        for (number, file) in self.files.iter().enumerate() {
            for &user in &file.owners {
                let copies = self.copies_of(user, file);
                if !copies.iter().any(|copy| self.is_whole(file, copy)) {
                    let copies: Vec<_> = copies.iter().map(|copy| self.describe(file, copy)).collect();
                    return Some(format!("user {user} has no whole copy of file {number}: {copies:#?}"));
                }
            }
        }
        let pieces: Vec<_> = self.files.iter().flat_map(File::fragments).collect();
        let hoards = |miner: &Miner| {
            let kept = || pieces.iter().copied().filter(|piece| miner.file_of(piece).exists()).collect();
            miner.process.is_some()
                && !self.at(self.now(), || FileBank::not_held(miner.account.0.into(), kept())).is_empty()
        };
        self.miners
            .iter()
            .position(hoards)
            .map(|miner| format!("miner {miner} keeps a fragment that it does not owe"))
    }

    fn is_whole(&self, file: &File, copy: &OwnedFile) -> bool {
        self.listing(file, copy.deal_hash).iter().zip(file.fragments()).all(|(place, piece)| {
            let is_held =
                self.numbers.get(&place.miner).is_some_and(|holder| self.miners[*holder].has(&piece));
            place.avail && place.repair.is_none() && is_held
        })
    }

    /// A line for each place.
    fn describe(&self, file: &File, copy: &OwnedFile) -> Vec<String> {
        let places = self.listing(file, copy.deal_hash).into_iter().zip(file.fragments());
        let lines = places.map(|(FragmentInfo { miner, avail, repair, .. }, piece)| {
            let holder = self.numbers.get(&miner).map(|number| (number, self.miners[*number].serves(&piece)));
            let repair = repair
                .map(|repair| (repair.assignee.map(|to| self.numbers.get(&to)), repair.failures, repair.due));
            format!(
                "{:?}: (miner, serves) {holder:?}, avail {avail}, (assignee, failures, due) {repair:?}",
                copy.stat
            )
        });
        lines.collect()
    }
}
