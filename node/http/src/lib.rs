//! What the HTTP sides of miners and gateways share: the server with its limits and its log, health and
//! metrics, and the piece gateway of FRC-0066. `docs/http.md` describes them for users.

mod connection;
mod denylist;
mod error;
mod inflow;
pub mod monitor;
pub mod openapi;
pub mod piece;
mod range;
mod server;
mod settings;
mod trace;
mod visitor;

pub use denylist::Denylist;
pub use error::HttpError;
pub use inflow::{Inflow, InflowError};
pub use range::Ranges;
pub use server::{BindError, Server};
pub use settings::HttpSettings;
pub use visitor::Visitor;
