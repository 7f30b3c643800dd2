//! Deleting a data set as Synapse asks for it: a request, and a status to poll.

use super::{
    input::{self, JsonBody, format_hash},
    sets::Deletion,
};
use crate::{
    Provider, ServiceName,
    access::Caller,
    error::{PdpError, PdpResult},
    ledger::SetDeletion,
};
use axum::{
    Json,
    extract::{Path, State},
    http::StatusCode,
    response::{IntoResponse, Response},
};
use holdfast_primitives::proof::SetId;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

pub(super) fn routes() -> OpenApiRouter<Provider> {
    OpenApiRouter::new().routes(routes!(terminate_data_set, data_set_termination))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct AlreadyTerminated {
    /// Always 0.
    code: u8,
    message: &'static str,
    /// A block by which it had ended.
    service_termination_epoch: u32,
}

/// Terminate a data set
///
/// It has the effect of deleting the set, and is safe to repeat.
#[utoipa::path(post, path = "/pdp/data-sets/{dataSetId}/terminate", tag = "data sets",
    params(("dataSetId" = u64, Path)), request_body = Option<Deletion>,
    responses(
        (status = 202, description = "The transaction is queued; a GET here has its status"),
        (status = 404, description = "The caller has no such set"),
        (status = 409, description = "The chain had ended the set, which is now no longer listed", body = AlreadyTerminated),
    ))]
async fn terminate_data_set(
    State(provider): State<Provider>,
    Caller { service, .. }: Caller,
    Path(set): Path<String>,
    JsonBody(body): JsonBody<Deletion>,
) -> PdpResult<Response> {
    let set = input::set_id(&set)?;
    let outcome = provider.delete_set(service.clone(), set, body.extra_data).await;
    if matches!(outcome, Ok(()) | Err(PdpError::UnknownSet(_)))
        && find_deletion(&provider, service, set).await?.is_some()
    {
        return Ok(StatusCode::ACCEPTED.into_response());
    }
    outcome?;
    let ended = AlreadyTerminated {
        code: 0,
        message: "the data set has been terminated already",
        service_termination_epoch: provider.miner.chain.heads().finalized.number,
    };
    Ok((StatusCode::CONFLICT, Json(ended)).into_response())
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Termination {
    termination_tx_hash: String,
    /// True once the deletion is final, and null until then. The set goes at the end of its proving period.
    #[schema(required)]
    fwss_terminated: Option<bool>,
    /// The block at which the miner signed the deletion. Null until that is final.
    #[schema(required)]
    service_termination_epoch: Option<u32>,
}

/// Get the status of a data set's termination
#[utoipa::path(get, path = "/pdp/data-sets/{dataSetId}/terminate", tag = "data sets",
    params(("dataSetId" = u64, Path)),
    responses(
        (status = 200, description = "How it stands", body = Termination),
        (status = 404, description = "The caller has not asked for it, or not recently"),
    ))]
async fn data_set_termination(
    State(provider): State<Provider>,
    Caller { service, .. }: Caller,
    Path(set): Path<String>,
) -> PdpResult<Json<Termination>> {
    let set = input::set_id(&set)?;
    let found = find_deletion(&provider, service, set).await?;
    let SetDeletion { hash, settled_birth } =
        found.ok_or_else(|| PdpError::NotFound(format!("termination of data set {set}")))?;
    Ok(Json(Termination {
        termination_tx_hash: format_hash(&hash),
        fwss_terminated: settled_birth.is_some().then_some(true),
        service_termination_epoch: settled_birth,
    }))
}

async fn find_deletion(
    provider: &Provider,
    service: ServiceName,
    set: SetId,
) -> PdpResult<Option<SetDeletion>> {
    provider.read(move |tx| Ok(tx.deletion_of(&service, set)?)).await
}
