//! Making the chain's record of this miner agree with its configuration.

use crate::{
    Directory, FailureDomain, MinerError,
    standing::{self, check_collateral_rise, check_funds, read_standing},
};
use holdfast_chain::{
    AccountId, Balance, Call, Chain, ChainError, ChainState, Confirmation, Key, Rejection, Tokens, UNIT,
    if_supported,
};
use holdfast_http::monitor::chain::LOW_FUNDS;
use holdfast_primitives::{
    safeguards::Safeguard,
    views::{Contact, MinerState},
};
use holdfast_transfer::{Peer, Protocol};
use holdfast_util::worker::log_failure;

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

/// Does everything that needs the account's own key: publishes the offer and the failure domain, tops up the
/// collateral and authorises the hot key. `new_hot_key` replaces the hot key, and needs the miner to be stopped.
///
/// A terminated miner rejoins, unless a proof can still resume it. [`standing::rejoin`] gives that chance up.
pub async fn register(
    directory: &mut Directory,
    chain: &Chain,
    owner: &Key,
    new_hot_key: bool,
) -> Result<(), MinerError> {
    let _stopped = new_hot_key.then(|| directory.lock_disks()).transpose()?;
    let (account, capacity) = (owner.account(), directory.config.capacity_bytes);
    let (known, contact) = (chain.best().miner(&account).await?, configured_contact(directory)?);
    if known.is_none() {
        // Checked first, so that no collateral is held for a miner that could not start.
        let owner = directory.store_owner(chain)?;
        directory.disks()?.iter().try_for_each(|disk| disk.check_owner(&owner))?;
    }
    // This may be an old copy of the directory, whose key was replaced because it had been stolen.
    let (named, ours) = (chain.best().named_hot_key(&account).await?, directory.account_key.account());
    if let Some(named) = named.filter(|named| !new_hot_key && ours != account && *named != ours) {
        return Err(MinerError::OtherHotKey(named));
    }
    publish(chain, owner, capacity, &contact).await?;
    publish_domain(chain, owner, directory.domain()?.as_ref()).await?;

    let best = chain.best();
    let full = best.collateral_for(capacity).await?;
    if let Some((info, is_resumable)) = best.snapshot(|state| read_standing(state, &account)).await?
        && info.exit_by.is_none()
        && !is_resumable
        && (info.state == MinerState::Terminated || info.collateral != full)
    {
        standing::rejoin(chain, owner).await?;
    }
    let old_key = directory.account_key.clone();
    if new_hot_key {
        // The current key is kept unless its replacement can be authorised and funded.
        chain.estimate_fee(&account, &Call::name_hot_key(None)).await?;
        check_funds(best, account, HOT_FUNDS + UNIT).await?;
        directory.replace_hot_key()?;
    }
    let authorised = authorise(chain, owner, &directory.account_key).await;
    // This comes last, so that a thief who has the old key cannot hold up its replacement.
    if new_hot_key
        && old_key.account() != account
        && let Err(error) = chain.transfer_all(&old_key, &account).await
    {
        tracing::warn!("cannot return the funds of the old hot key: {error}");
    }
    authorised
}

/// Lets `hot_key` sign for the owner's account, and tops up its funds for fees.
pub(crate) async fn authorise(chain: &Chain, owner: &Key, hot_key: &Key) -> Result<(), MinerError> {
    let (account, hot, best) = (owner.account(), hot_key.account(), chain.best());
    if hot == account {
        return Ok(());
    }
    let is_authorised = best.principal(&hot).await? == Some(account);
    if best.free_balance(&hot).await? < LOW_FUNDS {
        match check_funds(best, account, HOT_FUNDS).await {
            // Proofs cost nothing, and must go on.
            Err(error) if is_authorised => tracing::warn!("cannot fund the hot key: {error}"),
            enough => {
                enough?;
                chain.submit(owner, Call::transfer(&hot, HOT_FUNDS), Confirmation::Final).await?;
            }
        }
    }
    if !is_authorised {
        if best.named_hot_key(&account).await? != Some(hot) {
            chain.submit(owner, Call::name_hot_key(Some(&hot)), Confirmation::Final).await?;
        }
        chain.submit(hot_key, Call::accept_hot_key(&account), Confirmation::Final).await?;
    }
    Ok(())
}

