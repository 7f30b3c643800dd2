//! `miner status`.

use super::directory::{
    MinerDirArg, describe_unbonding, hot_key, miner_details, not_a_miner, open_and_connect,
};
use crate::{
    context::CommonArgs,
    output,
    replies::miner::{DataSetRow, MinerRow, MinerStatusReply, RepairCounts},
};
use anyhow::{anyhow, ensure};
use clap::{Args, ValueEnum};
use holdfast_chain::{AccountId, ChainError, ChainState};
use holdfast_http::monitor::{Check, Level};
use holdfast_miner::diagnosis;
use holdfast_primitives::safeguards::MinerDetails;

#[derive(Args)]
pub struct StatusArgs {
    #[command(flatten)]
    dir: MinerDirArg,
    /// Exit with 1 if any check is at this level or worse
    #[arg(long, value_name = "LEVEL")]
    fail_on: Option<FailOn>,
}

#[derive(Clone, Copy, ValueEnum)]
enum FailOn {
    Warning,
    Failing,
}

impl FailOn {
    fn includes(self, level: Level) -> bool {
        match self {
            Self::Warning => level >= Level::Warning,
            Self::Failing => level >= Level::Failing,
        }
    }
}

pub async fn run(common: &CommonArgs, args: StatusArgs) -> anyhow::Result<()> {
    let (directory, chain) = open_and_connect(common, &args.dir.base_path).await?;
    let report = diagnosis::diagnose(&directory, &chain, common.allow_private_addresses).await?;
    let account = &directory.account()?;
    let read = chain.best().snapshot(|state| async move {
        let details = miner_details(state, account).await?;
        let Some((info, _)) = state.miner(account).await? else {
            return Ok(Err(not_a_miner(account, &details)));
        };
        let (repairs, data_sets) = (repair_counts(state, account).await?, data_sets(state, account).await?);
        Ok(Ok((state.block(), info, details, repairs, data_sets)))
    });
    // A node that is still syncing does not know the miner either, and the checks would show that.
    let (best, info, details, repairs, data_sets) = read
        .await
        .map_err(anyhow::Error::from)
        .flatten()
        .map_err(|error| anyhow!("{error}\n\n{}", checks_table(&report.checks)))?;
    let reply = MinerStatusReply {
        miner: MinerRow::new(account, &info, &details),
        block: best.number,
        hot_key: hot_key(&directory)?,
        health: report.level(),
        checks: report.checks,
        data_sets,
        repairs,
    };
    common.print(&reply, || {
        let [capacity, used, locked] = [info.capacity_bytes, info.used_bytes, info.locked_bytes].map(output::size);
        format!(
            "Account     {account}\nState       {} at block {}\nCapacity    {capacity}, of which {used} used and {locked} locked\n\
             Domain      {}\nListed      {}\nCollateral  {}{}\nProofs      {} periods proven, {} missed\nEarned      {}\n\
             Repairs     {} assigned to it, {} open for its own fragments\n\n{}\n\n{}",
            reply.miner.summary.state,
            best.number,
            describe_domain(&details),
            if details.listed { "yes" } else { "no" },
            output::tokens(info.collateral),
            details.unbonding.map(|rest| format!("; another {}", describe_unbonding(rest))).unwrap_or_default(),
            info.proven_periods,
            info.faults,
            output::tokens(info.earned),
            reply.repairs.assigned,
            reply.repairs.of_own_fragments,
            data_sets_table(&reply.data_sets),
            checks_table(&reply.checks),
        )
    })?;
    let failed =
        reply.checks.iter().filter(|check| args.fail_on.is_some_and(|bar| bar.includes(check.level)));
    let failed: Vec<&str> = failed.map(|check| check.name).collect();
    ensure!(failed.is_empty(), "these checks did not pass: {}", failed.join(", "));
    Ok(())
}

fn describe_domain(details: &MinerDetails) -> String {
    match &details.domain {
        Some(domain) if details.domain_is_fixed => format!("{}, fixed by governance", domain.escape_ascii()),
        Some(domain) => domain.escape_ascii().to_string(),
        None => "none, so it counts as one of its own".into(),
    }
}

async fn repair_counts(state: ChainState<'_>, miner: &AccountId) -> Result<RepairCounts, ChainError> {
    let tasks = state.repair_tasks(miner).await?;
    let assigned = tasks.iter().filter(|task| task.assigned_until.is_some()).count();
    Ok(RepairCounts { assigned, of_own_fragments: tasks.len() - assigned })
}

async fn data_sets(state: ChainState<'_>, miner: &AccountId) -> Result<Vec<DataSetRow>, ChainError> {
    let mut rows = Vec::new();
    for status in state.proving(miner).await? {
        let Some(set) = state.data_set(status.set).await? else { continue };
        rows.push(DataSetRow {
            id: status.set,
            kind: if set.is_bank() { "bank" } else { "pdp" },
            pieces: set.pieces,
            bytes: set.bytes,
            faults_in_a_row: status.faults_in_a_row,
            next_challenge: status.next_challenge,
            proof_due_by: status.open.map(|open| open.deadline),
        });
    }
    Ok(rows)
}

fn data_sets_table(sets: &[DataSetRow]) -> String {
    let rows = sets.iter().map(|set| {
        let next = match set.proof_due_by {
            Some(due) => format!("proof due before block {due}"),
            None if set.next_challenge == 0 => "no challenge yet".into(),
            None => format!("challenge at block {}", set.next_challenge),
        };
        let [id, pieces, faults] =
            [set.id, set.pieces, set.faults_in_a_row.into()].map(|number| number.to_string());
        [id, set.kind.into(), pieces, output::size(set.bytes), faults, next]
    });
    output::table(["SET", "KIND", "PIECES", "SIZE", "FAULTS IN A ROW", "NEXT"], rows)
}

fn checks_table(checks: &[Check]) -> String {
    let rows = checks.iter().flat_map(|check| {
        let level = match check.level {
            Level::Ok => "ok",
            Level::Warning => "WARNING",
            Level::Failing => "FAILING",
        };
        let remedy =
            check.remedy.iter().map(|remedy| [String::new(), String::new(), format!("Remedy: {remedy}")]);
        std::iter::once([check.name.into(), level.into(), output::escape(&check.finding)]).chain(remedy)
    });
    output::table(["CHECK", "RESULT", "FINDING"], rows)
}
