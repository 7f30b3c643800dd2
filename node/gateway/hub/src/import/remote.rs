//! Requests to a Hub.

use super::ImportError;
use reqwest::{Client, Method, RequestBuilder, Response, StatusCode, header};
use serde::de::DeserializeOwned;
use std::{error::Error, time::Duration};
use url::Url;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
/// For a reply that has begun.
const STALL_TIMEOUT: Duration = Duration::from_secs(120);
const MAX_JSON_BYTES: u64 = 64 << 20;

pub(super) struct Remote {
    client: Client,
    /// Has no trailing slash.
    pub endpoint: String,
    token: Option<String>,
    is_source: bool,
}

impl Remote {
    /// A source answers at once, whereas a destination may first wait for its bank.
    pub fn new(endpoint: &str, token: Option<&str>, is_source: bool) -> Result<Self, ImportError> {
        let endpoint = endpoint.trim().trim_end_matches('/').to_owned();
        if !Url::parse(&endpoint).is_ok_and(|url| matches!(url.scheme(), "http" | "https")) {
            return Err(ImportError::Refused(format!(
                "{endpoint:?} is not a URL such as https://hub.example"
            )));
        }
        let builder = || {
            let builder = Client::builder().user_agent(concat!("holdfast/", env!("CARGO_PKG_VERSION")));
            let builder = builder.connect_timeout(CONNECT_TIMEOUT).referer(false);
            if is_source { builder.read_timeout(STALL_TIMEOUT) } else { builder }
        };
        let client = holdfast_http::build_client(builder).map_err(|error| unreachable(&endpoint, error))?;
        Ok(Self { client, endpoint, token: token.map(|token| token.trim().into()), is_source })
    }

    /// Its token goes only to its own URLs, and is dropped at a redirect to another host.
    pub fn request(&self, method: Method, url: &str) -> RequestBuilder {
        let request = self.client.request(method, url);
        match self.token.as_ref().filter(|_| url.starts_with(&format!("{}/", self.endpoint))) {
            Some(token) => request.bearer_auth(token),
            None => request,
        }
    }

    pub fn post(&self, url: &str, body: &serde_json::Value) -> RequestBuilder {
        self.request(Method::POST, url)
            .header(header::CONTENT_TYPE, "application/json")
            .body(body.to_string())
    }

    /// A conflict is left to the caller.
    pub async fn send(&self, request: RequestBuilder) -> Result<Response, ImportError> {
        let reply = request.send().await.map_err(|error| unreachable(&self.endpoint, error))?;
        let status = reply.status();
        if status.is_success() || status == StatusCode::CONFLICT {
            return Ok(reply);
        }
        let stated = reply
            .headers()
            .get("x-error-message")
            .map(|it| String::from_utf8_lossy(it.as_bytes()).into_owned());
        let message = format!("{} answered {status}: {}", self.endpoint, stated.unwrap_or_default());
        let mut message = message.trim_end_matches([':', ' ']).to_owned();
        if matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) {
            message +=
                if self.is_source { "; its token is HF_SOURCE_TOKEN" } else { "; its token is HF_TOKEN" };
        }
        let may_pass = status.is_server_error() && status != StatusCode::INSUFFICIENT_STORAGE;
        Err(match may_pass || matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::REQUEST_TIMEOUT) {
            true => ImportError::Unavailable(message),
            false => ImportError::Refused(message),
        })
    }

    pub async fn bytes(&self, mut reply: Response, limit: u64) -> Result<Vec<u8>, ImportError> {
        let mut bytes = Vec::new();
        while let Some(part) = reply.chunk().await.map_err(|error| unreachable(&self.endpoint, error))? {
            bytes.extend_from_slice(&part);
            if bytes.len() as u64 > limit {
                return Err(ImportError::Refused(format!("{} sent more than {limit} bytes", self.endpoint)));
            }
        }
        Ok(bytes)
    }

    /// Also returns the URL of the next page.
    pub async fn json<T: DeserializeOwned>(
        &self,
        request: RequestBuilder,
    ) -> Result<(T, Option<String>), ImportError> {
        let reply = self.send(request).await?;
        let links = reply.headers().get_all(header::LINK).iter().filter_map(|links| links.to_str().ok());
        let next = links.flat_map(|links| links.split('<')).find(|link| link.contains("rel=\"next\""));
        let next = next.and_then(|link| reply.url().join(link.split_once('>')?.0).ok()).map(String::from);
        let parsed = serde_json::from_slice(&self.bytes(reply, MAX_JSON_BYTES).await?);
        let unlike =
            |error| ImportError::Refused(format!("{} does not answer as a Hub does: {error}", self.endpoint));
        Ok((parsed.map_err(unlike)?, next))
    }
}

/// It leaves out the URL, which may be signed.
fn unreachable(endpoint: &str, error: reqwest::Error) -> ImportError {
    let error = error.without_url();
    let cause = std::iter::successors(Some(&error as &dyn Error), |&error| error.source()).last();
    ImportError::Unavailable(format!("a request to {endpoint} failed: {}", cause.unwrap_or(&error)))
}
