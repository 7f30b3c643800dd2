//! The listing of one of a folder's directories, as a page or as JSON.

use super::{MemberRequest, http_error};
use axum::{
    Json,
    http::{HeaderValue, Uri, header::*},
    response::{Html, IntoResponse, Response},
};
use bytesize::ByteSize;
use holdfast_encoding::cid_v2;
use holdfast_folder::{Entry, Kind, path};
use holdfast_http::{
    HttpError,
    html::{escape, link},
};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use serde::Serialize;

const PAGE_LEN: usize = 10_000;
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');
const STYLE: &str =
    "body{font:16px system-ui,sans-serif;margin:2em;color-scheme:light dark}td{padding:.1em 2em .1em 0}";

#[derive(Serialize)]
struct Row {
    /// From the top of the folder.
    path: String,
    kind: &'static str,
    size: u64,
    /// Relative to the request's URL. It keeps a name that is not UTF-8.
    href: String,
}

impl MemberRequest<'_> {
    pub(super) async fn listing(self, uri: &Uri, is_html: bool, page: u32) -> Result<Response, HttpError> {
        // Links are relative, so that they work behind a proxy that adds a prefix.
        let base = uri
            .path()
            .rsplit('/')
            .next()
            .filter(|last| !last.is_empty())
            .map_or("./".into(), |it| format!("./{it}/"));
        let (mut members, mut rows) = (self.folder.list(&self.path).map_err(http_error)?, Vec::new());
        // The directory's own entry comes first.
        let mut to_skip = 1 + page as usize * PAGE_LEN;
        while rows.len() <= PAGE_LEN
            && let Some(entries) = members.next().await.map_err(http_error)?
        {
            rows.extend(entries.iter().skip(to_skip).map(|entry| Row::new(entry, &base)));
            to_skip = to_skip.saturating_sub(entries.len());
        }
        let next = (rows.len() > PAGE_LEN).then(|| format!("?page={}", u64::from(page) + 1));
        rows.truncate(PAGE_LEN);
        let mut reply = match is_html {
            true => Html(self.page(&base, &rows, next.as_deref())).into_response(),
            false => Json(rows).into_response(),
        };
        reply.headers_mut().append(VARY, HeaderValue::from_static("accept"));
        let link = next.and_then(|next| HeaderValue::try_from(format!("<{next}>; rel=\"next\"")).ok());
        reply.headers_mut().extend(link.map(|link| (LINK, link)));
        Ok(reply)
    }

    fn page(&self, base: &str, rows: &[Row], next: Option<&str>) -> String {
        let title = escape(&format!("/{}", String::from_utf8_lossy(&self.path)));
        let mut html = format!(
            "<!doctype html><html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
             <title>{title}</title><style>{STYLE}</style><h1>{title}</h1><p>In the folder <code>{}</code></p><table>\n",
            cid_v2(&self.folder.id()),
        );
        if !self.path.is_empty() {
            html += &format!("<tr><td>{}<td>\n", link(&format!("{base}../"), "../"));
        }
        for Row { path, kind, size, href } in rows {
            let name = path.rsplit('/').next().unwrap_or_default();
            let (name, note) = match *kind {
                "dir" => (format!("{name}/"), String::new()),
                "link" => (name.into(), "link".into()),
                _ => (name.into(), ByteSize(*size).to_string()),
            };
            html += &format!("<tr><td>{}<td>{note}\n", link(href, &name));
        }
        let next = next.map(|next| link(next, "Next page")).unwrap_or_default();
        html + &format!("</table><p>{next}</p><p>{}</p>\n", link("?format=tar", "Download as a tar file"))
    }
}

impl Row {
    fn new(Entry { path, metadata, .. }: &Entry, base: &str) -> Self {
        let (kind, slash) = match metadata.kind {
            Kind::Dir => ("dir", "/"),
            Kind::Link(_) => ("link", ""),
            _ => ("file", ""),
        };
        let href = format!("{base}{}{slash}", percent_encode(path::split_last(path).1, ESCAPED));
        Self { path: String::from_utf8_lossy(path).into(), kind, size: metadata.size(), href }
    }
}
