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
mod compat;
mod crypto;
mod error;
mod folder;
mod get;
mod progress;
mod put;
mod remove;
mod status;
mod suspension;

pub use client::Client;
#[doc(hidden)]
pub use compat::*;
pub use crypto::{AGE_MAGIC, DecryptError, Decrypted, Identity, IdentityError, MAX_ENCRYPTED_NAMES};
pub use error::{ClientError, MinerFaults};
pub use folder::{
    Folder, FolderError, FolderEstimate, FolderOptions, FolderStatus, LeftOut, Listing, Members, NameFilter,
    PackStatus, Pruned, Restored, StoredFolder, Version, check_bucket,
};
pub use get::{OpenFile, ReadAhead};
pub use progress::{Event, Notice, Observer};
pub use put::{Estimate, Manifest, PutOptions, Sharing, Source, Stored, check_names};
pub use status::CopyStatus;
