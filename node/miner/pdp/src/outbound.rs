//! Requests to URLs that clients chose, which must not steer the miner into its own network.
//!
//! The HTTP client connects only to addresses that it got from the resolver here, and to addresses in
//! URLs, each of which is checked before it is followed. So no second lookup can slip past.

use crate::{
    EgressPolicy,
    error::{PdpError, PdpResult},
};
use holdfast_transfer::AddressPolicy;
use reqwest::{
    Client, Method, RequestBuilder, Response, StatusCode, Url,
    dns::{Addrs, Name, Resolve, Resolving},
    redirect::{Attempt, Policy},
};
use std::{
    error::Error,
    net::{IpAddr, SocketAddr},
    sync::OnceLock,
    time::Duration,
};

const MAX_URL_BYTES: usize = 2_048;
const MAX_REDIRECTS: usize = 5;
const VALIDATION_DNS_TIMEOUT: Duration = Duration::from_secs(2);
/// How long to wait for a response's headers.
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(30);

/// Why a URL is blocked. The message never reveals an address that the miner resolved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum BlockedUrl {
    #[error("it must use HTTPS")]
    NotHttps,
    #[error("it must use HTTP or HTTPS")]
    NotHttp,
    #[error("its host is at an address that this miner does not contact")]
    Address,
    #[error("it redirects more than {MAX_REDIRECTS} times")]
    Redirects,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum OutboundError {
    #[error(transparent)]
    Blocked(BlockedUrl),
    #[error("it answered {0}")]
    Status(StatusCode),
    #[error("{0}")]
    Failed(String),
}

impl EgressPolicy {
    fn allows(self, ip: IpAddr) -> bool {
        match self {
            Self::Public => AddressPolicy::PublicOnly.allows(ip),
            Self::Private => AddressPolicy::AllowPrivate.allows(ip),
            Self::Loopback => ip.to_canonical().is_loopback(),
        }
    }

    /// Makes the checks that need no DNS lookup. The URL parser has already normalized any spelling of an IP
    /// address.
    fn check(self, url: &Url) -> Result<(), BlockedUrl> {
        match (url.scheme(), self) {
            ("https", _) | ("http", Self::Private | Self::Loopback) => {}
            (_, Self::Public) => return Err(BlockedUrl::NotHttps),
            _ => return Err(BlockedUrl::NotHttp),
        }
        let is_allowed = match (url.domain(), url.host_str()) {
            // Even a lookup would leave the machine.
            (Some(name), _) => self != Self::Loopback || name == "localhost",
            (None, host) => {
                host.and_then(|ip| ip.trim_matches(['[', ']']).parse().ok()).is_some_and(|ip| self.allows(ip))
            }
        };
        if is_allowed { Ok(()) } else { Err(BlockedUrl::Address) }
    }

    async fn lookup(self, name: String) -> Result<Addrs, Box<dyn Error + Send + Sync>> {
        let found = tokio::net::lookup_host((name, 0)).await?;
        let allowed: Vec<SocketAddr> = found.filter(|socket| self.allows(socket.ip())).collect();
        if allowed.is_empty() { Err(BlockedUrl::Address.into()) } else { Ok(Box::new(allowed.into_iter())) }
    }
}

impl Resolve for EgressPolicy {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(self.lookup(name.as_str().into()))
    }
}

/// An HTTP client that enforces an [`EgressPolicy`]. It is built on first use, because that reads all of the
/// system's certificates.
pub(crate) struct OutboundClient {
    policy: EgressPolicy,
    method: Method,
    client: OnceLock<Result<Client, String>>,
}

impl OutboundClient {
    pub fn new(policy: EgressPolicy, method: Method) -> Self {
        Self { policy, method, client: OnceLock::new() }
    }

    /// Rejects a URL that is known to be blocked, so that the caller learns at once. A name that does not
    /// resolve passes, since it may resolve later.
    pub async fn validate_url(&self, field: &str, text: &str) -> PdpResult<Url> {
        let invalid = |cause: &dyn std::fmt::Display| PdpError::Invalid(format!("invalid {field}: {cause}"));
        if text.len() > MAX_URL_BYTES {
            return Err(invalid(&format!("it is over {MAX_URL_BYTES} bytes")));
        }
        let url = Url::parse(text).map_err(|error| invalid(&error))?;
        self.policy.check(&url).map_err(|blocked| invalid(&blocked))?;
        if let Some(name) = url.domain()
            && let Ok(Err(error)) =
                tokio::time::timeout(VALIDATION_DNS_TIMEOUT, self.policy.lookup(name.into())).await
            && error.is::<BlockedUrl>()
        {
            return Err(invalid(&error));
        }
        Ok(url)
    }

    /// Sends a request, and fails unless the response has a success status.
    pub async fn call(
        &self,
        url: &str,
        customize: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Response, OutboundError> {
        let url = Url::parse(url).map_err(|error| OutboundError::Failed(error.to_string()))?;
        // The settings may have changed since the URL was validated.
        self.policy.check(&url).map_err(OutboundError::Blocked)?;
        let client =
            self.client.get_or_init(|| self.build().map_err(|error| describe_error(error).to_string()));
        let request =
            customize(client.clone().map_err(OutboundError::Failed)?.request(self.method.clone(), url));
        let timed_out = |_| OutboundError::Failed(format!("no answer in {} s", RESPONSE_TIMEOUT.as_secs()));
        let response = tokio::time::timeout(RESPONSE_TIMEOUT, request.send())
            .await
            .map_err(timed_out)?
            .map_err(describe_error)?;
        if response.status().is_success() {
            Ok(response)
        } else {
            Err(OutboundError::Status(response.status()))
        }
    }

    fn build(&self) -> reqwest::Result<Client> {
        let (policy, is_get) = (self.policy, self.method == Method::GET);
        let redirect = move |attempt: Attempt| match policy.check(attempt.url()) {
            Err(blocked) => attempt.error(blocked),
            Ok(()) if attempt.previous().len() > MAX_REDIRECTS => attempt.error(BlockedUrl::Redirects),
            // The other redirects would drop the body, and a 200 would then pass for its delivery.
            Ok(()) if is_get || matches!(attempt.status().as_u16(), 307 | 308) => attempt.follow(),
            Ok(()) => attempt.stop(),
        };
        let builder = || {
            Client::builder()
                .user_agent(concat!("holdfast/", env!("CARGO_PKG_VERSION")))
                // A proxy would do the lookup itself.
                .no_proxy()
                .dns_resolver(policy)
                .redirect(Policy::custom(redirect))
                .referer(false)
                .pool_max_idle_per_host(0)
        };
        holdfast_http::build_client(builder)
    }
}

/// Leaves out the URL, which may hold a secret.
fn describe_error(error: reqwest::Error) -> OutboundError {
    let error = error.without_url();
    let causes = || std::iter::successors(Some(&error as &(dyn Error + 'static)), |&error| error.source());
    match causes().find_map(|cause| cause.downcast_ref::<BlockedUrl>()) {
        Some(blocked) => OutboundError::Blocked(*blocked),
        None => OutboundError::Failed(causes().last().map(ToString::to_string).unwrap_or_default()),
    }
}

#[cfg(test)]
mod tests;
