//! Starting a gateway.

use crate::{Config, bank::Bank};
use axum::Router;
use holdfast_client::Client;
use holdfast_http::{
    BindError, Denylist, Server,
    piece::{self, PieceGateway},
};
use std::{io, path::PathBuf};

const USUAL_PORT: u16 = 8080;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum GatewayError {
    #[error("{path:?}: {cause}")]
    Config { path: PathBuf, cause: String },
    #[error(transparent)]
    Bind(#[from] BindError),
    #[error("cannot serve HTTP: {0}")]
    Serve(io::Error),
}

/// A gateway that is listening. It answers once it is [run](Gateway::run).
pub struct Gateway {
    server: Server,
    routes: Router,
}

/// The OpenAPI document of a gateway.
pub fn openapi() -> String {
    holdfast_http::openapi::render("Holdfast gateway", piece::routes().into_openapi())
}

impl Gateway {
    pub fn start(config: &Config, client: Client) -> Result<Self, GatewayError> {
        let server = Server::bind(&config.http, USUAL_PORT)?;
        let bank = Bank::new(client, config.download_memory.0.as_u64());
        let pieces = PieceGateway::new(bank, Denylist::watching(config.http.denylist.clone()), &config.http);
        let routes = Router::from(piece::routes().with_state(pieces));
        Ok(Self { server, routes: routes.merge(holdfast_http::openapi::route(openapi())) })
    }

    pub fn url(&self) -> String {
        self.server.url()
    }

    /// Serves until it is dropped.
    pub async fn run(self) -> GatewayError {
        GatewayError::Serve(self.server.serve(self.routes).await)
    }
}
