//! What goes wrong. None of it leaves a file with under four fragments, so any loss is the product's own.

use crate::{
    genesis::PERIOD,
    miners::{Behaviour, peer},
    users::{CommandResult, File},
    world::{DOOMED_DOMAIN, MIN_MINERS, World},
};
use holdfast_chain::{Call, Confirmation};
use holdfast_runtime::FileBank;
use holdfast_testnet::chain::FINALITY;
use rand::{Rng, seq::IteratorRandom};
use std::fs;

/// Between reorganisations. Each can cost a miner a proof that it had made in time.
const MIN_BLOCKS_BETWEEN_REORGS: u32 = 12;

impl World {
    /// Returns how many blocks the next slot retracts.
    pub fn chain_misbehaves(&mut self) -> u32 {
        let now = self.now();
        if self.random.gen_bool(0.02) {
            let until = now + self.random.gen_range(4..15);
            self.consensus.lock().stalled_until = until;
            self.note("stalls of finality", format!("until {until}"));
        }
        if now < self.last_reorg + MIN_BLOCKS_BETWEEN_REORGS || self.random.gen_bool(0.8) {
            return 0;
        }
        let depth = self.random.gen_range(1..=FINALITY);
        self.last_reorg = now;
        self.note("reorgs", format!("{depth} deep"));
        depth
    }

    pub fn miners_misbehave(&mut self) {
        let now = self.now();
        // Most miners of a large network hold nothing, and their troubles would show little.
        let fragments: Vec<_> = self.files.iter().flat_map(|file| file.fragments()).collect();
        let piece = fragments.into_iter().choose(&mut self.random);
        let holder =
            piece.and_then(|piece| self.miners.iter().position(|miner| miner.file_of(&piece).exists()));
        let number = holder.unwrap_or_else(|| self.random.gen_range(0..self.miners.len()));
        let (who, miner) = (format!("miner {number}"), &self.miners[number]);
        if miner.process.is_none() || miner.is_leaving {
            return;
        }
        match self.random.gen_range(0..70) {
            0..5 if now >= miner.up_since + PERIOD => {
                self.miners[number].stop(now + 1);
                self.note("crashes", who);
            }
            5..7 => {
                let (back_at, hangs) =
                    (now + self.random.gen_range(5..4 * PERIOD), self.random.gen_bool(0.4));
                self.hanging.extend(hangs.then(|| self.transport.listen(peer(&miner.account).id)));
                self.miners[number].go_away(back_at);
                self.note(if hangs { "hangs" } else { "outages" }, format!("{who}, until {back_at}"));
            }
            7..9 if self.can_spare(&[number]) => {
                let back_at = now + self.random.gen_range(1..PERIOD);
                self.destroy_disk(number, back_at);
                self.note("lost disks", format!("{who}, until {back_at}"));
            }
            9..12 if holder.is_some() && self.can_spare(&[number]) => {
                let path = miner.file_of(&piece.unwrap());
                self.miners[number].destroyed.extend(piece);
                let mut bytes = fs::read(&path).unwrap();
                bytes[0] ^= 1;
                fs::write(path, bytes).unwrap();
                self.note("damaged fragments", who);
            }
            12 if self.may_leave(number) => {
                self.miners[number].is_leaving = true;
                self.call_as(number, Call::exit());
                self.note("exits", who);
            }
            13 if self.may_leave(number) && self.can_spare(&[number]) => {
                self.destroy_disk(number, u32::MAX);
                self.miners[number].is_leaving = true;
                self.note("desertions", who);
            }
            _ => {}
        }
    }

    /// A repair may hand the forger any place, even one of a segment's last four. So it forges only what users sent it.
    pub fn restrain_forger(&self) {
        for miner in &self.miners {
            if let Behaviour::Forger { spared } = &miner.behaviour {
                let tasks = self.at(self.now(), || FileBank::assigned_repairs(miner.account.0.into(), None));
                spared.lock().extend(tasks.iter().map(|task| task.fragment));
            }
        }
    }

    fn call_as(&mut self, number: usize, call: Call) {
        let (chain, key) = (self.miners[number].client.chain().clone(), self.miners[number].key());
        self.commands.spawn(async move {
            let _ = chain.submit(&key, call, Confirmation::Final).await;
            CommandResult::Nothing
        });
    }

    pub fn destroy_disk(&mut self, number: usize, back_at: u32) {
        let miner = &mut self.miners[number];
        let pieces = self.files.iter().flat_map(File::fragments).chain(self.stranger.fragments.clone());
        let kept: Vec<_> = pieces.filter(|piece| miner.file_of(piece).exists()).collect();
        miner.destroyed.extend(kept);
        miner.go_away(back_at);
        if miner.dir.exists() {
            fs::remove_dir_all(&miner.dir).unwrap();
        }
    }

    fn may_leave(&self, number: usize) -> bool {
        let staying = self.miners.iter().filter(|miner| {
            !miner.is_leaving
                && miner.domain != Some(DOOMED_DOMAIN)
                && matches!(miner.behaviour, Behaviour::Honest)
        });
        let miner = &self.miners[number];
        miner.up_since + PERIOD / 2 < self.now()
            && miner.domain != Some(DOOMED_DOMAIN)
            && staying.count() > MIN_MINERS
    }
}
