//! The page of a repository. It has no script, and shows what users wrote only as text.

use super::{entries::date, extract::Asked};
use crate::{
    Hub,
    access::Need,
    error::{HubError, Result},
    model::{Node, RefKind, Repository, Revision},
    names::{ancestors, encode, encode_path},
    summary::Summary,
};
use axum::{
    extract::State,
    http::{HeaderMap, HeaderValue, StatusCode, header},
    response::{Html, IntoResponse, Response},
};
use bytesize::ByteSize;
use holdfast_http::html::{escape, link};

const MAX_FILES: usize = 500;
const MAX_COMMITS: usize = 20;
const MAX_REFS: usize = 50;
const MAX_TEXT_BYTES: u64 = 256 << 10;
const CSP: &str = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'";
const STYLE: &str = ":root{color-scheme:light dark}body{font:16px/1.5 system-ui,sans-serif;max-width:60em;\
    margin:2em auto;padding:0 1em;overflow-wrap:anywhere}table{border-collapse:collapse;width:100%}\
    td,th{padding:.2em 1em .2em 0;text-align:left;vertical-align:top;border-bottom:1px solid #8884}\
    th{overflow-wrap:normal}td+td+td,td code{white-space:nowrap}pre{white-space:pre-wrap;padding:1em;background:#8882}";

struct Page {
    repo: Repository,
    /// The repository's URL.
    base: String,
    revision: String,
    path: String,
    is_file: bool,
    nodes: Vec<Node>,
    /// From the revision back.
    log: Vec<Revision>,
    refs: Vec<(RefKind, Vec<String>)>,
}

/// A browser cannot send a bearer token, but asks its user for a password.
pub(super) fn ask_for_password(mut response: Response, request: &HeaderMap) -> Response {
    let wants_html = request
        .get(header::ACCEPT)
        .and_then(|it| it.to_str().ok())
        .is_some_and(|it| it.contains("text/html"));
    if wants_html && response.status() == StatusCode::UNAUTHORIZED {
        let challenge = HeaderValue::from_static("Basic realm=\"Give a token as the password\"");
        response.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
    }
    response
}

pub(super) async fn show(State(hub): State<Hub>, request: HeaderMap, asked: Result<Asked>) -> Response {
    let reply = match asked {
        Ok(asked) => hub.page(asked).await,
        // No tenant has that name, so the path is not a repository's at all.
        Err(HubError::NoRepo(_)) => return holdfast_http::HttpError::no_route().into_response(),
        Err(error) => Err(error),
    };
    let headers = [(header::CONTENT_SECURITY_POLICY, CSP), (header::CACHE_CONTROL, "private, no-store")];
    ask_for_password((headers, reply.map(Html)).into_response(), &request)
}

impl Hub {
    async fn page(&self, Asked { target, revision, path, location }: Asked) -> Result<String> {
        let after = location.value("cursor");
        let read = self.authority.read(&target, Need::Read, move |view, repo| {
            let at = repo.resolve(view, &revision)?;
            let file = repo.node(view, &at, &path)?.filter(|node| node.file().is_some());
            let is_file = file.is_some();
            let nodes = match file {
                Some(file) => vec![file],
                None => repo.list(view, &at, (&path, false), after.as_deref(), MAX_FILES + 1)?,
            };
            let names = |kind| Ok((kind, repo.refs(view, kind)?.into_iter().map(|(name, _)| name).collect()));
            let refs = [RefKind::Branch, RefKind::Tag].into_iter().map(names).collect::<Result<_>>()?;
            let (log, base) = (repo.log(view, at, MAX_COMMITS + 1)?, repo.name().url(&location.origin));
            Ok(Page { repo, base, revision, path, is_file, nodes, log, refs })
        });
        let page = read.await?;
        let shown = match &page.nodes[..] {
            [only] if page.is_file => {
                only.file().filter(|file| file.xet_hash().is_none()).map(|_| only.path.clone())
            }
            _ => Some(format!("{}/README.md", page.path).trim_start_matches('/').into()),
        };
        let text = async {
            let path = shown?;
            let text = self.text_of(&target, &page.log[0], &path, MAX_TEXT_BYTES).await.transpose()?;
            Some((path, text.unwrap_or_else(|_| "It cannot be read now.".into())))
                .filter(|(_, text)| !text.contains('\0'))
        };
        let (text, summary) = tokio::join!(text, self.summary(&target, &page.repo));
        Ok(page.render(summary, text))
    }
}

fn row(cells: &[String]) -> String {
    cells.iter().fold("<tr>".to_owned(), |row, cell| row + "<td>" + cell) + "\n"
}

