//! The promise, and what a network that is left in peace must come back to.

use crate::{
    miners::{Behaviour, Miner},
    users::File,
    world::World,
};
use holdfast_primitives::views::{FileState, FragmentInfo};
use holdfast_runtime::{AccountId, Audit, FileBank, Miners, Runtime, Space};

impl World {
    fn places(&self, file: &File, block: u32) -> Option<(FileState, Vec<FragmentInfo<AccountId>>)> {
        let mut info = self.at(block, || FileBank::file_info(file.manifest.file, file.manifest.deal_hash))?;
        Some((info.stat, info.segment_list.remove(0).fragment_list))
    }

    fn number_of(&self, account: &AccountId) -> usize {
        self.miners.iter().position(|miner| AccountId::from(miner.account.0) == *account).unwrap()
    }

    /// The file's fragments that are sound on the disks of the honest miners that the chain lists for them.
    pub fn survivors(&self, file: &File, block: u32, except: Option<usize>) -> usize {
        let holders = self.places(file, block).into_iter().flat_map(|(_, places)| places);
        let holders = holders.map(|place| self.number_of(&place.miner)).zip(file.fragments());
        let survives = |number: usize, piece| {
            Some(number) != except
                && self.miners[number].behaviour == Behaviour::Honest
                && self.miners[number].has(&piece)
        };
        holders.filter(|(number, piece)| survives(*number, *piece)).count()
    }

    pub fn check_files(&self) {
        for (number, file) in self.files.iter().enumerate().filter(|(_, file)| !file.owners.is_empty()) {
            let left = self.survivors(file, self.now(), None);
            assert!(
                left >= 4,
                "file {number} has {left} fragments left: {:#?}",
                self.places(file, self.now())
            );
        }
    }

    /// Returns the faults of the miners that may have some.
    pub fn check_miners(&self) -> u64 {
        let (finalized, mut faults) = (self.consensus.lock().blocks.finalized, 0);
        for (number, miner) in self.miners.iter().enumerate() {
            let account = AccountId::from(miner.account.0);
            let books = self.at(finalized, || pallet_miners::Miners::<Runtime>::get(&account));
            let own = books.map_or(0, |books| books.faults);
            assert!(own == 0 || miner.is_excused, "honest miner {number} was faulted");
            faults += own;
            for (piece, is_owed) in self.at(finalized, || FileBank::holdings(account, None)) {
                assert!(
                    !is_owed || miner.is_harmed || miner.has(&piece),
                    "miner {number} lacks a fragment that it owes"
                );
            }
        }
        faults
    }

    pub fn check_books(&self) {
        let checks = || {
            [Miners::do_try_state(), Space::do_try_state(), FileBank::do_try_state(), Audit::do_try_state()]
        };
        assert_eq!(self.at(self.now(), checks), [Ok(()); 4]);
    }

    /// What has yet to be mended or cleared away.
    pub fn unfinished(&self) -> Option<String> {
        if !self.commands.is_empty() {
            return Some("a command has not ended".into());
        }
        for (number, file) in self.files.iter().enumerate() {
            let places = self.places(file, self.now()).filter(|_| !file.owners.is_empty());
            for (place, piece) in places.into_iter().flat_map(|(_, places)| places).zip(file.fragments()) {
                let holder = self.number_of(&place.miner);
                if !place.avail || place.repair.is_some() || !self.miners[holder].has(&piece) {
                    return Some(format!("file {number} is not whole at miner {holder}: {place:?}"));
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
}
