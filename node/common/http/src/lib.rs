//! What the HTTP sides of miners and gateways share: the server with its limits and its log, health and
//! metrics, and the piece gateway of FRC-0066. `docs/http.md` describes them for users.

mod bearer;
mod client;
mod client_addr;
mod compat;
mod connection;
mod denylist;
mod error;
pub mod html;
mod limited_body;
pub mod monitor;
pub mod openapi;
pub mod piece;
mod range;
mod range_reply;
mod rate_limit;
mod server;
mod settings;
mod trace;

pub use bearer::{BearerError, bearer_token};
pub use client::build_client;
pub use client_addr::ClientAddr;
#[doc(hidden)]
pub use compat::*;
pub use denylist::Denylist;
pub use error::HttpError;
pub use limited_body::{BodyError, LimitedBody};
pub use range::Ranges;
pub use rate_limit::RateLimiter;
pub use server::{BindError, Server};
pub use settings::HttpSettings;
