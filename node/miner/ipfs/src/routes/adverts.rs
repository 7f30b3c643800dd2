//! The chain of advertisements, as indexers fetch it.

use super::cid_of;
use crate::{Ipfs, block::DAG_CBOR};
use axum::{
    extract::{Path, State},
    http::{
        Method, StatusCode,
        header::{CACHE_CONTROL, CONTENT_TYPE},
    },
    response::{IntoResponse, Response},
};
use holdfast_http::{HttpError, openapi::RawBytes, piece::IMMUTABLE};
use utoipa_axum::{router::OpenApiRouter, routes};

const JSON: &str = "application/json";

pub(super) fn routes() -> OpenApiRouter<Ipfs> {
    OpenApiRouter::new().routes(routes!(advert_head)).routes(routes!(advert))
}

impl Ipfs {
    fn check_provider(&self, peer: &str) -> Result<(), HttpError> {
        let own = self.publisher.peer.to_string();
        if peer == own {
            Ok(())
        } else {
            Err(HttpError::new(StatusCode::NOT_FOUND, format!("this provider is {own}")))
        }
    }
}

/// Get the newest advertisement's CID, signed
#[utoipa::path(get, path = "/ipni-provider/{peerId}/ipni/v1/ad/head", tag = "ipni", params(("peerId" = String, Path)),
    responses(
        (status = 200, description = "DAG-JSON `{head, pubkey, sig}`", body = Value),
        (status = 204, description = "Nothing has been advertised"),
        (status = 400, description = "The peer id is not text"),
        (status = 404, description = "Another provider; the body names this one"),
    ))]
async fn advert_head(State(ipfs): State<Ipfs>, Path(peer): Path<String>) -> Result<Response, HttpError> {
    ipfs.check_provider(&peer)?;
    let head = ipfs.blocking(|ipfs| {
        ipfs.db.read(|tx| tx.latest_advert())?.map(|latest| ipfs.publisher.head(&latest.cid)).transpose()
    });
    let fresh = (CACHE_CONTROL, "no-cache");
    Ok(match head.await? {
        Some(head) => ([(CONTENT_TYPE, JSON), fresh], head).into_response(),
        None => (StatusCode::NO_CONTENT, [fresh]).into_response(),
    })
}

/// Get an advertisement, or a chunk of its multihashes
#[utoipa::path(get, path = "/ipni-provider/{peerId}/ipni/v1/ad/{cid}", tag = "ipni",
    params(("peerId" = String, Path), ("cid" = String, Path)),
    responses(
        (status = 200, description = "An advertisement in DAG-JSON, or a chunk in DAG-CBOR", content((Value = "application/json"), (RawBytes = "application/cbor"))),
        (status = 400, description = "Not a CID"),
        (status = 404, description = "Another provider, no such advertisement, or a chunk of a piece that has gone"),
    ))]
async fn advert(
    State(ipfs): State<Ipfs>,
    Path((peer, cid)): Path<(String, String)>,
    method: Method,
) -> Result<Response, HttpError> {
    ipfs.check_provider(&peer)?;
    let cid = cid_of(&cid)?;
    let found = ipfs.blocking(move |ipfs| {
        if cid.codec() == DAG_CBOR {
            return Ok(ipfs.db.read(|tx| tx.chunk(&cid))?.map(|body| ("application/cbor", body)));
        }
        let Some((body, was_fetched)) = ipfs.db.read(|tx| tx.advert(&cid))? else { return Ok(None) };
        // A full disk is no reason to withhold it.
        if !was_fetched
            && method == Method::GET
            && let Err(error) = ipfs.db.write(|tx| Ok(tx.mark_fetched(&cid)?))
        {
            tracing::warn!("{error}");
        }
        Ok(Some((JSON, body)))
    });
    let (kind, body) =
        found.await?.ok_or_else(|| HttpError::new(StatusCode::NOT_FOUND, format!("{cid} not found")))?;
    Ok(([(CONTENT_TYPE, kind), (CACHE_CONTROL, IMMUTABLE)], body).into_response())
}
