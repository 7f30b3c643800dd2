//! `network set` and `network enable-safeguards`.

use super::{places::Change, sudo::SudoArgs};
use crate::context::CommonArgs;
use holdfast_chain::{Call, Chain};
use holdfast_network_file::{TermSettings, is_switched_on};
use holdfast_primitives::{governance::Term, safeguards::Safeguard};
use std::mem::discriminant;

pub async fn set(common: &CommonArgs, assignments: &[String], sudo: &SudoArgs) -> anyhow::Result<()> {
    let (settings, chain) = (TermSettings::from_assignments(assignments)?, common.chain().await?);
    let (block_time, period_blocks) = (chain.best().block_time().await?, chain.best().period_blocks().await?);
    let (terms, safeguards) = (settings.terms(block_time)?, settings.safeguards(block_time, period_blocks)?);
    submit(common, &chain, sudo, &terms, &safeguards).await
}

pub async fn enable_safeguards(
    common: &CommonArgs,
    check_reports: bool,
    sudo: &SudoArgs,
) -> anyhow::Result<()> {
    let chain = common.chain().await?;
    let read = chain.best().snapshot(|state| async move {
        Ok((state.safeguards().await?, state.recommended_safeguards().await?))
    });
    let (current, recommended) = read.await?;
    let keep_if_on = |recommended: Safeguard| {
        let current =
            current.iter().copied().find(|current| discriminant(current) == discriminant(&recommended));
        current.filter(|current| is_switched_on(*current)).unwrap_or(recommended)
    };
    let wanted = |safeguard: &Safeguard| {
        is_switched_on(*safeguard) && (check_reports || !matches!(safeguard, Safeguard::CheckReports(_)))
    };
    let safeguards: Vec<_> = recommended.into_iter().filter(wanted).map(keep_if_on).collect();
    submit(common, &chain, sudo, &[], &safeguards).await
}

async fn submit(
    common: &CommonArgs,
    chain: &Chain,
    sudo: &SudoArgs,
    terms: &[Term],
    safeguards: &[Safeguard],
) -> anyhow::Result<()> {
    Change { terms, safeguards, ..Change::default() }.warn_if_too_few_places(chain).await;
    // Terms alone make the call that every runtime has, and that a co-signer's older program makes too.
    let calls = [
        (!terms.is_empty()).then(|| Call::set_terms(terms)),
        (!safeguards.is_empty()).then(|| Call::set_safeguards(safeguards)),
    ];
    sudo.submit_all_as_root(common, chain, &Vec::from_iter(calls.into_iter().flatten())).await
}
