//! A gateway's own HTTP API under `/api/v1`: uploads, the RPC relay and the network's history.
//!
//! The console uses it, and so can any polkadot-js program. `docs/upload-api.md` describes it for users.

mod account;
mod history;
mod relay;
mod uploads;

pub use uploads::UploadSettings;

use axum::{extract::FromRef, http::StatusCode};
use history::History;
use holdfast_chain::ChainError;
use holdfast_client::Client;
use holdfast_http::{Denylist, HttpError};
use relay::RpcRelay;
use std::{convert::Infallible, path::PathBuf, sync::Arc};
use uploads::Uploads;
use utoipa_axum::router::OpenApiRouter;

/// The state behind [`routes`]. Clones share it.
#[derive(Clone)]
pub struct GatewayApi {
    history: Arc<History>,
    /// `None` if the operator has disabled the relay.
    relay: Option<Arc<RpcRelay>>,
    /// `None` if the operator has disabled uploads.
    uploads: Option<Arc<Uploads>>,
}

impl GatewayApi {
    /// Uploads are staged in unnamed files in the directory `staging`, so none outlives the process.
    pub fn new(client: &Client, settings: &UploadSettings, staging: PathBuf, denylist: Denylist) -> Self {
        Self {
            history: Arc::new(History::new(client.chain().clone())),
            relay: Some(Arc::new(RpcRelay::new(client.chain().clone()))),
            uploads: settings.enabled.then(|| Arc::new(Uploads::new(client, settings, staging, denylist))),
        }
    }

    /// With `false`, `/api/v1/rpc` answers 404.
    pub fn with_relay(self, is_enabled: bool) -> Self {
        Self { relay: self.relay.filter(|_| is_enabled), ..self }
    }

    /// Records the network's history until the future is dropped.
    pub async fn run(&self) -> Infallible {
        self.history.follow().await
    }
}

/// The routes under `/api/v1`. Their state is a [`GatewayApi`], or any type that contains one.
pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    GatewayApi: FromRef<S>,
{
    history::routes::<S>().merge(relay::routes::<S>()).merge(uploads::routes::<S>())
}

/// The cause can contain the node's address, so it goes only to the log.
fn node_unavailable(error: ChainError) -> HttpError {
    HttpError::new(StatusCode::GATEWAY_TIMEOUT, "the gateway's node does not answer").logged_as(error)
}
