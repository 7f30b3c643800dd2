//! What the routes, the indexer and the miner share.

use crate::{
    IpfsError, IpfsSettings, PublicAddress, Status,
    db::{Db, Tip},
    ipni::{News, Publisher},
    routes::Seats,
};
use holdfast_http::Denylist;
use holdfast_primitives::PieceId;
use holdfast_store::Store;
use libp2p::identity::Keypair;
use std::{convert::Infallible, ops::Deref, path::PathBuf, sync::Arc, time::Duration};
use tokio::sync::{Notify, watch};

/// How soon a step that failed, or a piece that could not be read, is looked at again.
const LOOK_EVERY: Duration = Duration::from_secs(10);

/// What the miner lends.
pub struct Parts {
    /// Where `ipfs.sqlite` is kept.
    pub dir: PathBuf,
    pub store: Arc<Store>,
    pub denylist: Denylist,
    /// Signs the advertisements. Its peer id is the provider's name.
    pub key: Keypair,
    /// Where the routes are served, for settings that name no public URL.
    pub own_url: String,
}

/// Every call that is not `async` blocks.
#[derive(Clone)]
pub struct Ipfs(Arc<Shared>);

pub struct Shared {
    pub(crate) db: Db,
    pub(crate) store: Arc<Store>,
    pub(crate) denylist: Denylist,
    pub(crate) publisher: Publisher,
    pub(crate) seats: Seats,
    pub(crate) published: watch::Sender<()>,
    settings: IpfsSettings,
    new_work: Notify,
}

impl Deref for Ipfs {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

/// What tells an indexer of the newest advertisement, and so of all.
pub struct Announcement {
    pub id: i64,
    pub body: Vec<u8>,
}

impl Ipfs {
    pub fn open(parts: Parts, settings: IpfsSettings) -> Result<Self, IpfsError> {
        let Parts { dir, store, denylist, key, own_url } = parts;
        let is_local = settings.indexers.iter().all(|indexer| indexer.0.is_loopback());
        let address = settings
            .public_url
            .clone()
            .map(|url| url.0)
            .or_else(|| own_url.parse().ok().filter(|_| is_local));
        let PublicAddress(address) = address.ok_or(IpfsError::NoPublicUrl(own_url))?;
        let (db, publisher) = (Db::open(&dir)?, Publisher::new(key, address));
        db.write(|tables| tables.adopt(&publisher))?;
        let (seats, published, new_work) = Default::default();
        Ok(Self(Arc::new(Shared { db, store, denylist, publisher, seats, published, settings, new_work })))
    }

    pub fn settings(&self) -> &IpfsSettings {
        &self.settings
    }

    /// Says of each piece whether it should be indexed. One that should no longer be is withdrawn at once.
    pub fn want(&self, wishes: &[(PieceId, bool)]) -> Result<(), IpfsError> {
        self.db.write(|tables| {
            for (piece, is_wanted) in wishes {
                if *is_wanted {
                    tables.add_piece(piece)?;
                } else if tables.give_up(piece)? {
                    tables.publish(&self.publisher, &News::Removed(*piece))?;
                }
            }
            Ok(())
        })?;
        self.new_work.notify_one();
        self.published.send_replace(());
        Ok(())
    }

    /// A page of the pieces that are wanted.
    pub fn pieces(&self, after: Option<&PieceId>, most: u32) -> Result<Vec<PieceId>, IpfsError> {
        self.db.read(|tables| tables.pieces(after, most))
    }

    pub fn status(&self, piece: &PieceId) -> Result<Status, IpfsError> {
        self.db.read(|tables| tables.status(piece))
    }

    /// It changes whenever there may be a new advertisement.
    pub fn watch(&self) -> watch::Receiver<()> {
        self.published.subscribe()
    }

    /// `None` while nothing has been advertised.
    pub fn announcement(&self) -> Result<Option<Announcement>, IpfsError> {
        let announce = |Tip { id, cid, .. }| Ok(Announcement { id, body: self.publisher.announcement(cid)? });
        self.db.read(|tables| tables.tip())?.map(announce).transpose()
    }

    /// An indexer has taken the announcement with this id.
    pub fn note_announced(&self, id: i64) -> Result<(), IpfsError> {
        self.db.write(|tables| Ok(tables.note_announced(id)?))
    }

    /// Indexes, advertises and clears, until it is dropped.
    pub async fn work(&self) -> Infallible {
        loop {
            let has_worked = self.blocking(Self::step).await.inspect_err(|error| tracing::warn!("{error}"));
            if !matches!(has_worked, Ok(true)) {
                let _ = tokio::time::timeout(LOOK_EVERY, self.new_work.notified()).await;
            }
        }
    }

    /// Runs calls that block on a thread for such work.
    pub async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, IpfsError> + Send + 'static,
    ) -> Result<T, IpfsError> {
        let ipfs = self.clone();
        tokio::task::spawn_blocking(move || work(&ipfs)).await?
    }
}
