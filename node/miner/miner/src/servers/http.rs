//! The miner's HTTP server. It has its own threads, so that no number of clients can delay a proof.

use super::StoredPieces;
use crate::MinerError;
use axum::Router;
use holdfast_http::{
    Denylist, HttpSettings, Server,
    monitor::{self, Monitor},
    piece::{self, PieceGateway},
};
use holdfast_ipfs::Ipfs;
use tokio::{
    runtime::{Builder, Runtime},
    task::JoinHandle,
};

/// These threads only move bytes between sockets and memory. Hashing and disk work run on others.
const MAX_THREADS: usize = 4;

/// The OpenAPI document of a miner.
pub fn openapi() -> String {
    let api = holdfast_pdp::routes()
        .into_openapi()
        .merge_from(piece::routes().into_openapi())
        .merge_from(holdfast_ipfs::routes().into_openapi())
        .merge_from(monitor::routes().into_openapi());
    holdfast_http::openapi::render("Holdfast miner", api)
}

/// It stops when it is dropped.
pub(crate) struct HttpRuntime {
    runtime: Option<Runtime>,
    work: JoinHandle<std::io::Error>,
}

impl HttpRuntime {
    pub fn start(
        server: Server,
        settings: &HttpSettings,
        pieces: StoredPieces,
        ipfs: Ipfs,
        denylist: Denylist,
        monitor: Monitor,
    ) -> Result<Self, MinerError> {
        let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
        let runtime =
            Builder::new_multi_thread().worker_threads(threads).thread_name("http").enable_all().build();
        let (runtime, pdp) = (runtime.map_err(MinerError::Http)?, pieces.pdp.clone());
        let gateway = PieceGateway::new(pieces, denylist, settings);
        pdp.attach_ipfs(&ipfs);
        let routes = Router::from(holdfast_pdp::routes().with_state(pdp.clone()))
            .merge(piece::routes().with_state(gateway))
            .merge(holdfast_ipfs::routes().with_state(ipfs))
            .merge(monitor::routes().with_state(monitor))
            .merge(holdfast_http::openapi::route(openapi()));
        let work = runtime.spawn(async {
            tokio::select! {
                failure = server.serve(routes) => failure,
                never = pdp.run() => match never {},
            }
        });
        Ok(Self { runtime: Some(runtime), work })
    }

    pub async fn failure(&mut self) -> MinerError {
        (&mut self.work).await.map_or_else(MinerError::Task, MinerError::Http)
    }
}

impl Drop for HttpRuntime {
    /// Does not wait: everything acknowledged is on disk, and the rest is safe to interrupt.
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
