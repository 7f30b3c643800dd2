//! A gateway's console: its page, and the routes under `/api/v1` that any polkadot-js program may use too.
//! `docs/console.md` and `docs/upload-api.md` describe them for users.

mod history;
mod page;
mod relay;
mod uploads;

pub use uploads::UploadSettings;

use history::History;
use holdfast_chain::ChainError;
use holdfast_client::Client;
use holdfast_http::{Denylist, HttpError};
use relay::Relay;
use std::{convert::Infallible, path::PathBuf, sync::Arc};
use uploads::Uploads;
use utoipa_axum::router::OpenApiRouter;

#[derive(Clone)]
pub struct Console {
    history: Arc<History>,
    relay: Arc<Relay>,
    /// `None` if the operator has turned them off.
    uploads: Option<Arc<Uploads>>,
}

impl Console {
    /// Uploads wait in nameless files in `staging`, so none outlasts the process.
    pub fn new(client: &Client, settings: &UploadSettings, staging: PathBuf, denylist: Denylist) -> Self {
        Self {
            history: Arc::new(History::new(client.chain().clone())),
            relay: Arc::new(Relay::new(client.chain().clone())),
            uploads: settings.enabled.then(|| Arc::new(Uploads::new(client, settings, staging, denylist))),
        }
    }

    /// Keeps the history, until it is dropped.
    pub async fn work(&self) -> Infallible {
        self.history.follow().await
    }
}

pub fn routes() -> OpenApiRouter<Console> {
    page::routes().merge(history::routes()).merge(relay::routes()).merge(uploads::routes())
}

/// The node's address goes only to the log.
fn no_node(error: ChainError) -> HttpError {
    HttpError::new(axum::http::StatusCode::GATEWAY_TIMEOUT, "the gateway's node does not answer")
        .logged_as(error)
}
