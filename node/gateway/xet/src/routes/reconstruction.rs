//! The reconstruction routes, v1 and v2: a file's terms, with signed URLs for their bytes.

use super::{
    access::{NO_STORE, Origin, ReadAuth},
    fetch::{MAX_RANGES, signed_url},
};
use crate::{
    Xet,
    error::{XetError, XetResult},
    extents::{Extent, extents_by_xorb},
    index::TermSlice,
};
use axum::{
    Json,
    extract::Path,
    http::{HeaderMap, header::RANGE},
    response::{IntoResponse, Response},
};
use holdfast_http::Ranges;
use holdfast_xet_format::Hash;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, ops::Range};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

pub(super) fn routes() -> OpenApiRouter<Xet> {
    OpenApiRouter::new().routes(routes!(reconstruction_v1)).routes(routes!(reconstruction_v2))
}

#[derive(Deserialize)]
struct FilePath {
    file_id: String,
}

#[derive(Serialize, ToSchema)]
struct Terms {
    /// The raw bytes to skip in the first term.
    offset_into_first_range: u64,
    terms: Vec<Term>,
}

#[derive(Serialize, ToSchema)]
struct Term {
    /// The hash of the term's xorb.
    hash: String,
    range: ChunkRange,
    unpacked_length: u32,
}

/// The end is exclusive.
#[derive(Serialize, ToSchema)]
struct ChunkRange {
    start: u32,
    end: u32,
}

/// A range in the xorb as it is stored. The end is inclusive.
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
    auth: ReadAuth,
    Origin(origin): Origin,
    Path(FilePath { file_id }): Path<FilePath>,
    headers: HeaderMap,
) -> XetResult<Response> {
    reconstruct(auth, &file_id, headers, move |xet, terms, extents| {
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
    /// Sorted and disjoint.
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
    auth: ReadAuth,
    Origin(origin): Origin,
    Path(FilePath { file_id }): Path<FilePath>,
    headers: HeaderMap,
) -> XetResult<Response> {
    reconstruct(auth, &file_id, headers, move |xet, terms, extents| {
        let range = |extent: &Extent| FetchedRange {
            chunks: (&extent.chunks).into(),
            bytes: (&extent.stored).into(),
        };
        let fetch = |xorb, group: &[Extent]| MultipleFetch {
            url: signed_url(xet, &origin, xorb, group),
            ranges: group.iter().map(range).collect(),
        };
        let all = |(xorb, extents): (Hash, Vec<Extent>)| {
            (xorb.to_string(), extents.chunks(MAX_RANGES).map(|group| fetch(xorb, group)).collect())
        };
        ReconstructionV2 { terms, xorbs: extents.into_iter().map(all).collect() }
    })
    .await
}

async fn reconstruct<T: Serialize>(
    ReadAuth(xet, repo, _): ReadAuth,
    file: &str,
    headers: HeaderMap,
    build_reply: impl FnOnce(&Xet, Terms, BTreeMap<Hash, Vec<Extent>>) -> T + Send + 'static,
) -> XetResult<Response> {
    let hash = file.parse()?;
    let size = match repo {
        _ if hash == Hash::EMPTY_FILE => 0,
        Some(repo) if !xet.repositories()?.has_file(&repo, hash).await? => {
            return Err(XetError::NotFound("file", hash));
        }
        _ => xet.file_size(hash).await?,
    };
    let range = match Ranges::of(headers.get(RANGE), size) {
        Ranges::Whole => 0..size,
        Ranges::Parts(mut parts) if parts.len() == 1 => parts.remove(0),
        // The client reads 416 as the end of the file, so no other error may have that status.
        Ranges::PastTheEnd => return Err(XetError::Range { within: "the file", size }),
        _ => return Err(XetError::Invalid("the Range header must be one range, such as bytes=0-99".into())),
    };
    xet.blocking(move |xet| {
        let slices = xet.slices_of(hash, &range)?;
        let term = |TermSlice { term, .. }: &TermSlice| Term {
            hash: term.xorb.to_string(),
            range: (&term.chunks).into(),
            unpacked_length: term.raw_len,
        };
        let offset_into_first_range = slices.first().map_or(0, |first| range.start - first.start);
        let terms = Terms { offset_into_first_range, terms: slices.iter().map(term).collect() };
        Ok((NO_STORE, Json(build_reply(xet, terms, extents_by_xorb(&slices)))).into_response())
    })
    .await
}
