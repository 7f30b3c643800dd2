//! The checks that every role makes: of its node, its clock and the account that pays its fees.

use super::{Check, Report};
use holdfast_chain::{AccountId, Balance, Block, Chain, ChainError, Pace, Pulse, Tokens, UNIT};

/// Finality is usually three blocks behind.
const MOST_UNFINALIZED: u32 = 20;
/// Under this, the largest call cannot be sure of its fee.
const LEAST_FUNDS: Balance = UNIT;
pub const LOW_FUNDS: Balance = 5 * UNIT;

/// Returns the block at which to look further.
pub async fn examine(chain: &Chain, report: &mut Report) -> Result<Block, ChainError> {
    let pulse = chain.pulse().await?;
    let (best, finalized) = (pulse.heads.best, pulse.heads.finalized);
    report.gauge("chain_best_block", "The node's best block", best.number.into());
    report.gauge("chain_finalized_block", "The node's finalized block", finalized.number.into());
    report.gauge("chain_block_age_seconds", "Time since the best block was made", pulse.age);
    report.gauge("chain_peers", "The node's peers", pulse.peers as f64);
    report.checks.extend([pace(&pulse), clock(&pulse)]);
    let version = chain.spec_version(best).await?;
    report.gauge("chain_spec_version", "The version of the runtime", version.into());
    Ok(best)
}

/// Ends a report with how its reads of the chain went.
pub fn conclude(report: &mut Report, outcome: Result<(), ChainError>) {
    report.checks.push(match outcome {
        Ok(()) => Check::ok("node", "it answers, with a runtime that this program knows"),
        Err(
            error @ (ChainError::TooOld { .. } | ChainError::Undecodable { .. } | ChainError::Unsupported(_)),
        ) => Check::failing("node", error, "install the holdfast that the network runs, and restart"),
        Err(error) => Check::failing("node", error, "start the node, or correct `rpc` in config.toml"),
    });
}

pub async fn examine_funds(
    chain: &Chain,
    at: Block,
    payer: &AccountId,
    report: &mut Report,
) -> Result<(), ChainError> {
    let free = chain.free_balance(at, payer).await?;
    report.gauge("funds_hold", "The free balance of the account that pays the fees", in_hold(free));
    let (finding, remedy) =
        (format!("{payer} has {} for fees", Tokens(free)), format!("run `holdfast transfer {payer} 20`"));
    report.checks.push(match free {
        ..LEAST_FUNDS => Check::failing("funds", finding, remedy),
        LEAST_FUNDS..LOW_FUNDS => Check::warning("funds", finding, remedy),
        _ => Check::ok("funds", finding),
    });
    Ok(())
}

pub fn in_hold(balance: Balance) -> f64 {
    balance as f64 / UNIT as f64
}

fn pace(&Pulse { heads, age, pace, peers, .. }: &Pulse) -> Check {
    let (best, lag) = (heads.best.number, heads.best.number.saturating_sub(heads.finalized.number));
    match pace {
        Pace::Syncing => {
            Check::failing("chain", format!("the node is syncing, at block {best}"), "wait for it")
        }
        Pace::Stalled if peers == 0 => Check::failing(
            "chain",
            format!("the node stands at block {best}, and has no peers"),
            "check its network, its firewall and its boot nodes",
        ),
        Pace::Stalled => Check::failing(
            "chain",
            format!("block {best} is {age:.0} s old, and no other comes"),
            "compare with another node; if that stands too, the validators are down",
        ),
        _ if lag > MOST_UNFINALIZED => Check::warning(
            "chain",
            format!("finality is {lag} blocks behind"),
            "tell the network's operators: over two thirds of the validators must be voting",
        ),
        _ => Check::ok("chain", format!("at block {best}, of which {lag} are not final; {peers} peers")),
    }
}

fn clock(&Pulse { age, pace, .. }: &Pulse) -> Check {
    const REMEDY: &str = "set this machine's clock, as with `timedatectl set-ntp true`";
    match pace {
        Pace::ClockBehind => {
            Check::failing("clock", format!("it is {:.0} s behind the chain's", -age), REMEDY)
        }
        Pace::ClockAhead => Check::failing("clock", format!("it is {age:.0} s ahead of the chain's"), REMEDY),
        Pace::Current => Check::ok("clock", "it agrees with the chain's"),
        Pace::Syncing | Pace::Stalled => Check::ok("clock", "there is no new block to compare it with"),
    }
}
