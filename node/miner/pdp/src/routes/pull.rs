//! The route that starts a pull of pieces from other providers, and reports its progress when repeated.

use super::input::{self, JsonBody};
use crate::{
    Provider,
    access::Caller,
    assembly::{ApiGeneration, check_count},
    error::{PdpError, PdpResult},
    ledger::{Pull, PullStatus},
    receive::check_size,
    submit::decode_extra_data,
};
use axum::{Json, extract::State};
use codec::Encode;
use futures::future::try_join_all;
use holdfast_primitives::{PieceId, duties::MAX_ADD_EXTRA};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

pub(super) fn routes() -> OpenApiRouter<Provider> {
    OpenApiRouter::new().routes(routes!(pull_pieces))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PullRequest {
    /// Hex, of up to 64 KiB. With the set or the record keeper, it tells one pull from another.
    #[schema(pattern = "^(0x)?([0-9a-f]{2})+$")]
    extra_data: String,
    /// Absent or 0 for a set that is yet to be made, which needs `recordKeeper`.
    data_set_id: Option<u64>,
    #[schema(pattern = "^0x[0-9a-fA-F]{40}$")]
    record_keeper: Option<String>,
    /// A piece may be listed more than once, with other sources.
    #[schema(min_items = 1, max_items = 40)]
    pieces: Vec<PullSource>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Source)]
struct PullSource {
    piece_cid: String,
    source_url: String,
}

#[derive(Serialize, ToSchema)]
struct PullProgress {
    status: PullStatus,
    pieces: Vec<PieceProgress>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PieceProgress {
    piece_cid: String,
    status: PullStatus,
    /// Why the last attempt failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

/// Pull pieces from other providers
///
/// The same request again starts nothing, and gives the status.
#[utoipa::path(post, path = "/pdp/piece/pull", tag = "pieces", request_body = PullRequest, responses(
    (status = 200, description = "How the pull stands", body = PullProgress),
    (status = 403, description = "The record keeper is not allowed, or it is over the quota"),
))]
async fn pull_pieces(
    State(provider): State<Provider>,
    Caller { service, .. }: Caller,
    JsonBody(body): JsonBody<PullRequest>,
) -> PdpResult<Json<PullProgress>> {
    let extra_data = decode_extra_data(Some(body.extra_data), MAX_ADD_EXTRA)?;
    if extra_data.is_empty() {
        return Err(PdpError::invalid("extraData is required"));
    }
    let set = body.data_set_id.filter(|set| *set > 0);
    let keeper = if set.is_none() {
        Some(provider.parse_allowed_keeper(body.record_keeper.as_deref())?.0)
    } else {
        None
    };
    let pieces = group_sources_by_piece(&provider, &body.pieces).await?;
    let request = Sha256::digest((service.as_str(), extra_data, set, keeper).encode());

    let mut pulls = provider.read(move |tx| Ok(tx.pulls_of(&request)?)).await?;
    if pulls.is_empty() {
        let queued = provider.write(move |tx| {
            // Another request may have queued the same pull in the meantime.
            if tx.pulls_of(&request)?.is_empty() {
                let live = set.map_or(Ok(()), |set| tx.owned_set(&service, set)?.check_live());
                live.map_err(
                    |error| if let PdpError::Ledger(_) = error { error } else { PdpError::invalid(error) },
                )?;
                tx.queue_pull(&service, &request, &pieces)?;
            }
            Ok(tx.pulls_of(&request)?)
        });
        pulls = queued.await?;
        provider.new_pulls.notify_one();
    }
    let status = pulls.iter().map(|pull| pull.status).min().unwrap_or(PullStatus::Failed);
    let progress = |pull: Pull| PieceProgress {
        piece_cid: ApiGeneration::DataSets.format_cid(pull.piece),
        status: pull.status,
        error: pull.reason,
    };
    Ok(Json(PullProgress { status, pieces: pulls.into_iter().map(progress).collect() }))
}

async fn group_sources_by_piece(
    provider: &Provider,
    sources: &[PullSource],
) -> PdpResult<Vec<(PieceId, Vec<String>)>> {
    check_count(sources.len(), "piece")?;
    let validated = sources.iter().map(async |source| {
        let piece = input::piece_cid(&source.piece_cid)?;
        check_size(piece.raw_size)?;
        Ok::<_, PdpError>((
            piece,
            String::from(provider.pull_client.validate_url("sourceUrl", &source.source_url).await?),
        ))
    });
    let mut pieces: Vec<(PieceId, Vec<String>)> = Vec::new();
    for (piece, url) in try_join_all(validated.collect::<Vec<_>>()).await? {
        match pieces.iter_mut().find(|(listed, _)| *listed == piece) {
            Some((_, urls)) if urls.contains(&url) => {}
            Some((_, urls)) => urls.push(url),
            None => pieces.push((piece, vec![url])),
        }
    }
    Ok(pieces)
}