fn describe(summary: Option<Summary>) -> String {
    let Some(Summary { committed_bytes, distinct_bytes, losses_tolerated }) = summary else {
        return "<p>Its size and its health are not known yet. Load the page again in a moment.</p>".into();
    };
    let health = match losses_tolerated {
        Err(()) => "Not known: the chain did not answer in time".into(),
        Ok(None) => "It has no bytes yet".into(),
        Ok(Some(..0)) => "Unreadable in part: too few miners have one of its pieces".into(),
        Ok(Some(0)) => "At risk: it can lose no more miners".into(),
        Ok(Some(spare)) => {
            format!("Readable, and can lose {spare} more of its miners, as far as the chain knows")
        }
    };
    let size = |bytes| ByteSize(bytes).to_string();
    let rows = [
        ("Health", health),
        ("Committed in all its history", size(committed_bytes)),
        ("Saved by deduplication", size(committed_bytes.saturating_sub(distinct_bytes))),
    ];
    format!(
        "<table>{}</table>",
        rows.map(|(name, value)| format!("<tr><th scope=\"row\">{name}<td>{value}")).concat()
    )
}

impl Page {
    fn url(&self, route: &str, revision: &str, path: &str) -> String {
        format!("{}/{route}/{}/{}", self.base, encode(revision), encode_path(path))
    }

    fn render(&self, summary: Option<Summary>, text: Option<(String, String)>) -> String {
        let (id, record) = (self.repo.name().id(), &self.repo.record);
        let text =
            text.map(|(path, text)| format!("<h2>{}</h2><pre>\n{}</pre>", escape(&path), escape(&text)));
        format!(
            "<!doctype html><html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
             <title>{}</title><style>{STYLE}</style><main><h1>{}</h1><p>A {} {}, at <code>{}</code></p>\n{}{}{}{}{}</main>\n",
            escape(&id),
            link(&self.base, &id),
            if record.is_private { "private" } else { "public" },
            record.kind,
            escape(&self.revision),
            self.refs(),
            describe(summary),
            self.files(),
            self.commits(),
            text.unwrap_or_default(),
        )
    }

    fn refs(&self) -> String {
        let line = |(kind, names): &(RefKind, Vec<String>)| {
            let links: Vec<_> =
                names.iter().take(MAX_REFS).map(|name| link(&self.url("tree", name, ""), name)).collect();
            let more = if names.len() > MAX_REFS {
                format!(" and {} more", names.len() - MAX_REFS)
            } else {
                String::new()
            };
            format!(
                "<p>{}: {}{more}</p>\n",
                if *kind == RefKind::Branch { "Branches" } else { "Tags" },
                links.join(", ")
            )
        };
        self.refs.iter().filter(|(_, names)| !names.is_empty()).map(line).collect()
    }

    fn files(&self) -> String {
        let name = |path: &str| path.rsplit('/').next().unwrap_or_default().to_owned();
        let mut html = format!("<h2>{}", link(&self.url("tree", &self.revision, ""), "Files"));
        for folder in
            ancestors(&self.path).chain((!self.is_file && !self.path.is_empty()).then_some(&self.path[..]))
        {
            html += &format!(" / {}", link(&self.url("tree", &self.revision, folder), &name(folder)));
        }
        html += "</h2><table>\n";
        for node @ Node { path, .. } in self.nodes.iter().take(MAX_FILES) {
            let to = |route, text: &str| link(&self.url(route, &self.revision, path), text);
            html += &row(&match node.file() {
                Some(file) => [
                    to("blob", &name(path)),
                    ByteSize(file.size).to_string().replace(' ', "&nbsp;"),
                    to("resolve", "Download"),
                ],
                None => [to("tree", &format!("{}/", name(path))), String::new(), String::new()],
            });
        }
        html += "</table>";
        match self.nodes.get(MAX_FILES - 1..) {
            _ if self.nodes.is_empty() => html + "<p>It has no files yet.</p>",
            Some([last, _, ..]) => {
                html + &format!("<p>{}</p>", link(&format!("?cursor={}", encode(&last.path)), "More files"))
            }
            _ => html,
        }
    }

    fn commits(&self) -> String {
        let url = |at: &Revision| format!("{}/commit/{}", self.base, at.commit.id);
        let line = |at: &Revision| {
            let id = format!("<code>{}</code>", link(&url(at), &at.commit.id.to_string()[..7]));
            row(&[id, escape(&at.commit.title), date(at.commit.date)[..16].replace('T', " ") + " UTC"])
        };
        let older =
            self.log.get(MAX_COMMITS).map(|next| format!("<p>{}</p>", link(&url(next), "Older commits")));
        let rows: String = self.log.iter().take(MAX_COMMITS).map(line).collect();
        format!("<h2>Commits</h2><table>\n{rows}</table>{}", older.unwrap_or_default())
    }
}
