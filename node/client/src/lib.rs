//! Stores files on a Holdfast network and reads them back.
//!
//! ```no_run
//! use holdfast_chain::{DEFAULT_RPC, Key};
//! use holdfast_client::{Client, PutOptions, Source};
//!
//! # async fn round_trip() -> Result<(), Box<dyn std::error::Error>> {
//! let client = Client::connect(DEFAULT_RPC, false).await?;
//! let source = Source::open("report.pdf".as_ref())?;
//! let stored = client.put(&Key::from_suri("//Alice")?, source, &PutOptions::named("report.pdf")).await?;
//! client.get_to_path(&stored.file, None, "copy.pdf".as_ref()).await?;
//! # Ok(())
//! # }
//! ```

mod client;
mod decrypt;
mod deliver;
mod error;
mod gather;
mod get;
mod identity;
mod link;
mod manifest;
mod output;
mod pass;
mod plan;
mod probe;
mod progress;
mod put;
mod reader;
mod remote;
mod remove;
mod restore;
mod seal;
mod source;
mod workspace;

pub use client::Client;
pub use decrypt::{AGE_INTRO, DecryptError, Decrypted};
pub use error::{ClientError, MinerFaults};
pub use identity::{Identity, IdentityError, MAX_ENCRYPTED_NAMES};
pub use manifest::Manifest;
pub use plan::{Estimate, check_names};
pub use progress::{Event, Observer};
pub use put::{PutOptions, Stored};
pub use remote::Want;
pub use source::Source;
