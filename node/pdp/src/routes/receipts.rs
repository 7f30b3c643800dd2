//! What both generations say of a transaction, under the same names.

use super::input;
use crate::{
    Provider,
    access::Caller,
    error::{Outcome, PdpError},
    ledger::{Receipt, Status},
};
use holdfast_primitives::proof::SetId;
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Creation {
    create_message_hash: String,
    service: String,
    /// `confirmed` once its block is final.
    tx_status: Status,
    /// Null while it is pending.
    #[schema(required)]
    ok: Option<bool>,
    /// Why it was rejected.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Addition {
    tx_hash: String,
    /// `confirmed` once its block is final.
    tx_status: Status,
    /// Null while it is pending.
    #[schema(required)]
    add_message_ok: Option<bool>,
    /// Why it was rejected.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

/// With the set's id, once there is one.
pub(super) async fn creation(
    provider: &Provider,
    caller: &Caller,
    hash: &str,
) -> Outcome<(Creation, Option<SetId>)> {
    let (hash, receipt) = look_up(provider, hash).await?;
    let receipt = receipt.filter(|receipt| receipt.is_creation);
    let Receipt { service, status, reason, set, .. } =
        receipt.ok_or_else(|| PdpError::NotFound(format!("data set creation {hash}")))?;
    if service != caller.service {
        return Err(PdpError::NotYours("service label mismatch: the data set creation"));
    }
    Ok((
        Creation {
            create_message_hash: hash,
            service: service.to_string(),
            tx_status: status,
            ok: ok(status),
            error: reason,
        },
        set,
    ))
}

/// A transaction that made the set and filled it counts too. It still answers when the set is gone.
pub(super) async fn addition(
    provider: &Provider,
    caller: &Caller,
    set: SetId,
    hash: &str,
) -> Outcome<(Addition, Receipt)> {
    let (hash, receipt) = look_up(provider, hash).await?;
    let receipt = receipt.filter(|receipt| {
        receipt.service == caller.service && receipt.set == Some(set) && receipt.distinct_pieces > 0
    });
    let receipt =
        receipt.ok_or_else(|| PdpError::NotFound(format!("piece addition {hash} to data set {set}")))?;
    let Receipt { status, reason, .. } = receipt.clone();
    Ok((Addition { tx_hash: hash, tx_status: status, add_message_ok: ok(status), error: reason }, receipt))
}

async fn look_up(provider: &Provider, hash: &str) -> Outcome<(String, Option<Receipt>)> {
    let hash = input::hash("txHash", hash)?;
    Ok((input::shown(&hash), provider.read(move |books| Ok(books.receipt(&hash)?)).await?))
}

fn ok(status: Status) -> Option<bool> {
    (status != Status::Pending).then_some(status == Status::Confirmed)
}
