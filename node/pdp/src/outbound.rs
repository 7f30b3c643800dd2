//! Requests to URLs that clients chose, which must not steer the miner into its own network.
//!
//! The HTTP client connects only to addresses that it got from the resolver here, and to addresses in
//! URLs, each of which is checked before it is followed. So no second lookup can slip past.

use crate::{
    Reach,
    error::{Outcome, PdpError},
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

const MOST_URL_BYTES: usize = 2_048;
const MOST_REDIRECTS: usize = 5;
const EARLY_LOOKUP: Duration = Duration::from_secs(2);
/// Until a reply's head.
const PATIENCE: Duration = Duration::from_secs(30);

/// Why a URL is not followed. It names no address that the miner looked up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Barred {
    #[error("it must use HTTPS")]
    NotHttps,
    #[error("it must use HTTP or HTTPS")]
    NotHttp,
    #[error("its host is at an address that this miner does not contact")]
    Address,
    #[error("it redirects more than {MOST_REDIRECTS} times")]
    Redirects,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum CallError {
    #[error(transparent)]
    Barred(Barred),
    #[error("it answered {0}")]
    Status(StatusCode),
    #[error("{0}")]
    Failed(String),
}

impl Reach {
    fn allows(self, ip: IpAddr) -> bool {
        match self {
            Self::Public => AddressPolicy::PublicOnly.allows(ip),
            Self::Private => AddressPolicy::AllowPrivate.allows(ip),
            Self::Loopback => ip.to_canonical().is_loopback(),
        }
    }

    /// All that can be told without a lookup. The parser has put any form of an address into the usual one.
    fn check(self, url: &Url) -> Result<(), Barred> {
        match (url.scheme(), self) {
            ("https", _) | ("http", Self::Private | Self::Loopback) => {}
            (_, Self::Public) => return Err(Barred::NotHttps),
            _ => return Err(Barred::NotHttp),
        }
        let is_allowed = match (url.domain(), url.host_str()) {
            // Even a lookup would leave the machine.
            (Some(name), _) => self != Self::Loopback || name == "localhost",
            (None, host) => {
                host.and_then(|ip| ip.trim_matches(['[', ']']).parse().ok()).is_some_and(|ip| self.allows(ip))
            }
        };
        if is_allowed { Ok(()) } else { Err(Barred::Address) }
    }

    async fn look_up(self, name: String) -> Result<Addrs, Box<dyn Error + Send + Sync>> {
        let found = tokio::net::lookup_host((name, 0)).await?;
        let allowed: Vec<SocketAddr> = found.filter(|socket| self.allows(socket.ip())).collect();
        if allowed.is_empty() { Err(Barred::Address.into()) } else { Ok(Box::new(allowed.into_iter())) }
    }
}

impl Resolve for Reach {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(self.look_up(name.as_str().into()))
    }
}

/// Its client is made when first needed, since that reads all of the system's certificates.
pub(crate) struct Outbound {
    reach: Reach,
    method: Method,
    client: OnceLock<Result<Client, String>>,
}

impl Outbound {
    pub fn new(reach: Reach, method: Method) -> Self {
        Self { reach, method, client: OnceLock::new() }
    }

    /// Refuses a URL that is known to be barred, so that its client learns at once. A name that does not
    /// resolve now may later.
    pub async fn vet(&self, field: &str, text: &str) -> Outcome<Url> {
        let invalid = |cause: &dyn std::fmt::Display| PdpError::Invalid(format!("invalid {field}: {cause}"));
        if text.len() > MOST_URL_BYTES {
            return Err(invalid(&format!("it is over {MOST_URL_BYTES} bytes")));
        }
        let url = Url::parse(text).map_err(|error| invalid(&error))?;
        self.reach.check(&url).map_err(|barred| invalid(&barred))?;
        if let Some(name) = url.domain()
            && let Ok(Err(error)) = tokio::time::timeout(EARLY_LOOKUP, self.reach.look_up(name.into())).await
            && error.is::<Barred>()
        {
            return Err(invalid(&error));
        }
        Ok(url)
    }

    /// A reply with a status of success.
    pub async fn call(
        &self,
        url: &str,
        fill: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Response, CallError> {
        let url = Url::parse(url).map_err(|error| CallError::Failed(error.to_string()))?;
        // The settings may have changed since it was vetted.
        self.reach.check(&url).map_err(CallError::Barred)?;
        let client = self.client.get_or_init(|| self.build().map_err(|error| explain(error).to_string()));
        let request = fill(client.clone().map_err(CallError::Failed)?.request(self.method.clone(), url));
        let silent = |_| CallError::Failed(format!("no answer in {} s", PATIENCE.as_secs()));
        let response =
            tokio::time::timeout(PATIENCE, request.send()).await.map_err(silent)?.map_err(explain)?;
        if response.status().is_success() { Ok(response) } else { Err(CallError::Status(response.status())) }
    }

    fn build(&self) -> reqwest::Result<Client> {
        // It fails only if the process has one already.
        #[allow(deprecated, reason = "libp2p brings ring, and the other provider is a large build of C")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let (reach, is_get) = (self.reach, self.method == Method::GET);
        let redirect = move |attempt: Attempt| match reach.check(attempt.url()) {
            Err(barred) => attempt.error(barred),
            Ok(()) if attempt.previous().len() > MOST_REDIRECTS => attempt.error(Barred::Redirects),
            // The other redirects would drop the body, and a 200 would then pass for its delivery.
            Ok(()) if is_get || matches!(attempt.status().as_u16(), 307 | 308) => attempt.follow(),
            Ok(()) => attempt.stop(),
        };
        let builder = || {
            Client::builder()
                .user_agent(concat!("holdfast/", env!("CARGO_PKG_VERSION")))
                // A proxy would do the lookup itself.
                .no_proxy()
                .dns_resolver(reach)
                .redirect(Policy::custom(redirect))
                .referer(false)
                .pool_max_idle_per_host(0)
        };
        // A system without certificates can still do plain HTTP.
        builder().build().or_else(|_| builder().tls_certs_only([]).build())
    }
}

/// Without the URL, which may hold a secret.
fn explain(error: reqwest::Error) -> CallError {
    let error = error.without_url();
    let causes = || std::iter::successors(Some(&error as &(dyn Error + 'static)), |&error| error.source());
    match causes().find_map(|cause| cause.downcast_ref::<Barred>()) {
        Some(barred) => CallError::Barred(*barred),
        None => CallError::Failed(causes().last().map(ToString::to_string).unwrap_or_default()),
    }
}

#[cfg(test)]
mod tests;
