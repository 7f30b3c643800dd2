//! The listener, and the layers that every route gets.

use crate::{
    ClientAddr, HttpError, HttpSettings, RateLimiter,
    client_addr::TrustedProxies,
    connection,
    rate_limit::{PathFilter, limit_rate},
    trace::{TRACE_ID, trace},
};
use axum::{
    Router,
    http::{HeaderValue, Method, header},
    middleware::{from_fn, from_fn_with_state},
};
use holdfast_util::{
    limit::{KeyedLimiter, Limit},
    resources::client_share,
};
use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
    num::NonZeroU32,
    sync::Arc,
    time::Duration,
};
use tokio::{net::TcpListener, task::JoinSet};
use tower_http::{
    catch_panic::CatchPanicLayer,
    cors::{AllowHeaders, Any, CorsLayer},
    set_header::SetResponseHeaderLayer,
};

/// Further ones wait in the system's backlog.
const MAX_CONNECTIONS: usize = 1_024;
/// Further ones are closed. Proxies and this machine are exempt, since they stand for many clients.
const MAX_CONNECTIONS_PER_ADDRESS: usize = 128;
/// A higher `requests_per_second` counts as this.
const MAX_REQUESTS_PER_SECOND: NonZeroU32 = NonZeroU32::new(1_000_000).unwrap();
/// An address that has been idle may make this many seconds' requests at once.
const BURST_SECONDS: NonZeroU32 = NonZeroU32::new(5).unwrap();
const PRUNE_INTERVAL: Duration = Duration::from_secs(10);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(100);

#[derive(Debug, thiserror::Error)]
#[error("cannot listen for HTTP on {address}: {cause}")]
pub struct BindError {
    address: SocketAddr,
    cause: io::Error,
}

pub struct Server {
    /// Not yet tied to a runtime, so that any may serve it.
    listener: std::net::TcpListener,
    address: SocketAddr,
    proxies: Arc<TrustedProxies>,
    rate_limiter: Arc<RateLimiter>,
    may_wait: PathFilter,
}

impl Server {
    pub fn bind(settings: &HttpSettings, default_port: u16) -> Result<Self, BindError> {
        let bind = |address: SocketAddr| {
            let bound = std::net::TcpListener::bind(address).and_then(|listener| {
                listener.set_nonblocking(true)?;
                Ok((listener.local_addr()?, listener))
            });
            bound.map_err(|cause| BindError { address, cause })
        };
        let on_loopback = |port| bind((Ipv4Addr::LOCALHOST, port).into());
        let (address, listener) = match settings.listen {
            Some(address) => bind(address.0),
            None => on_loopback(default_port).or_else(|_| on_loopback(0)),
        }?;
        let rate = settings.requests_per_second.min(MAX_REQUESTS_PER_SECOND);
        Ok(Self {
            listener,
            address,
            proxies: Arc::new(TrustedProxies(settings.trusted_proxies.clone())),
            rate_limiter: Arc::new(RateLimiter::per_second(rate, rate.saturating_mul(BURST_SECONDS))),
            may_wait: |_| false,
        })
    }

    /// Past the rate limit, a request for one of these paths waits its turn for a few seconds before it is refused. That
    /// suits clients that give up on a 429.
    pub fn with_waiting(self, may_wait: fn(&str) -> bool) -> Self {
        Self { may_wait, ..self }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// Returns only if it cannot begin. Dropping it ends every connection.
    pub async fn serve(self, routes: Router) -> io::Error {
        let router = with_layers(routes, (self.rate_limiter.clone(), self.may_wait));
        self.accept(router).await
    }

    /// As [`Server::serve`], for an API that has its own CORS and its own errors. It limits no rate.
    pub async fn serve_bare(self, routes: Router) -> io::Error {
        self.accept(with_outer_layers(routes.layer(CatchPanicLayer::new()))).await
    }

    async fn accept(self, router: Router) -> io::Error {
        let Self { listener, proxies, rate_limiter, .. } = self;
        let listener = match TcpListener::from_std(listener) {
            Ok(listener) => listener,
            Err(error) => return error,
        };
        let (mut connections, mut prune_timer) = (JoinSet::new(), tokio::time::interval(PRUNE_INTERVAL));
        let max_connections = client_share(MAX_CONNECTIONS);
        let per_address = KeyedLimiter::<ClientAddr>::new(
            Limit::permits(max_connections),
            Limit::permits(MAX_CONNECTIONS_PER_ADDRESS.min(max_connections.div_ceil(4))),
        );
        loop {
            let (stream, peer) = tokio::select! {
                biased;
                Some(_) = connections.join_next() => continue,
                _ = prune_timer.tick() => {
                    rate_limiter.prune();
                    continue;
                }
                accepted = listener.accept(), if connections.len() < max_connections => match accepted {
                    Ok((stream, peer)) => (stream, peer.ip().to_canonical()),
                    Err(error) => {
                        tracing::warn!("cannot accept an HTTP connection: {error}");
                        tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
                        continue;
                    }
                },
            };
            let permit = match peer.is_loopback() || proxies.contains(peer) {
                true => Ok(per_address.acquire_exempt(peer.into())),
                false => per_address.acquire(peer.into()),
            };
            if let Ok(permit) = permit {
                let (router, proxies) = (router.clone(), proxies.clone());
                connections.spawn(async move {
                    connection::serve(stream, peer, router, &proxies).await;
                    drop(permit);
                });
            }
        }
    }
}

/// The last layer is the outermost.
fn with_layers(routes: Router, rate_limit: (Arc<RateLimiter>, PathFilter)) -> Router {
    let cors = CorsLayer::new()
        .allow_origin(Any)
        .allow_methods([Method::GET, Method::HEAD, Method::POST, Method::PUT, Method::DELETE])
        // A wildcard would not cover `Authorization`.
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([
            header::ACCEPT_RANGES,
            header::CONTENT_DISPOSITION,
            header::CONTENT_RANGE,
            header::ETAG,
            header::LINK,
            header::LOCATION,
            header::RETRY_AFTER,
            TRACE_ID,
        ])
        .max_age(Duration::from_secs(3_600));
    let routes = routes
        .fallback(async || HttpError::no_route())
        .layer(CatchPanicLayer::new())
        .layer(from_fn_with_state(rate_limit, limit_rate))
        .layer(cors);
    with_outer_layers(routes)
}

fn with_outer_layers(routes: Router) -> Router {
    routes
        .layer(SetResponseHeaderLayer::overriding(
            header::X_CONTENT_TYPE_OPTIONS,
            HeaderValue::from_static("nosniff"),
        ))
        .layer(from_fn(trace))
}
