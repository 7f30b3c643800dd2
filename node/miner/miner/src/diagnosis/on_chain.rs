//! What the chain says of the miner: its registration, its collateral and its proofs.

use super::LocalMiner;
use crate::registration::lacks_listing;
use holdfast_chain::{Balance, Chain, ChainError, ChainState, Tokens, if_supported};
use holdfast_http::monitor::{Check, Report, chain::to_tokens};
use holdfast_primitives::{
    duties::ProvingStatus,
    safeguards::MinerDetails,
    views::{Contact, MinerInfo, MinerState},
};

const REGISTER: &str = "run `holdfast miner register` with the account's key";
const RESUME: &str = "keep it running with its disks; if they are lost for good, \
    run `holdfast miner register --rejoin` with the account's key";

/// What one block says of a registered miner.
struct MinerRecord {
    block: u32,
    info: MinerInfo<Balance>,
    contact: Contact,
    /// `None` if the runtime is too old to have them.
    details: Option<MinerDetails>,
    lacks_listing: bool,
    /// Whether the miner's key may sign for its account.
    is_authorised: bool,
    sets: Vec<ProvingStatus>,
    period: u32,
    full_collateral: Balance,
}

async fn read_record(state: ChainState<'_>, miner: &LocalMiner) -> Result<Option<MinerRecord>, ChainError> {
    let LocalMiner { account, signer, .. } = miner;
    let Some((info, contact)) = state.miner(account).await? else { return Ok(None) };
    Ok(Some(MinerRecord {
        block: state.block().number,
        is_authorised: signer == account || state.principal(signer).await? == Some(*account),
        details: if_supported(state.miner_details(account).await)?,
        lacks_listing: lacks_listing(state, account).await?,
        sets: state.proving(account).await?,
        period: state.period_blocks().await?,
        full_collateral: state.collateral_for(info.capacity_bytes).await?,
        info,
        contact,
    }))
}

/// Adds the checks and gauges to `report`, and returns the bytes that the chain may still assign to the miner.
pub(super) async fn check(
    chain: &Chain,
    miner: &LocalMiner,
    report: &mut Report,
) -> Result<Option<u64>, ChainError> {
    let Some(record) = chain.best().snapshot(|state| read_record(state, miner)).await? else {
        report.checks.push(Check::failing("registration", "the chain does not know this miner", REGISTER));
        return Ok(None);
    };
    let MinerRecord { block, ref info, ref details, ref sets, period, .. } = record;
    let deadlines = sets.iter().filter_map(|set| set.open.as_ref()).map(|open| open.deadline);
    let blocks_left = deadlines.min().map_or(period, |deadline| deadline.saturating_sub(block));
    report.checks.extend([
        check_registration(&record, miner),
        check_standing(&record),
        check_proofs(sets, blocks_left, period),
    ]);
    let unbonding = details.as_ref().and_then(|details| details.unbonding).map_or(0, |(amount, _)| amount);
    for (name, help, value) in [
        ("miner_capacity_bytes", "What it offers", info.capacity_bytes as f64),
        ("miner_used_bytes", "What its data sets take, by the chain's books", info.used_bytes as f64),
        ("miner_locked_bytes", "What is set aside for deals and repairs", info.locked_bytes as f64),
        ("miner_collateral_hold", "Its collateral", to_tokens(info.collateral)),
        (
            "miner_unbonding_hold",
            "Collateral that it no longer needs, and that is still on hold",
            to_tokens(unbonding),
        ),
        ("miner_earned_hold", "All that it has earned", to_tokens(info.earned)),
        ("miner_proven_periods", "All the periods that it has proven", info.proven_periods as f64),
        ("miner_faults", "All the periods that it has missed", info.faults as f64),
        ("miner_data_sets", "Its data sets, the bank's included", sets.len() as f64),
        (
            "miner_proof_blocks_left",
            "Until the deadline of its oldest open challenge; a period if none",
            blocks_left.into(),
        ),
        ("proving_period_blocks", "The length of a proving period", period.into()),
    ] {
        report.gauge(name, help, value);
    }
    Ok(Some(if info.exit_by.is_some() { 0 } else { info.free_bytes() }))
}

