//! The SQLite databases of miners and gateways: opening, numbered migrations, transactions and query helpers.

mod compat;
mod database;
mod migrations;
mod open;
mod queries;

#[doc(hidden)]
pub use compat::*;
pub use database::{Database, ReadPool};
pub use migrations::{Migrations, SchemaState};
pub use open::{DatabaseOptions, OpenError, is_disk_full};
pub use queries::Queries;
