//! Making the chain's record of this miner agree with its configuration.

use crate::{Directory, MinerError, standing::check_funds};
use holdfast_chain::{AccountId, Balance, Call, Chain, Depth, Key, UNIT};
use holdfast_http::monitor::chain::LOW_FUNDS;
use holdfast_primitives::views::{Contact, MinerState};
use holdfast_transfer::{Peer, Protocol};

/// What a hot key is given when its funds are low. Valid proofs and reports are free, so it lasts.
pub const HOT_FUNDS: Balance = 20 * UNIT;

/// Where the configuration says that the miner is reached.
pub fn configured_contact(Directory { config, peer_key, .. }: &Directory) -> Result<Contact, MinerError> {
    let addresses = config.published(&config.listen);
    if addresses.iter().flatten().any(|part| part == Protocol::Tcp(0)) {
        return Err(MinerError::NoFixedPort);
    }
    Ok(Contact::from(&Peer { id: peer_key.public().to_peer_id(), addresses }))
}

/// All that takes the account's own key: its offer, its collateral and its hot key. `new_hot_key` replaces
/// that, and needs the miner stopped.
pub async fn register(
    directory: &mut Directory,
    chain: &Chain,
    owner: &Key,
    new_hot_key: bool,
) -> Result<(), MinerError> {
    let _stopped = new_hot_key.then(|| directory.lock_disks()).transpose()?;
    let (account, capacity) = (owner.account(), directory.config.capacity_bytes);
    let (known, contact) = (chain.miner(chain.heads().best, &account).await?, configured_contact(directory)?);
    if known.is_none() {
        // Before any collateral is held for a miner that could not start.
        let owner = directory.store_owner(chain)?;
        directory.disks()?.iter().try_for_each(|disk| disk.check_owner(&owner))?;
    }
    // This may be an old copy of the directory, whose key was replaced because it had been stolen.
    let (named, ours) =
        (chain.named_hot_key(chain.heads().best, &account).await?, directory.account_key.account());
    if let Some(named) = named.filter(|named| !new_hot_key && ours != account && *named != ours) {
        return Err(MinerError::OtherHotKey(named));
    }
    publish(chain, owner, capacity, &contact).await?;

    let best = chain.heads().best;
    let full = chain.collateral_for(best, capacity).await?;
    if let Some((info, _)) = chain.miner(best, &account).await?
        && info.exit_by.is_none()
        && (info.state == MinerState::Terminated || info.collateral != full)
    {
        check_funds(chain, best, account, full.saturating_sub(info.collateral)).await?;
        chain.submit(owner, Call::rejoin(full), Depth::Final).await?;
    }
    if new_hot_key {
        // The key that works stays, unless its successor can be put to work.
        chain.estimate_fee(&account, &Call::name_hot_key(None)).await?;
        check_funds(chain, best, account, HOT_FUNDS + UNIT).await?;
        directory.replace_hot_key()?;
    }
    authorise(chain, owner, &directory.account_key).await
}

/// Has the chain take this key's signature for the owner's, and sees that it can pay its fees.
pub(crate) async fn authorise(chain: &Chain, owner: &Key, hot_key: &Key) -> Result<(), MinerError> {
    let (account, hot, best) = (owner.account(), hot_key.account(), chain.heads().best);
    if hot == account {
        return Ok(());
    }
    let is_at_work = chain.principal(best, &hot).await? == Some(account);
    if chain.free_balance(best, &hot).await? < LOW_FUNDS {
        match check_funds(chain, best, account, HOT_FUNDS).await {
            // Proofs cost nothing, and must go on.
            Err(error) if is_at_work => tracing::warn!("cannot fund the hot key: {error}"),
            enough => {
                enough?;
                chain.submit(owner, Call::transfer(&hot, HOT_FUNDS), Depth::Final).await?;
            }
        }
    }
    if !is_at_work {
        if chain.named_hot_key(best, &account).await? != Some(hot) {
            chain.submit(owner, Call::name_hot_key(Some(&hot)), Depth::Final).await?;
        }
        chain.submit(hot_key, Call::accept_hot_key(&account), Depth::Final).await?;
    }
    Ok(())
}

/// For a miner whose account's key is elsewhere. An offer that is out of date must not stop its proofs, so that
/// is left to its checks.
pub(crate) async fn take_up_work(
    chain: &Chain,
    account: &AccountId,
    hot_key: &Key,
) -> Result<(), MinerError> {
    let (hot, best) = (hot_key.account(), chain.heads().best);
    if chain.principal(best, &hot).await? == Some(*account) {
        return Ok(());
    }
    if chain.named_hot_key(best, account).await? != Some(hot) {
        return Err(MinerError::NeedsAccountKey("this miner is not registered with the hot key that it has"));
    }
    Ok(chain.submit(hot_key, Call::accept_hot_key(account), Depth::Final).await.map(drop)?)
}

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
