//! The set lookups and request bodies that both API generations share.

use super::input;
use crate::{
    Provider,
    access::Caller,
    error::{PdpError, PdpResult},
    ledger::SubPieceRow,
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

pub(super) async fn read_set(
    provider: &Provider,
    Caller { service, .. }: Caller,
    id: &str,
) -> PdpResult<(SetState, Vec<SubPieceRow>)> {
    let id = input::set_id(id)?;
    let listing = provider.read(move |tx| match tx.set(id)? {
        None => Err(PdpError::UnknownSet(id)),
        Some(set) if set.service != service => Err(PdpError::NotYours("the data set")),
        Some(set) => Ok((set, tx.sub_pieces(id, 0..=u64::MAX)?)),
    });
    let (set, rows) = listing.await?;
    let chain = &provider.miner.chain;
    let is_challenged = !set.is_terminated && (!rows.is_empty() || set.removed > 0);
    let next_challenge_epoch =
        if is_challenged { chain.best().proving_status(id).await?.next_challenge } else { 0 };
    Ok((SetState { id, next_challenge_epoch, terminated: set.is_terminated.then_some(true) }, rows))
}

/// Returns the piece's sub-pieces, of which there is at least one.
pub(super) async fn read_piece(
    provider: &Provider,
    Caller { service, .. }: Caller,
    set: &str,
    number: &str,
) -> PdpResult<Vec<SubPieceRow>> {
    let (set, number) = (input::set_id(set)?, input::number("piece ID", number)?);
    let rows =
        provider.read(move |tx| Ok(tx.sub_pieces(tx.owned_set(&service, set)?.id, number..=number)?)).await?;
    if rows.is_empty() {
        Err(PdpError::NotFound(format!("piece {number} of data set {set}")))
    } else {
        Ok(rows)
    }
}
