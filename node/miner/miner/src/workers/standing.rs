//! Keeping the miner in good standing: topping up its collateral, rejoining after a termination, and
//! completing its exit.

use super::{WorkerContext, best_block::BestBlockWatcher};
use crate::MinerError;
use holdfast_chain::{AccountId, Balance, Call, Chain, ChainState, Confirmation, Key};
use holdfast_primitives::views::{MinerInfo, MinerState};
use holdfast_util::worker::{Next, Worker};
use std::time::Duration;

#[doc(hidden)]
pub use crate::compat::turn;

const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(10);

#[derive(Debug, PartialEq, Eq)]
enum StandingAction {
    Rejoin,
    Withdraw,
}

/// The collateral is topped up well before it is so low that the chain stops assigning deals.
fn next_action(info: &MinerInfo<Balance>, full_collateral: Balance, now: u32) -> Option<StandingAction> {
    if info.exit_by.is_some() {
        return info.may_withdraw(now).then_some(StandingAction::Withdraw);
    }
    (info.state == MinerState::Terminated || info.collateral < full_collateral / 4 * 3)
        .then_some(StandingAction::Rejoin)
}

/// A worker that stops when the miner's exit is final.
pub(crate) struct StandingKeeper {
    chain: Chain,
    account: AccountId,
    /// The account's own key, if it is at hand.
    owner: Option<Key>,
    best_block: BestBlockWatcher,
}

impl StandingKeeper {
    pub fn new(WorkerContext { chain, account, .. }: &WorkerContext, owner: Option<Key>) -> Self {
        Self { chain: chain.clone(), account: *account, owner, best_block: BestBlockWatcher::new(chain) }
    }
}

impl Worker for StandingKeeper {
    type Output = ();
    type Error = MinerError;

    async fn tick(&mut self) -> Result<Next<()>, MinerError> {
        let has_left = tick_at(self.chain.best(), self.account, self.owner.as_ref()).await?;
        Ok(if has_left { Next::Stop(()) } else { Next::Wait })
    }

    async fn wait(&mut self) {
        self.best_block.changed().await;
    }

    async fn wait_after_failure(&mut self, _: u32) {
        tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
        self.wait().await;
    }
}

/// Tops up, rejoins or withdraws, if the best block calls for it. Returns whether the miner has left for good.
pub async fn tick(chain: &Chain, key: &Key) -> Result<bool, MinerError> {
    tick_at(chain.best(), key.account(), Some(key)).await
}

/// Without the account's key it only watches for the exit, and the health checks report what is due.
pub(crate) async fn tick_at(
    best: ChainState<'_>,
    account: AccountId,
    key: Option<&Key>,
) -> Result<bool, MinerError> {
    let chain = best.chain();
    let read = best.snapshot(|state| async move { Ok((state.miner(&account).await?, state.block().number)) });
    let (Some((info, _)), now) = read.await? else {
        // A node that is syncing does not know the miner either.
        let has_left = chain.finalized().snapshot(|state| async move {
            Ok(state.miner(&account).await?.is_none() && state.is_fresh().await?)
        });
        return Ok(has_left.await?);
    };
    let Some(key) = key else { return Ok(false) };
    let full = best.collateral_for(info.capacity_bytes).await?;
    match next_action(&info, full, now) {
        Some(StandingAction::Rejoin) => {
            check_funds(best, account, full.saturating_sub(info.collateral)).await?;
            chain.submit(key, Call::rejoin(full), Confirmation::Final).await?;
            tracing::info!("rejoined, with a collateral of {full}");
        }
        Some(StandingAction::Withdraw) => {
            match chain.submit(key, Call::withdraw(), Confirmation::Final).await {
                // `miner exit` and the miner itself may both have seen that it was time.
                Err(error) if error.is_rejection("Miners.NotRegistered") => {}
                outcome => outcome.map(drop)?,
            }
        }
        None => {}
    }
    Ok(false)
}

pub(crate) async fn check_funds(
    state: ChainState<'_>,
    account: AccountId,
    needed: Balance,
) -> Result<(), MinerError> {
    let free = state.free_balance(&account).await?;
    if free > needed { Ok(()) } else { Err(MinerError::NoFunds { account, free, needed }) }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEALTHY: MinerInfo<Balance> = MinerInfo {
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
        let terminated = MinerInfo { state: MinerState::Terminated, ..HEALTHY };
        assert_eq!(next_action(&MinerInfo { collateral: 75, ..HEALTHY }, 100, 1), None);
        assert_eq!(
            next_action(&MinerInfo { collateral: 74, ..HEALTHY }, 100, 1),
            Some(StandingAction::Rejoin)
        );
        assert_eq!(next_action(&terminated, 100, 1), Some(StandingAction::Rejoin));
        assert_eq!(next_action(&MinerInfo { exit_by: Some(2), ..terminated }, 100, 1), None);
        assert_eq!(
            next_action(&MinerInfo { exit_by: Some(2), ..HEALTHY }, 100, 2),
            Some(StandingAction::Withdraw)
        );
    }
}
