//! Making the chain's record of this miner agree with its configuration.

use crate::{MinerError, standing::check_funds};
use holdfast_chain::{Call, Chain, Depth, Key};
use holdfast_primitives::views::Contact;

/// Registers the miner, or updates it, or does nothing.
pub(crate) async fn publish(
    chain: &Chain,
    key: &Key,
    capacity_bytes: u64,
    contact: &Contact,
) -> Result<(), MinerError> {
    let (account, best) = (key.account(), chain.heads().best);
    let known = chain.miner(best, &account).await?;
    if known
        .as_ref()
        .is_some_and(|(info, on_chain)| info.capacity_bytes == capacity_bytes && on_chain == contact)
    {
        return Ok(());
    }
    let collateral = chain.collateral_for(best, capacity_bytes).await?;
    let needed = collateral.saturating_sub(known.as_ref().map_or(0, |(info, _)| info.collateral));
    check_funds(chain, best, account, needed).await?;
    tracing::info!("offering {capacity_bytes} bytes, with a collateral of {collateral}");
    let call = if known.is_some() { Call::update_miner } else { Call::register_miner };
    chain.submit(key, call(capacity_bytes, contact, collateral), Depth::Final).await?;
    Ok(())
}

/// A node that is still syncing would show a miner that is not registered, and has no funds.
pub(crate) async fn wait_until_synced(chain: &Chain) -> Result<(), MinerError> {
    let mut watcher = chain.watch();
    if !chain.is_fresh(chain.heads().best).await? {
        tracing::info!("waiting for the node to reach the head of the chain");
    }
    while !chain.is_fresh(chain.heads().best).await? {
        if let Err(error) = watcher.next().await {
            tracing::warn!("{error}");
        }
    }
    Ok(())
}
