//! The checks that are too costly to repeat all day, or that need a view from outside the miner.

use super::{LocalMiner, report};
use crate::{Directory, MinerError, registration::configured_contact};
use holdfast_chain::{AccountId, Chain};
use holdfast_client::ClientError;
use holdfast_http::monitor::{Check, Report};
use holdfast_primitives::{PieceId, views::PAGE};
use holdfast_store::DiskConfig;
use holdfast_transfer::{AddressPolicy, Dialer, Peer, TransferError};
use std::{fs, os::unix::fs::PermissionsExt};

/// Runs every check, whether or not the miner is running. `allow_private` is as for a client.
pub async fn diagnose(
    directory: &Directory,
    chain: &Chain,
    allow_private: bool,
) -> Result<Report, MinerError> {
    let (account, disks) = (directory.account()?, directory.disks()?);
    let store_owner = directory.store_owner(chain)?;
    disks.iter().try_for_each(|disk| disk.check_owner(&store_owner))?;
    let miner = LocalMiner {
        account,
        signer: directory.account_key.account(),
        config: directory.config.clone(),
        domain: directory.domain()?,
        contact: configured_contact(directory).ok(),
    };
    let mut report = report(chain, &miner, &disks.iter().map(DiskConfig::inspect).collect::<Vec<_>>()).await;
    if let Some((_, contact)) = chain.best().miner(&account).await? {
        let private = allow_private || chain.is_local().await?;
        let policy = if private { AddressPolicy::AllowPrivate } else { AddressPolicy::PublicOnly };
        report.checks.push(check_addresses(Peer::try_from(&contact), policy).await?);
        report.checks.push(match missing_fragments(chain, &account, &disks).await? {
            (0, owed) => Check::ok("fragments", format!("the disks have all {owed} that the chain lists")),
            (missing, owed) => Check::failing(
                "fragments",
                format!("the disks lack {missing} of the {owed} that the chain lists"),
                "bring back any lost disk, and restart the miner: it rebuilds them from its peers",
            ),
        });
    }
    report.checks.push(check_key_permissions(directory));
    Ok(report)
}

/// How many of the bank fragments that the miner owes have no file, and how many it owes.
pub async fn missing_fragments(
    chain: &Chain,
    account: &AccountId,
    disks: &[DiskConfig],
) -> Result<(u64, u64), MinerError> {
    let (mut after, mut missing, mut owed) = (None, 0, 0);
    loop {
        let page = chain.best().holdings(account, after).await?;
        for (piece, _) in page.iter().filter(|(_, is_owed)| *is_owed) {
            missing += u64::from(!disks.iter().any(|disk| disk.has_file(piece)));
            owed += 1;
        }
        after = page.last().map(|(piece, _)| *piece);
        if page.len() < PAGE {
            return Ok((missing, owed));
        }
    }
}

/// Dials each address that is on chain, as a user would.
async fn check_addresses(
    peer: Result<Peer, TransferError>,
    policy: AddressPolicy,
) -> Result<Check, MinerError> {
    const REMEDY: &str = "see that the miner runs and its port is open to the world, \
        or correct `public_addresses` and run `holdfast miner register`";
    let Peer { id, addresses } = match peer {
        Ok(peer) => peer,
        Err(error) => return Ok(Check::failing("address", error, REMEDY)),
    };
    let mut failures = Vec::new();
    for address in &addresses {
        // Each address gets its own dialer, since a shared one would reuse its first connection.
        let (dialer, peer) = (
            Dialer::new(policy).map_err(ClientError::Network)?,
            Peer { id, addresses: vec![address.clone()] },
        );
        // Any answer, even "not held", proves that the holder of the peer key is there.
        match dialer.fetch(&peer, PieceId { root: [0; 32], raw_size: 127 }, 0..1, &0.into(), Vec::new()).await
        {
            Ok(_) | Err(TransferError::Refused(_)) => {}
            Err(error) => failures.push(format!("{address}: {error}")),
        }
    }
    let listed = addresses.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ");
    Ok(match failures.len() {
        0 => Check::ok("address", format!("it answers at {listed}")),
        some if some < addresses.len() => Check::warning("address", failures.join("; "), REMEDY),
        _ => Check::failing("address", failures.join("; "), REMEDY),
    })
}

fn check_key_permissions(directory: &Directory) -> Check {
    let paths = fs::read_dir(&directory.path).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut keys = paths.filter(|path| path.extension().is_some_and(|kind| kind == "key"));
    match keys.find(|path| fs::metadata(path).is_ok_and(|file| file.permissions().mode() & 0o077 != 0)) {
        Some(path) => {
            Check::warning("keys", format!("other users may read {path:?}"), "run `chmod 600` on it")
        }
        None => Check::ok("keys", "only their owner can read them"),
    }
}
