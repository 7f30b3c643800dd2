//! The checks that every role makes: of its node, its clock and the account that pays its fees.

use super::{Check, Report};
use holdfast_chain::{AccountId, Balance, Block, Chain, ChainError, SyncState, SyncStatus, Tokens, UNIT};

#[doc(hidden)]
pub use crate::compat::monitor_chain::*;

/// Under this, the largest transaction cannot be sure of its fee.
const MIN_FUNDS: Balance = UNIT;
pub const LOW_FUNDS: Balance = 5 * UNIT;

/// Adds the node's gauges, and the `chain` and `clock` checks. Returns the block for further checks.
pub async fn check_node(chain: &Chain, report: &mut Report) -> Result<Block, ChainError> {
    let status = chain.sync_status().await?;
    let (best, finalized) = (status.heads.best, status.heads.finalized);
    report.gauge("chain_best_block", "The node's best block", best.number.into());
    report.gauge("chain_finalized_block", "The node's finalized block", finalized.number.into());
    report.gauge("chain_block_age_seconds", "Time since the best block was made", status.age);
    report.gauge("chain_peers", "The node's peers", status.peers as f64);
    report.checks.extend([sync_check(&status), clock_check(&status)]);
    let version = chain.best().spec_version().await?;
    report.gauge("chain_spec_version", "The version of the runtime", version.into());
    Ok(best)
}

/// Adds the `node` check, from the result of the report's reads of the chain.
pub fn record_rpc_result(report: &mut Report, outcome: Result<(), ChainError>) {
    report.checks.push(match outcome {
        Ok(()) => Check::ok("node", "it answers, with a runtime that this program knows"),
        Err(
            error @ (ChainError::TooOld { .. } | ChainError::Undecodable { .. } | ChainError::Unsupported(_)),
        ) => Check::failing("node", error, "install the holdfast that the network runs, and restart"),
        Err(error) => Check::failing("node", error, "start the node, or correct `rpc` in config.toml"),
    });
}

pub async fn check_funds(
    chain: &Chain,
    at: Block,
    payer: &AccountId,
    report: &mut Report,
) -> Result<(), ChainError> {
    let free = match chain.at(at).free_balance(payer).await {
        Err(error) if error.is_pruned() => chain.best().free_balance(payer).await?,
        free => free?,
    };
    report.gauge("funds_hold", "The free balance of the account that pays the fees", to_tokens(free));
    let (finding, remedy) =
        (format!("{payer} has {} for fees", Tokens(free)), format!("run `holdfast transfer {payer} 20`"));
    report.checks.push(match free {
        ..MIN_FUNDS => Check::failing("funds", finding, remedy),
        MIN_FUNDS..LOW_FUNDS => Check::warning("funds", finding, remedy),
        _ => Check::ok("funds", finding),
    });
    Ok(())
}

/// A balance in HOLD, for a gauge.
pub fn to_tokens(balance: Balance) -> f64 {
    balance as f64 / UNIT as f64
}

fn sync_check(&SyncStatus { heads, age, pace, peers, .. }: &SyncStatus) -> Check {
    let (best, lag) = (heads.best.number, heads.best.number.saturating_sub(heads.finalized.number));
    match pace {
        SyncState::Syncing => {
            Check::failing("chain", format!("the node is syncing, at block {best}"), "wait for it")
        }
        SyncState::Stalled if peers == 0 => Check::failing(
            "chain",
            format!("the node stands at block {best}, and has no peers"),
            "check its network, its firewall and its boot nodes",
        ),
        SyncState::Stalled => Check::failing(
            "chain",
            format!("block {best} is {age:.0} s old, and no other comes"),
            "compare with another node; if that stands too, the validators are down",
        ),
        _ if heads.is_finality_stuck() => Check::warning(
            "chain",
            format!("finality is {lag} blocks behind"),
            "tell the network's operators: over two thirds of the validators must be voting",
        ),
        _ => Check::ok("chain", format!("at block {best}, of which {lag} are not final; {peers} peers")),
    }
}

fn clock_check(&SyncStatus { age, pace, .. }: &SyncStatus) -> Check {
    const REMEDY: &str = "set this machine's clock, as with `timedatectl set-ntp true`";
    match pace {
        SyncState::ClockBehind => {
            Check::failing("clock", format!("it is {:.0} s behind the chain's", -age), REMEDY)
        }
        SyncState::ClockAhead => {
            Check::failing("clock", format!("it is {age:.0} s ahead of the chain's"), REMEDY)
        }
        SyncState::Current => Check::ok("clock", "it agrees with the chain's"),
        SyncState::Syncing | SyncState::Stalled => {
            Check::ok("clock", "there is no new block to compare it with")
        }
    }
}
