//! The gateway: a reader of the bank that others reach over HTTP. It holds no fragments, and proves nothing.

mod bank;
mod config;
mod gateway;
mod roots;

pub use config::Config;
pub use gateway::{Gateway, GatewayError, openapi};
