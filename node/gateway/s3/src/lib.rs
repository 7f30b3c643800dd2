//! A gateway's S3 API, over its [`Objects`]. `docs/s3.md` describes it for users.
//!
//! `s3s` parses requests and checks their signatures. A request passes `front` before that, and `access` after it.

mod access;
mod acl;
mod attributes;
mod buckets;
mod checksum;
mod chunks;
mod conditions;
mod copy;
mod cors;
mod delete;
mod error;
mod front;
mod host;
mod listing;
mod multipart;
mod operations;
mod read;
mod receive;
mod settings;
mod uploads;
mod write;

pub use settings::S3Settings;

use holdfast_objects::Objects;
use std::time::Duration;

/// Clones share its state.
#[derive(Clone)]
pub struct S3Api {
    objects: Objects,
    domains: host::Domains,
    keep_uploads: Duration,
}

impl S3Api {
    pub fn new(objects: &Objects, settings: &S3Settings) -> Self {
        Self {
            objects: objects.clone(),
            domains: host::Domains::new(&settings.domains),
            keep_uploads: *settings.keep_uploads.0,
        }
    }
}