fn check_registration(record: &MinerRecord, miner: &LocalMiner) -> Check {
    const NAME: &str = "registration";
    let LocalMiner { signer, config, domain, contact, .. } = miner;
    if !record.is_authorised {
        return Check::failing(NAME, format!("the chain does not take {signer} for its hot key"), REGISTER);
    }
    let outdated = |finding: &str| Check::warning(NAME, finding, format!("restart it, and {REGISTER}"));
    if record.info.capacity_bytes != config.capacity_bytes
        || contact.as_ref().is_some_and(|ours| *ours != record.contact)
    {
        return outdated("its capacity or addresses on chain are not those of config.toml");
    }
    if let (Some(domain), Some(details)) = (domain, &record.details)
        && !details.domain_is_fixed
        && details.domain.as_deref() != Some(domain.as_str().as_bytes())
    {
        return outdated("its failure domain on chain is not that of config.toml");
    }
    Check::ok(NAME, "the chain has its capacity and addresses")
}

fn check_standing(record: &MinerRecord) -> Check {
    const NAME: &str = "standing";
    let MinerRecord { block: now, ref info, ref details, full_collateral: full, .. } = *record;
    let resumable_until = details.as_ref().and_then(|details| details.resumable_until);
    let collateral = format!("its collateral is {} of {}", Tokens(info.collateral), Tokens(full));
    match info.state {
        _ if info.may_withdraw(now) => {
            Check::warning(NAME, "its exit can end", "run `holdfast miner exit` with the account's key")
        }
        _ if info.exit_by.is_some() => Check::ok(NAME, "it is handing its fragments over"),
        MinerState::Terminated => match resumable_until.filter(|until| now < *until) {
            Some(until) => Check::failing(
                NAME,
                format!("it was terminated, and a proof before block {until} resumes it"),
                RESUME,
            ),
            None => Check::failing(NAME, "it missed too many proofs, and was terminated", REGISTER),
        },
        _ if info.collateral < full / 2 => {
            Check::failing(NAME, format!("it gets no deals: {collateral}"), REGISTER)
        }
        _ if record.lacks_listing => Check::warning(
            NAME,
            "it gets no deals: this network admits only listed operators, and it is not listed",
            "ask the network's governors to run `holdfast network add-operator` for it, and keep it running for what it holds",
        ),
        _ if !info.is_in_good_standing() => {
            Check::warning(NAME, "it gets no deals until its next proof", "keep it running")
        }
        _ if info.collateral < full / 4 * 3 => Check::warning(NAME, collateral, REGISTER),
        _ => Check::ok(NAME, format!("it takes deals, and {collateral}")),
    }
}

/// A miner that works answers within a few blocks of a challenge.
fn check_proofs(sets: &[ProvingStatus], blocks_left: u32, period: u32) -> Check {
    const REMEDY: &str = "see that the miner runs, and look for \"cannot prove\" in its log";
    if blocks_left < period / 2 {
        return Check::failing(
            "proofs",
            format!("a challenge is unanswered, with {blocks_left} blocks left"),
            REMEDY,
        );
    }
    match sets.iter().max_by_key(|set| set.faults_in_a_row) {
        Some(ProvingStatus { set, faults_in_a_row: faults @ 1.., .. }) => {
            Check::failing("proofs", format!("data set {set} has missed its last {faults} proof(s)"), REMEDY)
        }
        _ => Check::ok("proofs", "none is late"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use holdfast_http::monitor::Level;

    #[test]
    fn a_proof_is_at_risk_from_half_of_its_period_on_and_after_a_fault() {
        let set =
            |faults_in_a_row| [ProvingStatus { set: 1, faults_in_a_row, next_challenge: 0, open: None }];
        let levels =
            [(0, 300), (0, 299), (1, 600)].map(|(faults, left)| check_proofs(&set(faults), left, 600).level);
        assert_eq!(levels, [Level::Ok, Level::Failing, Level::Failing]);
    }
}