/// Accepts the role of hot key, for a miner whose account's key is elsewhere. An outdated offer must not stop
/// its proofs, so that is left for the health checks to report.
pub(crate) async fn accept_hot_key(
    chain: &Chain,
    account: &AccountId,
    hot_key: &Key,
) -> Result<(), MinerError> {
    let (hot, best) = (hot_key.account(), chain.best());
    if best.principal(&hot).await? == Some(*account) {
        return Ok(());
    }
    if best.named_hot_key(account).await? != Some(hot) {
        return Err(MinerError::NeedsAccountKey("this miner is not registered with the hot key that it has"));
    }
    Ok(chain.submit(hot_key, Call::accept_hot_key(account), Confirmation::Final).await.map(drop)?)
}

/// Registers the miner, or updates it, or does nothing.
pub(crate) async fn publish(
    chain: &Chain,
    key: &Key,
    capacity_bytes: u64,
    contact: &Contact,
) -> Result<(), MinerError> {
    let (account, best) = (key.account(), chain.best());
    let known = best.miner(&account).await?;
    if known
        .as_ref()
        .is_some_and(|(info, on_chain)| info.capacity_bytes == capacity_bytes && on_chain == contact)
    {
        return Ok(());
    }
    // Checked first, since a miner that is restarted in a loop would pay for each refusal.
    if known.is_none() && lacks_listing(best, &account).await? {
        let explanation = format!(
            "this network admits only listed operators; ask its governors to run `holdfast network add-operator {account}`"
        );
        return Err(ChainError::Rejected(Rejection { name: "Miners.NotListed".into(), explanation }).into());
    }
    let collateral = best.collateral_for(capacity_bytes).await?;
    let needed = collateral.saturating_sub(known.as_ref().map_or(0, |(info, _)| info.collateral));
    check_collateral_rise(best, account, needed).await?;
    tracing::info!("offering {capacity_bytes} bytes, with a collateral of {}", Tokens(collateral));
    let call = if known.is_some() { Call::update_miner } else { Call::register_miner };
    chain.submit(key, call(capacity_bytes, contact, collateral), Confirmation::Final).await?;
    Ok(())
}

/// Whether the network admits only listed operators, and this account is not one.
pub(crate) async fn lacks_listing(state: ChainState<'_>, account: &AccountId) -> Result<bool, ChainError> {
    let safeguards = if_supported(state.safeguards().await)?.unwrap_or_default();
    Ok(safeguards.contains(&Safeguard::ListedOperatorsOnly(true))
        && !state.miner_details(account).await?.listed)
}

/// Sets the miner's failure domain on chain, if it differs and may be changed. `None` leaves it as it is.
pub(crate) async fn publish_domain(
    chain: &Chain,
    key: &Key,
    domain: Option<&FailureDomain>,
) -> Result<(), MinerError> {
    let Some(domain) = domain.map(FailureDomain::as_str) else { return Ok(()) };
    match if_supported(chain.best().miner_details(&key.account()).await)? {
        None => tracing::warn!("`domain` has no effect until the chain's runtime is upgraded"),
        Some(details) if details.domain.as_deref() == Some(domain.as_bytes()) => {}
        Some(details) if details.domain_is_fixed => {
            let fixed = details.domain.unwrap_or_default();
            tracing::warn!("`domain` has no effect: governance has fixed it as {}", fixed.escape_ascii());
        }
        Some(_) => {
            chain.submit(key, Call::set_domain(Some(domain)), Confirmation::Final).await?;
            tracing::info!("published the failure domain {domain}");
        }
    }
    Ok(())
}

/// A node that is still syncing would show a miner that is not registered, and has no funds.
pub(crate) async fn wait_until_synced(chain: &Chain) -> Result<(), MinerError> {
    let mut watcher = chain.watch();
    if !chain.is_synced().await? {
        tracing::info!("waiting for the node to reach the head of the chain");
    }
    while !chain.is_synced().await? {
        log_failure(watcher.next().await);
    }
    Ok(())
}

/// A node may prune a transaction's block before its outcome is read. Each step of registration checks the state
/// before it submits, so it can start over, which is better than ending a miner that has proofs due.
pub(crate) async fn repeat_while_pruned<F: Future<Output = Result<(), MinerError>>>(
    chain: &Chain,
    register: impl Fn() -> F,
) -> Result<(), MinerError> {
    loop {
        let mut watcher = chain.watch();
        match register().await {
            Err(MinerError::Chain(error)) if error.is_pruned() => {
                tracing::info!("waiting for another block: {error}");
                log_failure(watcher.next().await);
            }
            outcome => return outcome,
        }
    }
}
