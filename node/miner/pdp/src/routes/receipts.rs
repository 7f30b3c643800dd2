//! The transaction status fields that both API generations share.

use super::input;
use crate::{
    Provider, ServiceName,
    access::Caller,
    error::{PdpError, PdpResult},
    ledger::{Receipt, TransactionStatus},
};
use axum::http::StatusCode;
use holdfast_primitives::proof::SetId;
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Creation {
    create_message_hash: String,
    service: String,
    /// `confirmed` once its block is final.
    pub tx_status: TransactionStatus,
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
    tx_status: TransactionStatus,
    /// Null while it is pending.
    #[schema(required)]
    add_message_ok: Option<bool>,
    /// Why it was rejected.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

/// Also returns the set's id, once it has one.
pub(super) async fn creation(
    provider: &Provider,
    caller: &Caller,
    hash: &str,
) -> PdpResult<(Creation, Option<SetId>)> {
    let (hash, receipt) = find_receipt(provider, hash).await?;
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

/// A transaction that created and filled the set counts too. The status stays available after the set is
/// gone.
pub(super) async fn addition(
    provider: &Provider,
    caller: &Caller,
    set: SetId,
    hash: &str,
) -> PdpResult<(Addition, Receipt)> {
    let (hash, receipt) = find_receipt(provider, hash).await?;
    let receipt = receipt.filter(|receipt| {
        receipt.service == caller.service && receipt.set == Some(set) && receipt.distinct_pieces > 0
    });
    let receipt =
        receipt.ok_or_else(|| PdpError::NotFound(format!("piece addition {hash} to data set {set}")))?;
    let Receipt { status, reason, .. } = receipt.clone();
    Ok((Addition { tx_hash: hash, tx_status: status, add_message_ok: ok(status), error: reason }, receipt))
}

/// Synapse, which sends no token, polls a rejected transaction for as long as it gets 200. Clients with a token
/// read the rejection from a 200, as from Curio.
pub(super) fn http_status(service: &ServiceName, status: TransactionStatus) -> StatusCode {
    let ends_polling = status == TransactionStatus::Rejected && *service == ServiceName::public();
    if ends_polling { StatusCode::CONFLICT } else { StatusCode::OK }
}

async fn find_receipt(provider: &Provider, hash: &str) -> PdpResult<(String, Option<Receipt>)> {
    let hash = input::hash("txHash", hash)?;
    Ok((input::format_hash(&hash), provider.read(move |tx| Ok(tx.receipt(&hash)?)).await?))
}

fn ok(status: TransactionStatus) -> Option<bool> {
    (status != TransactionStatus::Pending).then_some(status == TransactionStatus::Confirmed)
}

#[cfg(test)]
mod tests {
    use super::{TransactionStatus::*, *};

    #[test]
    fn only_a_caller_without_a_token_gets_an_error_status_for_a_rejection() {
        let statuses = |service: ServiceName| {
            [Pending, Confirmed, Rejected].map(|status| http_status(&service, status).as_u16())
        };
        assert_eq!(statuses(ServiceName::public()), [200, 200, 409]);
        assert_eq!(statuses("acme".parse().unwrap()), [200; 3]);
    }
}
