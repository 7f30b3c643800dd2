//! Signed URLs, and the bytes of xorbs that they lead to.

use super::access::NO_STORE;
use crate::{
    Xet,
    download::Download,
    error::{XetError, XetResult},
    extents::Extent,
};
use axum::{
    body::Body,
    extract::{Path, Query, State, rejection::QueryRejection},
    http::{HeaderMap, HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, future, stream};
use holdfast_http::{Ranges, openapi::RawBytes};
use holdfast_objects::TenantId;
use holdfast_util::now;
use holdfast_xet_format::Hash;
use serde::Deserialize;
use std::{collections::VecDeque, ops::Range};
use utoipa::IntoParams;
use utoipa_axum::{router::OpenApiRouter, routes};

/// The most ranges in one URL, which keeps the URL and its `Range` header under 2 kB.
pub(super) const MAX_RANGES: usize = 64;
/// After this the client asks for new URLs.
const URL_LIFETIME_SECS: u64 = 3_600;
const OCTET_STREAM: &str = "application/octet-stream";

pub(super) fn routes() -> OpenApiRouter<Xet> {
    OpenApiRouter::new().routes(routes!(fetch_xorb))
}

pub(super) fn signed_url(xet: &Xet, origin: &str, xorb: Hash, extents: &[Extent]) -> String {
    let ranges = extents.iter().map(|Extent { stored, .. }| format!("{}-{}", stored.start, stored.end - 1));
    let (ranges, expires) = (ranges.collect::<Vec<_>>().join(","), now() + URL_LIFETIME_SECS);
    let encoding = extents.first().map_or(0, |extent| extent.encoding);
    let signature =
        xet.secret.sign_url(&resource(xorb, xet.tenant), &format!("{encoding} {ranges}"), expires);
    let tenant =
        if xet.tenant == TenantId::DEFAULT { String::new() } else { format!("&tenant={}", xet.tenant) };
    format!(
        "{origin}/xet/xorbs/{xorb}?encoding={encoding}&ranges={ranges}&expires={expires}&signature={signature}{tenant}"
    )
}

fn resource(xorb: Hash, tenant: TenantId) -> String {
    if tenant == TenantId::DEFAULT { xorb.to_string() } else { format!("{tenant}/{xorb}") }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct SignedQuery {
    encoding: u32,
    ranges: String,
    expires: u64,
    signature: String,
    /// Absent for the default tenant.
    tenant: Option<String>,
}

/// Fetch bytes of a xorb, by a URL from a reconstruction
#[utoipa::path(get, path = "/xet/xorbs/{hash}", tag = "xet", security(()),
    params(
        ("hash" = String, Path, pattern = "^[0-9a-f]{64}$"), SignedQuery,
        ("Range" = String, Header, description = "Up to 64 ranges, in order, within those that are signed"),
    ),
    responses(
        (status = 206, description = "The bytes as they are stored", content((RawBytes = "application/octet-stream"), (RawBytes = "multipart/byteranges"))),
        (status = 403, description = "The signature is wrong, or has expired"),
        (status = 404, description = "No such xorb"),
        (status = 416, description = "A range is not within those that are signed"),
    ))]
async fn fetch_xorb(
    State(xet): State<Xet>,
    Path(hash): Path<String>,
    signed: Result<Query<SignedQuery>, QueryRejection>,
    headers: HeaderMap,
) -> XetResult<Response> {
    let (hash, Query(signed)) =
        (hash.parse()?, signed.map_err(|_| XetError::Forbidden("the URL has no signature"))?);
    let tenant = signed.tenant.map_or(Ok(TenantId::DEFAULT), |tenant| tenant.parse());
    let tenant = tenant.map_err(|_| XetError::Forbidden("the URL's signature is wrong"))?;
    let part = format!("{} {}", signed.encoding, signed.ranges);
    xet.secret
        .check_url(&resource(hash, tenant), &part, signed.expires, &signed.signature)
        .map_err(XetError::Forbidden)?;
    let download = xet.of_tenant(tenant).await?.download(hash).await?;
    if download.encoding() != signed.encoding {
        return Err(XetError::Forbidden("the URL has expired, as the xorb has been stored anew"));
    }
    let size = download.size();
    let ranges = permitted_ranges(headers.get(header::RANGE), &signed.ranges, size)?;
    let (content_headers, parts) = body_layout(ranges, size);
    let length: u64 = parts.iter().map(BodyPart::len).sum();

    // The reply waits for the first bytes, so that a xorb that cannot be read gets a status that says so.
    let mut rest = stream::try_unfold((download, parts), next_bytes).fuse().boxed();
    let first = [rest.try_next().await?, rest.try_next().await?].into_iter().flatten();
    let body = Body::from_stream(stream::iter(first).then(future::ok).chain(rest));
    Ok((StatusCode::PARTIAL_CONTENT, NO_STORE, [(header::CONTENT_LENGTH, length)], content_headers, body)
        .into_response())
}

