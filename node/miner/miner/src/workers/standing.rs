//! Keeping the miner in good standing: topping up its collateral, rejoining after a termination from
//! which it cannot resume, and completing its exit.

use super::{WorkerContext, best_block::BestBlockWatcher, resume::ResumeAttempt};
use crate::MinerError;
use holdfast_chain::{
    AccountId, Balance, Call, Chain, ChainError, ChainState, Confirmation, Key, Tokens, if_supported,
};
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

/// What one step found.
#[derive(PartialEq, Eq)]
enum Standing {
    Registered,
    /// It is terminated, and a proof would resume it. Rejoining would give its bank set up, so it has not.
    Resumable,
    Left,
}

/// A worker that stops when the miner's exit is final.
pub(crate) struct StandingKeeper {
    context: WorkerContext,
    /// The account's own key, if it is at hand.
    owner: Option<Key>,
    best_block: BestBlockWatcher,
    resume: ResumeAttempt,
}

impl StandingKeeper {
    pub fn new(context: &WorkerContext, owner: Option<Key>) -> Self {
        let best_block = BestBlockWatcher::new(&context.chain);
        Self { context: context.clone(), owner, best_block, resume: ResumeAttempt::default() }
    }
}

impl Worker for StandingKeeper {
    type Output = ();
    type Error = MinerError;

    async fn tick(&mut self) -> Result<Next<()>, MinerError> {
        let WorkerContext { chain, account, .. } = &self.context;
        match (step(chain.best(), *account, self.owner.as_ref(), Some(&self.context)).await?, &self.owner) {
            (Standing::Left, _) => return Ok(Next::Stop(())),
            (Standing::Resumable, Some(owner)) => {
                if let Some(reason) = self.resume.reason_to_give_up(&self.context).await? {
                    tracing::warn!("the miner cannot resume: {reason}");
                    rejoin(chain, owner).await?;
                }
            }
            _ => self.resume = ResumeAttempt::default(),
        }
        Ok(Next::Wait)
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
///
/// It does not rejoin while a proof can resume the miner.
pub async fn tick(chain: &Chain, key: &Key) -> Result<bool, MinerError> {
    tick_at(chain.best(), key.account(), Some(key)).await
}

/// Makes the collateral whole. A terminated miner takes deals again, and gives up the bank set that it had.
pub async fn rejoin(chain: &Chain, key: &Key) -> Result<(), MinerError> {
    let (account, best) = (key.account(), chain.best());
    let Some((info, _)) = best.miner(&account).await? else { return Ok(()) };
    let full = best.collateral_for(info.capacity_bytes).await?;
    check_collateral_rise(best, account, full.saturating_sub(info.collateral)).await?;
    chain.submit(key, Call::rejoin(full), Confirmation::Final).await?;
    tracing::info!("rejoined, with a collateral of {}", Tokens(full));
    Ok(())
}

/// The miner's record, and whether it is terminated but can resume with a proof. `state` must be at one block.
pub(crate) async fn read_standing(
    state: ChainState<'_>,
    account: &AccountId,
) -> Result<Option<(MinerInfo<Balance>, bool)>, ChainError> {
    let Some((info, _)) = state.miner(account).await? else { return Ok(None) };
    let is_resumable = info.state == MinerState::Terminated
        && if_supported(state.miner_details(account).await)?
            .and_then(|details| details.resumable_until)
            .is_some_and(|until| state.block().number < until);
    Ok(Some((info, is_resumable)))
}

pub(crate) async fn tick_at(
    best: ChainState<'_>,
    account: AccountId,
    key: Option<&Key>,
) -> Result<bool, MinerError> {
    Ok(step(best, account, key, None).await? == Standing::Left)
}

/// Without the account's key it only watches for the exit, and the health checks report what is due.
async fn step(
    best: ChainState<'_>,
    account: AccountId,
    key: Option<&Key>,
    context: Option<&WorkerContext>,
) -> Result<Standing, MinerError> {
    let chain = best.chain();
    let read = best
        .snapshot(|state| async move { Ok((read_standing(state, &account).await?, state.block().number)) });
    let (Some((info, is_resumable)), now) = read.await? else {
        // A node that is syncing does not know the miner either.
        let has_left = chain.finalized().snapshot(|state| async move {
            Ok(state.miner(&account).await?.is_none() && state.is_fresh().await?)
        });
        return Ok(if has_left.await? { Standing::Left } else { Standing::Registered });
    };
    let Some(key) = key else { return Ok(Standing::Registered) };
    let full = best.collateral_for(info.capacity_bytes).await?;
    match next_action(&info, full, now) {
        Some(StandingAction::Rejoin) if is_resumable => return Ok(Standing::Resumable),
        Some(StandingAction::Rejoin) => rejoin(chain, key).await?,
        Some(StandingAction::Withdraw)
            if info.exit_by > Some(now) && is_still_needed(best, &account, &info, context).await? => {}
        Some(StandingAction::Withdraw) => {
            match chain.submit(key, Call::withdraw(), Confirmation::Final).await {
                // `miner exit` and the miner itself may both have seen that it was time.
                Err(error) if error.is_rejection("Miners.NotRegistered") => {}
                outcome => outcome.map(drop)?,
            }
        }
        None => {}
    }
    Ok(Standing::Registered)
}

/// The chain lets a miner leave once its set is empty. But it may have fragments that the chain gave up on during an
/// outage, and that no one has taken yet. Without its store, only a terminated miner is taken to have none.
async fn is_still_needed(
    state: ChainState<'_>,
    account: &AccountId,
    info: &MinerInfo<Balance>,
    context: Option<&WorkerContext>,
) -> Result<bool, MinerError> {
    let orders = state.repair_page(account, false, None).await?;
    let Some(context) = context else {
        return Ok(!orders.is_empty() && info.state != MinerState::Terminated);
    };
    let has_any = context.with_store(move |store| {
        orders.iter().try_fold(false, |has_any, order| Ok(has_any || store.contains(&order.fragment)?))
    });
    has_any.await
}

/// The chain takes a rise in collateral first from what is unbonding.
pub(crate) async fn check_collateral_rise(
    state: ChainState<'_>,
    account: AccountId,
    rise: Balance,
) -> Result<(), MinerError> {
    let details = if_supported(state.miner_details(&account).await)?.unwrap_or_default();
    check_funds(state, account, rise.saturating_sub(details.unbonding.map_or(0, |(amount, _)| amount))).await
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
