//! Starting a gateway.

use crate::{
    Config, Directory, GatewayError,
    download::DownloadMemory,
    files::{self, FolderGateway},
    health,
    piece_source::BankPieceSource,
    storage::Storage,
};
use axum::Router;
use holdfast_chain::Chain;
use holdfast_client::Client;
use holdfast_gateway_api::GatewayApi;
use holdfast_http::{
    Denylist, Server,
    monitor::{self, Monitor},
    piece::{self, PieceGateway},
};

const DEFAULT_PORT: u16 = 8080;

/// A gateway that is listening. It answers once it is [run](Gateway::run).
pub struct Gateway {
    server: Server,
    routes: Router,
    chain: Chain,
    api: GatewayApi,
    /// With the listener for S3.
    storage: Option<(Storage, Server)>,
}

/// The OpenAPI document of a gateway that has a directory.
pub fn openapi() -> String {
    document(true)
}

fn document(with_xet: bool) -> String {
    let mut api = piece::routes().into_openapi().merge_from(monitor::routes().into_openapi());
    api.merge(holdfast_gateway_api::routes::<GatewayApi>().into_openapi());
    api.merge(files::routes().into_openapi());
    if with_xet {
        api.merge(holdfast_xet::routes().into_openapi());
    }
    holdfast_http::openapi::render("Holdfast gateway", api)
}

impl Gateway {
    /// Without a directory it has no Xet, Hub or S3 API, and keeps uploads in the system's temporary directory.
    pub fn start(
        config: &Config,
        directory: Option<Directory>,
        client: Client,
    ) -> Result<Self, GatewayError> {
        let server = Server::bind(&config.http, DEFAULT_PORT)?.with_waiting(holdfast_hub::is_client_path);
        let mut routes = holdfast_http::openapi::route(document(directory.is_some()));
        let path = config.http.denylist.clone();
        let denylist = Denylist::open(path.clone())
            .map_err(|error| GatewayError::Config { path, cause: error.to_string() })?;
        let staging = directory.as_ref().map_or_else(std::env::temp_dir, |directory| directory.path().into());
        let api =
            GatewayApi::new(&client, &config.uploads, staging, denylist.clone()).with_relay(config.relay);
        routes = routes.merge(holdfast_console::page_routes());
        routes = routes.merge(holdfast_gateway_api::routes().with_state(api.clone()));
        let storage = directory
            .map(|directory| Storage::open(config, directory, &client, &server.url()))
            .transpose()?;
        routes = routes.merge(storage.as_ref().map(|(storage, _)| storage.routes()).unwrap_or_default());
        let chain = client.chain().clone();
        let memory = DownloadMemory::new(config.download_memory.0.as_u64());
        let folders =
            FolderGateway::new(client.clone(), denylist.clone(), memory.clone(), *config.http.timeout.0);
        routes = routes.merge(files::routes().with_state(folders));
        let source = BankPieceSource::new(client, memory);
        let pieces = PieceGateway::new(source, denylist, &config.http);
        Ok(Self { server, routes: routes.merge(piece::routes().with_state(pieces)), chain, api, storage })
    }

    pub fn url(&self) -> String {
        self.server.url()
    }

    /// `None` without a directory.
    pub fn s3_url(&self) -> Option<String> {
        self.storage.as_ref().map(|(_, server)| server.url())
    }

    /// Serves until it is dropped.
    pub async fn run(self) -> GatewayError {
        let (monitor, (storage, s3_server)) = (Monitor::default(), self.storage.unzip());
        let (routes, storage) =
            (self.routes.merge(monitor::routes().with_state(monitor.clone())), storage.as_ref());
        tokio::select! {
            error = self.server.serve(routes) => GatewayError::Serve(error),
            Some(error) = async { Some(s3_server?.serve_bare(storage?.s3.router()).await) } => GatewayError::Serve(error),
            never = monitor.run(|| health::report(&self.chain, storage)) => match never {},
            never = self.api.run() => match never {},
            Some(never) = async { Some(storage?.run().await) } => match never {},
        }
    }
}
