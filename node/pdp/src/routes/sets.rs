//! What both generations read of a set, and the bodies that they share.

use super::input;
use crate::{
    Provider,
    access::Caller,
    error::{Outcome, PdpError},
    ledger::Row,
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct NewSet {
    #[schema(required, value_type = String, pattern = "^0x[0-9a-fA-F]{40}$")]
    pub record_keeper: Option<String>,
    /// Hex, of up to 4,096 bytes. It goes on chain unread.
    #[schema(pattern = "^(0x)?([0-9a-f]{2})*$")]
    pub extra_data: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Deletion {
    /// Hex, of up to 1,024 bytes. It goes on chain unread.
    #[schema(pattern = "^(0x)?([0-9a-f]{2})*$")]
    pub extra_data: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct SetState {
    id: u64,
    /// The block of the next challenge. It is 0 before the first piece, and once the set is terminated.
    next_challenge_epoch: u32,
    /// Present once the chain has ended the set for missed proofs.
    #[serde(skip_serializing_if = "Option::is_none")]
    terminated: Option<bool>,
}

pub(super) async fn whole_set(
    provider: &Provider,
    Caller { service, .. }: Caller,
    id: &str,
) -> Outcome<(SetState, Vec<Row>)> {
    let id = input::set_id(id)?;
    let listing = provider.read(move |books| match books.set(id)? {
        None => Err(PdpError::UnknownSet(id)),
        Some(set) if set.service != service => Err(PdpError::NotYours("the data set")),
        Some(set) => Ok((set, books.rows(id, 0..=u64::MAX)?)),
    });
    let (set, rows) = listing.await?;
    let chain = &provider.host.chain;
    let is_challenged = !set.is_terminated && (!rows.is_empty() || set.removed > 0);
    let next_challenge_epoch = if is_challenged {
        chain.at_best(|best| chain.proving_status(best, id)).await?.next_challenge
    } else {
        0
    };
    Ok((SetState { id, next_challenge_epoch, terminated: set.is_terminated.then_some(true) }, rows))
}

/// Its sub-pieces: at least one.
pub(super) async fn one_piece(
    provider: &Provider,
    Caller { service, .. }: Caller,
    set: &str,
    number: &str,
) -> Outcome<Vec<Row>> {
    let (set, number) = (input::set_id(set)?, input::number("piece ID", number)?);
    let rows = provider
        .read(move |books| Ok(books.rows(books.own_set(&service, set)?.id, number..=number)?))
        .await?;
    if rows.is_empty() {
        Err(PdpError::NotFound(format!("piece {number} of data set {set}")))
    } else {
        Ok(rows)
    }
}
