//! A file's bytes, and the headers by which a client caches it or turns to Xet.

use super::{extract::Asked, page::ask_for_password};
use crate::{
    Hub,
    access::{Need, Target},
    error::{HubError, Result},
    model::{File, Revision},
};
use axum::{
    body::Body,
    extract::State,
    http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header},
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use futures::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use holdfast_http::{HttpError, Ranges};
use std::ops::Range;

pub(super) async fn resolve(
    State(hub): State<Hub>,
    method: Method,
    request: HeaderMap,
    asked: Result<Asked>,
) -> Response {
    let reply = async { hub.serve_file(asked?, method == Method::HEAD, &request).await };
    ask_for_password(reply.await.into_response(), &request)
}

impl Hub {
    async fn serve_file(
        &self,
        Asked { target, revision, path, location }: Asked,
        is_head: bool,
        request: &HeaderMap,
    ) -> Result<Response> {
        let read = self.authority.read(&target, Need::Read, move |view, repo| {
            let at = repo.resolve(view, &revision)?;
            let file = repo.file(view, &at, &path)?.ok_or(HubError::NoEntry(path, at.commit.id))?;
            Ok((file, at.commit.id, repo.name()))
        });
        let (file, commit, name) = read.await?;
        let etag = format!("\"{}\"", file.etag());
        // Whatever a file has, it never runs with the console's origin.
        let mut fields = vec![
            ("content-type", "application/octet-stream".into()),
            ("content-security-policy", "sandbox; default-src 'none'".into()),
            ("cache-control", "private, no-cache".into()),
            ("accept-ranges", "bytes".into()),
            ("x-repo-commit", commit.to_string()),
            ("etag", etag.clone()),
        ];
        if let Some(hash) = file.xet_hash() {
            let token_url = format!("{}/xet-read-token/{commit}", name.api_url(&location.origin));
            fields.extend([
                ("x-linked-etag", etag.clone()),
                ("x-linked-size", file.size.to_string()),
                ("x-xet-hash", hash.to_string()),
                ("link", format!("<{token_url}>; rel=\"xet-auth\"")),
            ]);
        }
        let field = |(name, value): (_, String)| {
            Some((HeaderName::from_static(name), HeaderValue::try_from(value).ok()?))
        };
        let mut headers: HeaderMap = fields.into_iter().filter_map(field).collect();
        if request.get(header::IF_NONE_MATCH).is_some_and(|known| *known == etag) {
            return Ok((StatusCode::NOT_MODIFIED, headers).into_response());
        }
        let is_current = request.get(header::IF_RANGE).is_none_or(|known| *known == etag);
        let ranges = Ranges::of(request.get(header::RANGE).filter(|_| is_current), file.size);
        let (status, range) = ranges.into_reply("file", file.size, &mut headers)?;
        if is_head {
            return Ok((status, headers).into_response());
        }
        // The reply waits for the first bytes, so that a file that cannot be read gets a status that says so.
        let mut rest = self.read_file(&target, file, range).await?.fuse();
        let first = rest.try_next().await?.map(Ok);
        Ok((status, headers, Body::from_stream(stream::iter(first).chain(rest))).into_response())
    }

    async fn read_file(
        &self,
        target: &Target,
        file: File,
        range: Range<u64>,
    ) -> Result<BoxStream<'static, Result<Bytes, HttpError>>> {
        if let Some(hash) = file.xet_hash() {
            return Ok(self.xet.read_file(target.tenant, hash, range).await?);
        }
        let content = self.authority.read(target, Need::Read, move |view, repo| {
            Ok(view.content(&repo.inline_object(view, &file)?, range)?)
        });
        Ok(self.objects.stream(content.await?).map_err(|error| error.to_http_error()).boxed())
    }

    /// The first `limit` bytes of a file, as text. `None` if there is no such file.
    pub(super) async fn text_of(
        &self,
        target: &Target,
        at: &Revision,
        path: &str,
        limit: u64,
    ) -> Result<Option<String>> {
        let (at, path) = (at.clone(), path.to_owned());
        let found = self.authority.read(target, Need::Read, move |view, repo| repo.file(view, &at, &path));
        let Some(file) = found.await? else { return Ok(None) };
        let parts: Vec<Bytes> =
            self.read_file(target, file, 0..file.size.min(limit)).await?.try_collect().await?;
        let bytes = parts.concat();
        Ok(Some(
            holdfast_util::text::decode(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into()),
        ))
    }
}
