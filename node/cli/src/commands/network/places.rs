//! Warns of a change that would leave too few miners, or too few failure domains, to store a file.

use crate::output;
use holdfast_chain::{AccountId, Balance, Chain, ChainError, ChainState};
use holdfast_primitives::{
    GIB,
    geometry::{DATA_FRAGMENTS, DEFAULT_PARITY},
    governance::Term,
    safeguards::{MinerDetails, Safeguard},
    views::MinerInfo,
};
use std::collections::HashMap;

/// The fragments in a segment of a file with the default parity.
const NEEDED: usize = DATA_FRAGMENTS + DEFAULT_PARITY as usize;

/// What a governing command is about to do.
#[derive(Default)]
pub struct Change<'a> {
    pub terms: &'a [Term],
    pub safeguards: &'a [Safeguard],
    /// The accounts that get `listed` and `domain`, where those are given.
    pub accounts: &'a [AccountId],
    pub listed: Option<bool>,
    pub domain: Option<Option<&'a str>>,
}

/// Counts how many fragments of one segment a set of miners could hold, if all had room.
#[derive(Default)]
struct Places {
    collateral_per_gib: Balance,
    min_collateral: Balance,
    listed_only: bool,
    max_per_domain: u8,
    in_domain: HashMap<Vec<u8>, u8>,
    count: usize,
}

impl Places {
    /// A later setting replaces an earlier one of the same kind.
    fn under(terms: &[Term], safeguards: &[Safeguard]) -> Self {
        let mut places = Self::default();
        for term in terms {
            if let Term::CollateralPerGib(price) = *term {
                places.collateral_per_gib = price;
            }
        }
        for safeguard in safeguards {
            match *safeguard {
                Safeguard::MinCollateral(least) => places.min_collateral = least,
                Safeguard::ListedOperatorsOnly(is_on) => places.listed_only = is_on,
                Safeguard::MaxPerDomain(max) => places.max_per_domain = max.min(DEFAULT_PARITY),
                _ => {}
            }
        }
        places
    }

    fn add_miner(&mut self, info: &MinerInfo<Balance>, details: &MinerDetails) {
        let for_capacity = self.collateral_per_gib.saturating_mul(info.capacity_bytes.div_ceil(GIB).into());
        let has_collateral = info.collateral.saturating_mul(2) >= for_capacity.max(self.min_collateral);
        if has_collateral && (details.listed || !self.listed_only) {
            self.add_to_domain(details.domain.as_deref());
        }
    }

    fn add_to_domain(&mut self, domain: Option<&[u8]>) {
        if let Some(domain) = domain.filter(|_| self.max_per_domain > 0) {
            let taken = self.in_domain.entry(domain.into()).or_default();
            if *taken == self.max_per_domain {
                return;
            }
            *taken += 1;
        }
        self.count += 1;
    }
}

impl Change<'_> {
    /// A failed query never stops the change: it may be the remedy for whatever made the query fail.
    pub async fn warn_if_too_few_places(&self, chain: &Chain) {
        if let Ok(Some(left)) = chain.best().snapshot(|state| self.shortage(state)).await {
            output::note(format_args!(
                "warning: after this, the miners can hold only {left} of the {NEEDED} fragments of a segment, so \
                 uploads with the default parity will fail; `holdfast miners` shows who is there"
            ));
        }
    }

    /// The places that would be left, if they are too few and fewer than now.
    async fn shortage(&self, state: ChainState<'_>) -> Result<Option<usize>, ChainError> {
        let (terms, safeguards) = (state.terms().await?, state.safeguards().await?);
        let mut before = Places::under(&terms, &safeguards);
        let mut after =
            Places::under(&[&terms[..], self.terms].concat(), &[&safeguards[..], self.safeguards].concat());
        for (account, info) in state.miners().await?.iter().filter(|(_, info)| info.is_in_good_standing()) {
            let mut details = state.miner_details(account).await?;
            before.add_miner(info, &details);
            if self.accounts.contains(account) {
                details.listed = self.listed.unwrap_or(details.listed);
                if let Some(domain) = self.domain {
                    details.domain = domain.map(Vec::from);
                }
            }
            after.add_miner(info, &details);
            if after.count >= NEEDED {
                return Ok(None);
            }
        }
        Ok((after.count < before.count).then_some(after.count))
    }
}

/// For a new network that admits only these operators. An empty list is one that is still to be made.
pub fn warn_if_too_few_operators(safeguards: &[Safeguard], operators: &[(AccountId, Option<String>)]) {
    let mut places = Places::under(&[], safeguards);
    for (_, domain) in operators {
        places.add_to_domain(domain.as_deref().map(str::as_bytes));
    }
    if places.listed_only && (1..NEEDED).contains(&places.count) {
        output::note(format_args!(
            "warning: the listed operators can hold only {} of the {NEEDED} fragments of a segment; admit more \
             miners, in more domains, with `holdfast network add-operator`",
            places.count
        ));
    }
}
