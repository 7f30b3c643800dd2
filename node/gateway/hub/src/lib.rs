//! Hugging Face's Hub API: model and dataset repositories, with commits, branches and tags.
//!
//! The `model` keeps names, history and small files in the object layer. Large files are in Xet, which asks `xet_link`
//! what a repository's token may do. `purge` gives space back. `docs/hub.md` describes the API for users.

mod access;
mod error;
mod gitignore;
pub mod import;
mod model;
mod names;
mod purge;
mod routes;
mod summary;
mod xet_link;

pub use names::{RepoKind, parse_name};
pub use routes::is_client_path;

use access::Authority;
use holdfast_objects::Objects;
use holdfast_xet::Xet;
use parking_lot::Mutex;
use std::{collections::HashSet, sync::Arc, time::Duration};
use tokio::sync::Notify;

/// Clones share its state.
#[derive(Clone)]
pub struct Hub {
    authority: Authority,
    objects: Objects,
    xet: Xet,
    /// How long a file that was uploaded waits for its commit.
    keep_uploads: Duration,
    /// In Unix seconds.
    started_at: u64,
    /// The commits that this process has made, and not reported to their clients.
    unanswered: Arc<Mutex<HashSet<model::CommitId>>>,
    has_garbage: Arc<Notify>,
    summaries: Arc<summary::Summaries>,
}

impl Hub {
    /// It must be made before Xet runs.
    pub fn new(objects: &Objects, xet: &Xet, keep_uploads: Duration) -> Self {
        let authority = Authority(objects.clone());
        xet.serve_repositories(Arc::new(authority.clone()));
        Self {
            authority,
            objects: objects.clone(),
            xet: xet.clone(),
            keep_uploads,
            started_at: holdfast_util::now(),
            unanswered: Arc::default(),
            has_garbage: Arc::default(),
            summaries: Arc::default(),
        }
    }
}
