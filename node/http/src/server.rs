//! The listener, and the layers that every route gets.

use crate::{
    HttpError, HttpSettings, Visitor, connection,
    trace::{TRACE_ID, trace},
    visitor::{Doorman, limit_rate},
};
use axum::{
    Router,
    http::{HeaderValue, Method, StatusCode, header},
    middleware::{from_fn, from_fn_with_state},
};
use std::{
    collections::HashMap,
    io,
    net::{Ipv4Addr, SocketAddr},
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
const MOST_CONNECTIONS: usize = 1_024;
/// Further ones are closed. Proxies and this machine are exempt, since they stand for many clients.
const MOST_FROM_ONE_ADDRESS: usize = 128;
const TIDY_EVERY: Duration = Duration::from_secs(10);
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
    doorman: Arc<Doorman>,
}

impl Server {
    pub fn bind(settings: &HttpSettings, usual_port: u16) -> Result<Self, BindError> {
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
            None => on_loopback(usual_port).or_else(|_| on_loopback(0)),
        }?;
        Ok(Self { listener, address, doorman: Arc::new(Doorman::new(settings)) })
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// Returns only if it cannot begin. Dropping it ends every connection.
    pub async fn serve(self, routes: Router) -> io::Error {
        let Self { listener, doorman, .. } = self;
        let listener = match TcpListener::from_std(listener) {
            Ok(listener) => listener,
            Err(error) => return error,
        };
        let router = with_layers(routes, doorman.clone());
        let (mut connections, mut tidy) = (JoinSet::new(), tokio::time::interval(TIDY_EVERY));
        let mut peers: HashMap<tokio::task::Id, Visitor> = HashMap::new();
        loop {
            let (stream, peer) = tokio::select! {
                biased;
                Some(ended) = connections.join_next_with_id() => {
                    peers.remove(&ended.map_or_else(|failure| failure.id(), |(id, ())| id));
                    continue;
                }
                _ = tidy.tick() => {
                    doorman.forget_the_quiet();
                    continue;
                }
                accepted = listener.accept(), if connections.len() < MOST_CONNECTIONS => match accepted {
                    Ok((stream, peer)) => (stream, peer.ip().to_canonical()),
                    Err(error) => {
                        tracing::warn!("cannot accept an HTTP connection: {error}");
                        tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
                        continue;
                    }
                },
            };
            let visitor = Visitor::from(peer);
            let has_room =
                || peers.values().filter(|other| **other == visitor).count() < MOST_FROM_ONE_ADDRESS;
            if peer.is_loopback() || doorman.is_proxy(peer) || has_room() {
                let (router, doorman) = (router.clone(), doorman.clone());
                let task =
                    connections.spawn(async move { connection::serve(stream, peer, router, &doorman).await });
                peers.insert(task.id(), visitor);
            }
        }
    }
}

/// The last layer is the outermost.
fn with_layers(routes: Router, doorman: Arc<Doorman>) -> Router {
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
            header::LOCATION,
            header::RETRY_AFTER,
            TRACE_ID,
        ])
        .max_age(Duration::from_secs(3_600));
    routes
        .fallback(async || HttpError::new(StatusCode::NOT_FOUND, "no such route; /openapi.json lists them"))
        .layer(CatchPanicLayer::new())
        .layer(from_fn_with_state(doorman, limit_rate))
        .layer(cors)
        .layer(SetResponseHeaderLayer::overriding(
            header::X_CONTENT_TYPE_OPTIONS,
            HeaderValue::from_static("nosniff"),
        ))
        .layer(from_fn(trace))
}
