//! `miner status` and `miner exit`: what the chain says of the miner in a directory.

use super::{miner::hot_key, miners};
use crate::{args::Common, output};
use anyhow::anyhow;
use holdfast_chain::{AccountId, Balance, Block, Call, Chain, Depth, Key};
use holdfast_http::monitor::{Check, Level};
use holdfast_miner::{Directory, diagnosis, standing};
use holdfast_primitives::views::MinerInfo;
use serde_json::json;
use std::path::Path;

pub async fn open(common: &Common, path: &Path) -> anyhow::Result<(Directory, Chain)> {
    let directory = Directory::open(path)?;
    let chain = Chain::connect(common.rpc.as_deref().unwrap_or(&directory.config.rpc)).await?;
    Ok((directory, chain))
}

pub fn owner_key(common: &Common, directory: &Directory) -> anyhow::Result<Key> {
    let key = directory.owner_key(common.suri()?.as_deref())?;
    key.ok_or_else(|| {
        anyhow!("this takes the account's own key, which is not in the miner's directory: give --key-file")
    })
}

pub async fn books(chain: &Chain, at: Block, account: &AccountId) -> anyhow::Result<MinerInfo<Balance>> {
    let unknown = || {
        anyhow!(
            "account {account} is not a miner: it has exited, or `holdfast miner run` has yet to register it"
        )
    };
    Ok(chain.miner(at, account).await?.ok_or_else(unknown)?.0)
}

pub async fn status(common: &Common, path: &Path) -> anyhow::Result<()> {
    let (directory, chain) = open(common, path).await?;
    let report = diagnosis::diagnose(&directory, &chain, common.allow_private_addresses).await?;
    let (account, best) = (directory.account()?, chain.heads().best);
    // A node that is behind does not know the miner either.
    let info = books(&chain, best, &account)
        .await
        .map_err(|error| anyhow!("{error}\n\n{}", findings(&report.checks)))?;
    let repairs = chain.repair_tasks(best, &account).await?;
    let assigned = repairs.iter().filter(|task| task.assigned_until.is_some()).count();

    let (mut sets, mut rows) = (Vec::new(), Vec::new());
    for status in chain.proving(best, &account).await? {
        let Some(set) = chain.data_set(best, status.set).await? else { continue };
        let (kind, due) = (if set.is_bank() { "bank" } else { "pdp" }, status.open.map(|open| open.deadline));
        sets.push(json!({
            "id": status.set,
            "kind": kind,
            "pieces": set.pieces,
            "bytes": set.bytes,
            "faultsInARow": status.faults_in_a_row,
            "nextChallenge": status.next_challenge,
            "proofDueBy": due,
        }));
        let next = due.map_or(format!("challenge at block {}", status.next_challenge), |due| {
            format!("proof due before block {due}")
        });
        let [id, pieces, faults] =
            [status.set, set.pieces, status.faults_in_a_row.into()].map(|number| number.to_string());
        rows.push([id, kind.into(), pieces, output::size(set.bytes), faults, next]);
    }

    let mut json = miners::json(&account, &info);
    json["block"] = best.number.into();
    json["hotKey"] = hot_key(&directory)?.into();
    json["health"] = json!(report.level());
    json["checks"] = json!(report.checks);
    json["dataSets"] = sets.into();
    json["repairs"] = json!({ "assigned": assigned, "ofOwnFragments": repairs.len() - assigned });
    common.print(json, || {
        let [capacity, used, locked] = [info.capacity_bytes, info.used_bytes, info.locked_bytes].map(output::size);
        format!(
            "Account     {account}\nState       {} at block {}\nCapacity    {capacity}, of which {used} used and {locked} locked\n\
             Collateral  {}\nProofs      {} periods proven, {} missed\nEarned      {}\n\
             Repairs     {assigned} assigned to it, {} open for its own fragments\n\n{}\n\n{}",
            miners::state(&info),
            best.number,
            output::tokens(info.collateral),
            info.proven_periods,
            info.faults,
            output::tokens(info.earned),
            repairs.len() - assigned,
            output::table(["SET", "KIND", "PIECES", "SIZE", "FAULTS IN A ROW", "NEXT"], rows),
            findings(&report.checks),
        )
    })
}

fn findings(checks: &[Check]) -> String {
    let rows = checks.iter().flat_map(|check| {
        let level = match check.level {
            Level::Ok => "ok",
            Level::Warning => "WARNING",
            Level::Failing => "FAILING",
        };
        let remedy =
            check.remedy.iter().map(|remedy| [String::new(), String::new(), format!("Remedy: {remedy}")]);
        std::iter::once([check.name.into(), level.into(), output::shown(&check.finding)]).chain(remedy)
    });
    output::table(["CHECK", "RESULT", "FINDING"], rows)
}

pub async fn exit(common: &Common, path: &Path, wait: bool) -> anyhow::Result<()> {
    let (directory, chain) = open(common, path).await?;
    let key = owner_key(common, &directory)?;
    let account = key.account();
    let mut info = books(&chain, chain.heads().best, &account).await?;
    if info.exit_by.is_none() {
        let block = chain.submit(&key, Call::exit(), Depth::Final).await?;
        info = chain.miner(block, &account).await?.map_or(info, |(now, _)| now);
    }
    let exit_by = info.exit_by.unwrap_or_default();
    let (mut watcher, mut shown) = (chain.watch(), None);
    while wait && !standing::turn(&chain, &key, chain.heads().best).await? {
        let best = watcher.next().await?.best;
        info = chain.miner(best, &account).await?.map_or(info, |(now, _)| now);
        if shown.replace(info.used_bytes) != Some(info.used_bytes) && info.used_bytes > 0 {
            let left = output::size(info.used_bytes);
            eprintln!("{left} left to hand over, by block {exit_by} at the latest; keep the miner running");
        }
    }
    let open = chain.repair_tasks(chain.heads().best, &account).await?.len();
    if wait && open > 0 {
        eprintln!(
            "warning: no one has taken {open} of its fragments; keep its directory, from which `miner run` can serve them again"
        );
    }
    let state = if wait { "Exited" } else { "Exiting" };
    let json = json!({
        "account": account.to_string(),
        "state": state,
        "exitBy": exit_by,
        "openOrders": open,
        "collateral": info.collateral.to_string(),
        "earned": info.earned.to_string(),
    });
    common.print(json, || match wait {
        true => format!(
            "Miner {account} has left. Its collateral of {} is free.",
            output::tokens(info.collateral)
        ),
        false => format!(
            "Miner {account} is exiting. Keep it running: it stops by itself, by about block {exit_by}."
        ),
    })
}
