//! What the miner serves: fragments over the transfer protocol, and its APIs over HTTP.

mod http;
mod piece_source;
mod transfer_backend;

pub(crate) use http::HttpRuntime;
pub use http::openapi;
pub(crate) use piece_source::StoredPieces;
pub use transfer_backend::StoreBackend;
