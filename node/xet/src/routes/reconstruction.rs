//! A file's terms, with signed URLs for their bytes, in both versions.

use super::{
    access::{Origin, PRIVATE, Reader},
    fetch::{MOST_RANGES, signed_url},
};
use crate::{
    Xet,
    error::{Outcome, XetError},
    index::Stretch,
    plan::{self, Extent},
};
use axum::{
    Json,
    extract::{Path, State},
    http::{HeaderMap, header::RANGE},
    response::{IntoResponse, Response},
};
use holdfast_http::Ranges;
use holdfast_xet_format::Hash;
use serde::Serialize;
use std::{collections::BTreeMap, ops::Range};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

pub(super) fn routes() -> OpenApiRouter<Xet> {
    OpenApiRouter::new().routes(routes!(reconstruction_v1)).routes(routes!(reconstruction_v2))
}

#[derive(Serialize, ToSchema)]
struct Terms {
    /// The raw bytes to skip in the first term.
    offset_into_first_range: u64,
    terms: Vec<Term>,
}

#[derive(Serialize, ToSchema)]
struct Term {
    /// Of its xorb.
    hash: String,
    range: ChunkRange,
    unpacked_length: u32,
}

/// Without its end.
#[derive(Serialize, ToSchema)]
struct ChunkRange {
    start: u32,
    end: u32,
}

/// In the xorb as it is stored, with its end.
#[derive(Serialize, ToSchema)]
struct ByteRange {
    start: u64,
    end: u64,
}

impl From<&Range<u32>> for ChunkRange {
    fn from(&Range { start, end }: &Range<u32>) -> Self {
        Self { start, end }
    }
}

impl From<&Range<u64>> for ByteRange {
    fn from(bytes: &Range<u64>) -> Self {
        Self { start: bytes.start, end: bytes.end - 1 }
    }
}

#[derive(Serialize, ToSchema)]
struct ReconstructionV1 {
    #[serde(flatten)]
    terms: Terms,
    /// By xorb.
    fetch_info: BTreeMap<String, Vec<SingleFetch>>,
}

#[derive(Serialize, ToSchema)]
struct SingleFetch {
    url: String,
    range: ChunkRange,
    url_range: ByteRange,
}

/// Get a file's terms, with a URL for each range of chunks
#[utoipa::path(get, path = "/v1/reconstructions/{file_id}", tag = "xet",
    params(("file_id" = String, Path, pattern = "^[0-9a-f]{64}$"), ("Range" = Option<String>, Header, nullable = false, description = "One range")),
    responses(
        (status = 200, description = "The terms that the range touches", body = ReconstructionV1),
        (status = 404, description = "No such file"),
        (status = 416, description = "The range starts at or past the end"),
    ))]
async fn reconstruction_v1(
    _: Reader,
    State(xet): State<Xet>,
    Origin(origin): Origin,
    Path(file): Path<String>,
    headers: HeaderMap,
) -> Outcome<Response> {
    reconstruct(xet, &file, headers, move |xet, terms, extents| {
        let fetch = |xorb, extent: &Extent| SingleFetch {
            url: signed_url(xet, &origin, xorb, std::slice::from_ref(extent)),
            range: (&extent.chunks).into(),
            url_range: (&extent.stored).into(),
        };
        let all = |(xorb, extents): (Hash, Vec<Extent>)| {
            (xorb.to_string(), extents.iter().map(|extent| fetch(xorb, extent)).collect())
        };
        ReconstructionV1 { terms, fetch_info: extents.into_iter().map(all).collect() }
    })
    .await
}

#[derive(Serialize, ToSchema)]
struct ReconstructionV2 {
    #[serde(flatten)]
    terms: Terms,
    xorbs: BTreeMap<String, Vec<MultipleFetch>>,
}

#[derive(Serialize, ToSchema)]
struct MultipleFetch {
    url: String,
    /// Sorted, and apart.
    ranges: Vec<FetchedRange>,
}

#[derive(Serialize, ToSchema)]
struct FetchedRange {
    chunks: ChunkRange,
    bytes: ByteRange,
}

/// Get a file's terms, with URLs for many ranges each
#[utoipa::path(get, path = "/v2/reconstructions/{file_id}", tag = "xet",
    params(("file_id" = String, Path, pattern = "^[0-9a-f]{64}$"), ("Range" = Option<String>, Header, nullable = false, description = "One range")),
    responses(
        (status = 200, description = "The terms that the range touches", body = ReconstructionV2),
        (status = 404, description = "No such file"),
        (status = 416, description = "The range starts at or past the end"),
    ))]
async fn reconstruction_v2(
    _: Reader,
    State(xet): State<Xet>,
    Origin(origin): Origin,
    Path(file): Path<String>,
    headers: HeaderMap,
) -> Outcome<Response> {
    reconstruct(xet, &file, headers, move |xet, terms, extents| {
        let range = |extent: &Extent| FetchedRange {
            chunks: (&extent.chunks).into(),
            bytes: (&extent.stored).into(),
        };
        let fetch = |xorb, some: &[Extent]| MultipleFetch {
            url: signed_url(xet, &origin, xorb, some),
            ranges: some.iter().map(range).collect(),
        };
        let all = |(xorb, extents): (Hash, Vec<Extent>)| {
            (xorb.to_string(), extents.chunks(MOST_RANGES).map(|some| fetch(xorb, some)).collect())
        };
        ReconstructionV2 { terms, xorbs: extents.into_iter().map(all).collect() }
    })
    .await
}

async fn reconstruct<T: Serialize>(
    xet: Xet,
    file: &str,
    headers: HeaderMap,
    shape: impl FnOnce(&Xet, Terms, BTreeMap<Hash, Vec<Extent>>) -> T + Send + 'static,
) -> Outcome<Response> {
    let (id, size) = match file.parse()? {
        Hash::EMPTY_FILE => (0, 0),
        hash => xet.find(move |tables| tables.file(hash)).await?.ok_or(XetError::NotFound("file", hash))?,
    };
    let range = match Ranges::of(headers.get(RANGE), size) {
        Ranges::Whole => 0..size,
        Ranges::Parts(mut parts) if parts.len() == 1 => parts.remove(0),
        // The client takes this for the end of the file, so nothing else may get it.
        Ranges::PastTheEnd => return Err(XetError::Range { within: "the file", size }),
        _ => return Err(XetError::Invalid("the Range header must be one range, such as bytes=0-99".into())),
    };
    xet.blocking(move |xet| {
        let stretches = xet.index.read(|tables| tables.stretches(id, &range))?;
        let term = |Stretch { term, .. }: &Stretch| Term {
            hash: term.xorb.to_string(),
            range: (&term.chunks).into(),
            unpacked_length: term.raw_len,
        };
        let offset_into_first_range = stretches.first().map_or(0, |first| range.start - first.start);
        let terms = Terms { offset_into_first_range, terms: stretches.iter().map(term).collect() };
        Ok((PRIVATE, Json(shape(xet, terms, plan::extents(&stretches)))).into_response())
    })
    .await
}