fn permitted_ranges(header: Option<&HeaderValue>, signed: &str, size: u64) -> XetResult<Vec<Range<u64>>> {
    let signed = HeaderValue::try_from(format!("bytes={signed}")).ok();
    match (Ranges::of(header, size), Ranges::of(signed.as_ref(), size)) {
        (Ranges::Whole, _) => Err(XetError::Invalid("the request needs a Range header".into())),
        (Ranges::Parts(asked), Ranges::Parts(signed))
            if asked.len() <= MAX_RANGES
                && asked.is_sorted_by(|before, after| before.end <= after.start)
                && asked.iter().all(|part| {
                    signed.iter().any(|whole| whole.start <= part.start && part.end <= whole.end)
                }) =>
        {
            Ok(asked)
        }
        _ => {
            Err(XetError::Range { within: "those that the URL is for, or the ranges are out of order", size })
        }
    }
}

enum BodyPart {
    Text(String),
    Stored(Range<u64>),
}

impl BodyPart {
    fn len(&self) -> u64 {
        match self {
            Self::Text(text) => text.len() as u64,
            Self::Stored(range) => range.end - range.start,
        }
    }
}

/// The headers that describe the body, and its parts.
fn body_layout(ranges: Vec<Range<u64>>, size: u64) -> (HeaderMap, VecDeque<BodyPart>) {
    let content_range = |range: &Range<u64>| format!("bytes {}-{}/{size}", range.start, range.end - 1);
    let value = |text: &str| HeaderValue::from_str(text).expect("it is made of constants and numbers");
    if let [only] = &ranges[..] {
        let headers = [
            (header::CONTENT_TYPE, value(OCTET_STREAM)),
            (header::CONTENT_RANGE, value(&content_range(only))),
        ];
        return (HeaderMap::from_iter(headers), [BodyPart::Stored(only.clone())].into());
    }
    let (boundary, mut parts) = (format!("{:032x}", rand::random::<u128>()), VecDeque::new());
    for range in ranges {
        let (gap, position) = (if parts.is_empty() { "" } else { "\r\n" }, content_range(&range));
        let header =
            format!("{gap}--{boundary}\r\nContent-Type: {OCTET_STREAM}\r\nContent-Range: {position}\r\n\r\n");
        parts.extend([BodyPart::Text(header), BodyPart::Stored(range)]);
    }
    parts.push_back(BodyPart::Text(format!("\r\n--{boundary}--\r\n")));
    (
        HeaderMap::from_iter([(
            header::CONTENT_TYPE,
            value(&format!("multipart/byteranges; boundary={boundary}")),
        )]),
        parts,
    )
}

type BodyState = (Download, VecDeque<BodyPart>);

async fn next_bytes((mut download, mut parts): BodyState) -> XetResult<Option<(Bytes, BodyState)>> {
    let bytes = match parts.pop_front() {
        None => return Ok(None),
        Some(BodyPart::Text(text)) => text.into(),
        Some(BodyPart::Stored(range)) => {
            let bytes = download.read(&range).await?;
            let rest = range.start + bytes.len() as u64..range.end;
            if !rest.is_empty() {
                parts.push_front(BodyPart::Stored(rest));
            }
            bytes
        }
    };
    Ok(Some((bytes, (download, parts))))
}
