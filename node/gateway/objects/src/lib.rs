//! The object layer under a gateway's APIs. An API crate reaches the bank, the keys and the disk only through it.
//!
//! [`Objects`] keeps tenants, their credentials, and their buckets of named objects. A write is acknowledged once it
//! is on the gateway's disk, and goes to the bank in the background. `docs/object-store.md` describes the formats.
//!
//! An API with formats of its own, as Xet has, uses the parts directly: the [`Bank`], a [`StagingDir`], a [`FileCache`]
//! and a [`Recovery`].

pub mod admin;
mod bank;
mod cache;
mod error;
mod keys;
mod recovery;
mod settings;
mod space;
mod staging;
mod store;

pub use bank::Bank;
pub use cache::{ALLOCATION_UNIT, CacheReservation, FileCache};
pub use error::{ObjectError, StartError, bank_http_error};
pub use keys::{GatewayKeys, SigningSecret, TokenClaims, TokenScope};
pub use recovery::{Recovery, RecoveryStage};
pub use settings::{ObjectSettings, deserialize_parity};
pub use space::{Renewal, space_warning};
pub use staging::StagingDir;
pub use store::{
    Access, BlobWriter, Bucket, Change, Content, Listed, NewBlob, Object, Objects, QuotaReservation, Section,
    StoreStatus, TenantId, Transaction, View,
};
