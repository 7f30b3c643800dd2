//! A gateway's web console. `build.rs` builds the page from `web/`, and this crate serves it.
//!
//! The page calls the routes of `holdfast-gateway-api`. `docs/console.md` describes it for users.

mod compat;
mod page;

#[doc(hidden)]
pub use compat::*;
pub use page::page_routes;
