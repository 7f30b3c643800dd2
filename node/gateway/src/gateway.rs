//! Starting a gateway.

use crate::{Config, Directory, GatewayError, bank::Bank};
use axum::Router;
use holdfast_client::Client;
use holdfast_http::{
    Denylist, Server,
    piece::{self, PieceGateway},
};
use holdfast_xet::Xet;

const USUAL_PORT: u16 = 8080;

/// A gateway that is listening. It answers once it is [run](Gateway::run).
pub struct Gateway {
    server: Server,
    routes: Router,
    xet: Option<(Xet, Directory)>,
}

/// The OpenAPI document of a gateway that has a directory.
pub fn openapi() -> String {
    document(true)
}

fn document(with_xet: bool) -> String {
    let mut api = piece::routes().into_openapi();
    if with_xet {
        api.merge(holdfast_xet::routes().into_openapi());
    }
    holdfast_http::openapi::render("Holdfast gateway", api)
}

impl Gateway {
    /// Without a directory it serves only `/piece`.
    pub fn start(
        config: &Config,
        directory: Option<Directory>,
        client: Client,
    ) -> Result<Self, GatewayError> {
        let server = Server::bind(&config.http, USUAL_PORT)?;
        let (mut routes, mut xet) = (holdfast_http::openapi::route(document(directory.is_some())), None);
        if let Some(directory) = directory {
            let public_url = config.public_url.as_ref().map(|url| url.0.as_str());
            let service =
                Xet::open(&directory.xet_path(), &config.xet, public_url, &directory.keys, &client)?;
            directory.note_url(&server.url())?;
            routes = routes.merge(holdfast_xet::routes().with_state(service.clone()));
            xet = Some((service, directory));
        }
        let bank = Bank::new(client, config.download_memory.0.as_u64());
        let pieces = PieceGateway::new(bank, Denylist::watching(config.http.denylist.clone()), &config.http);
        Ok(Self { server, routes: routes.merge(piece::routes().with_state(pieces)), xet })
    }

    pub fn url(&self) -> String {
        self.server.url()
    }

    /// Serves until it is dropped.
    pub async fn run(self) -> GatewayError {
        let serve = self.server.serve(self.routes);
        let Some((xet, _locked)) = self.xet else { return GatewayError::Serve(serve.await) };
        tokio::select! {
            error = serve => GatewayError::Serve(error),
            never = xet.work() => match never {},
        }
    }
}
