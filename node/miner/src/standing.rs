//! Keeping the miner in service, and seeing its exit through.

use crate::{
    MinerError,
    context::{Context, log_failure},
};
use holdfast_chain::{AccountId, Balance, Block, Call, Chain, Depth, Key};
use holdfast_primitives::views::{MinerInfo, MinerState};
use std::time::Duration;

const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(10);

#[derive(Debug, PartialEq, Eq)]
enum Step {
    Rejoin,
    Withdraw,
}

/// The collateral is made whole well before the chain would stop the miner's deals for it.
fn next_step(info: &MinerInfo<Balance>, full_collateral: Balance, now: u32) -> Option<Step> {
    if info.exit_by.is_some() {
        return info.may_withdraw(now).then_some(Step::Withdraw);
    }
    (info.state == MinerState::Terminated || info.collateral < full_collateral / 4 * 3)
        .then_some(Step::Rejoin)
}

/// Returns when the miner's exit is final.
pub(crate) async fn run(context: Context, owner: Option<Key>) {
    let (mut watcher, mut seen) = (context.chain.watch(), None);
    loop {
        let best = context.chain.heads().best;
        if seen.replace(best) != Some(best) {
            match log_failure(turn_of(&context.chain, context.account, owner.as_ref(), best).await) {
                Some(true) => return,
                Some(false) => {}
                None => tokio::time::sleep(PAUSE_AFTER_FAILURE).await,
            }
        }
        let _ = watcher.next().await;
    }
}

/// Does what the miner's standing at this block calls for. Returns whether it has left for good.
pub async fn turn(chain: &Chain, key: &Key, best: Block) -> Result<bool, MinerError> {
    turn_of(chain, key.account(), Some(key), best).await
}

/// Without the account's key it only watches, and the miner's checks say what is due.
async fn turn_of(
    chain: &Chain,
    account: AccountId,
    key: Option<&Key>,
    best: Block,
) -> Result<bool, MinerError> {
    let Some((info, _)) = chain.miner(best, &account).await? else {
        // A node that is syncing does not know the miner either.
        let finalized = chain.heads().finalized;
        return Ok(chain.miner(finalized, &account).await?.is_none() && chain.is_fresh(finalized).await?);
    };
    let Some(key) = key else { return Ok(false) };
    let full = chain.collateral_for(best, info.capacity_bytes).await?;
    match next_step(&info, full, best.number) {
        Some(Step::Rejoin) => {
            check_funds(chain, best, account, full.saturating_sub(info.collateral)).await?;
            chain.submit(key, Call::rejoin(full), Depth::Final).await?;
            tracing::info!("rejoined, with a collateral of {full}");
        }
        Some(Step::Withdraw) => match chain.submit(key, Call::withdraw(), Depth::Final).await {
            // `miner exit` and the miner itself may both have seen that it was time.
            Err(error) if error.is_rejection("Miners.NotRegistered") => {}
            outcome => outcome.map(drop)?,
        },
        None => {}
    }
    Ok(false)
}

pub(crate) async fn check_funds(
    chain: &Chain,
    at: Block,
    account: AccountId,
    needed: Balance,
) -> Result<(), MinerError> {
    let free = chain.free_balance(at, &account).await?;
    if free > needed { Ok(()) } else { Err(MinerError::NoFunds { account, free, needed }) }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WHOLE: MinerInfo<Balance> = MinerInfo {
        state: MinerState::Active,
        collateral: 100,
        capacity_bytes: 9,
        used_bytes: 5,
        locked_bytes: 0,
        proven_periods: 0,
        faults: 0,
        earned: 0,
        failing_sets: 0,
        exit_by: None,
    };

    #[test]
    fn a_miner_rejoins_when_terminated_or_low_on_collateral_but_never_during_its_exit() {
        let terminated = MinerInfo { state: MinerState::Terminated, ..WHOLE };
        assert_eq!(next_step(&MinerInfo { collateral: 75, ..WHOLE }, 100, 1), None);
        assert_eq!(next_step(&MinerInfo { collateral: 74, ..WHOLE }, 100, 1), Some(Step::Rejoin));
        assert_eq!(next_step(&terminated, 100, 1), Some(Step::Rejoin));
        assert_eq!(next_step(&MinerInfo { exit_by: Some(2), ..terminated }, 100, 1), None);
        assert_eq!(next_step(&MinerInfo { exit_by: Some(2), ..WHOLE }, 100, 2), Some(Step::Withdraw));
    }
}
