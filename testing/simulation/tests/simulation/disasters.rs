//! What strikes many miners at once: a failure domain dies, and all the real miners are down together.

use crate::{
    genesis::PERIOD,
    users::File,
    world::{DOOMED_DOMAIN, World},
};
use holdfast_primitives::views::FileProgress;
use holdfast_runtime::FileBank;
use rand::{Rng, rngs::StdRng};
use std::ops::Range;

const OVERDUE_AFTER: u32 = 12 * PERIOD;

/// Each strikes in the first block from its own on in which it has something to harm.
pub struct Disasters {
    domain_dies_from: Option<u32>,
    outage_from: u32,
    /// The blocks of the latest general outage.
    pub outage: Option<Range<u32>>,
}

impl Disasters {
    pub fn new(random: &mut StdRng) -> Self {
        let [domain_dies_from, outage_from] = [(); 2].map(|()| random.gen_range(3 * PERIOD / 2..3 * PERIOD));
        Self { domain_dies_from: Some(domain_dies_from), outage_from, outage: None }
    }
}

impl World {
    pub fn disasters_strike(&mut self) {
        if self.disasters.domain_dies_from.is_some_and(|from| from <= self.now()) {
            self.destroy_domain();
        }
        // Only an outage leads to these, and now and then one does not.
        let had_effect = ["hostile refills", "forgiven faults"].iter().all(|what| self.has_happened(what));
        let needs_another = self.now() > OVERDUE_AFTER && !self.is_in_outage() && !had_effect;
        if needs_another || self.disasters.outage.is_none() && self.disasters.outage_from <= self.now() {
            self.stop_everyone();
        }
    }

    /// With many files, one or another is always too weak to lose a domain. Then users and miners must wait for it.
    pub fn is_domain_overdue(&self) -> bool {
        self.disasters.domain_dies_from.is_some() && self.now() > OVERDUE_AFTER
    }

    pub fn is_in_outage(&self) -> bool {
        self.disasters.outage.as_ref().is_some_and(|outage| outage.contains(&self.now()))
    }

    fn destroy_domain(&mut self) {
        let doomed: Vec<usize> = (0..self.miners.len())
            .filter(|number| self.miners[*number].domain == Some(DOOMED_DOMAIN))
            .collect();
        let kept = self.files.iter().filter(|file| !file.owners.is_empty());
        let holds_any = kept
            .flat_map(File::fragments)
            .any(|piece| doomed.iter().any(|number| self.miners[*number].has(&piece)));
        if holds_any && self.can_spare(&doomed) {
            for &number in &doomed {
                self.destroy_disk(number, u32::MAX);
                self.miners[number].is_leaving = true;
            }
            self.disasters.domain_dies_from = None;
            self.note("dead domains", format!("miners {doomed:?}"));
        }
    }

    /// The hostile accounts stay up, so that every deal, refill and repair goes to them. It lasts until every miner has
    /// missed a proof, and often for long enough to terminate them all.
    fn stop_everyone(&mut self) {
        let now = self.now();
        let can_be_refilled = |File { manifest, owners, .. }: &File| {
            let progress = || FileBank::file_progress(manifest.file, manifest.deal_hash);
            !owners.is_empty() && self.at(now, progress) == Some(FileProgress::Active)
        };
        if self.files.iter().any(can_be_refilled) {
            let until = now + self.random.gen_range(2 * PERIOD + 5..7 * PERIOD / 2);
            self.miners.iter_mut().for_each(|miner| miner.go_away(until));
            self.disasters.outage = Some(now..until);
            self.note("general outages", format!("until {until}"));
        }
    }
}
