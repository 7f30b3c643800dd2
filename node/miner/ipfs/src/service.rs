//! The state that the routes, the indexer and the miner share.

use crate::{
    IndexStatus, IpfsError, IpfsSettings, PublicAddress,
    db::{IndexDb, LatestAdvert},
    ipni::{AdvertKind, Publisher},
    routes::WalkLimiter,
};
use holdfast_http::Denylist;
use holdfast_primitives::PieceId;
use holdfast_store::Store;
use holdfast_util::worker::{self, Next, Periodic};
use libp2p::identity::Keypair;
use std::{convert::Infallible, ops::Deref, path::PathBuf, sync::Arc, time::Duration};
use tokio::sync::{Notify, watch};

/// How soon a failed step, or a piece that could not be read, is looked at again.
const RETRY_INTERVAL: Duration = Duration::from_secs(10);

/// The parts of the miner that the index uses.
pub struct IpfsDeps {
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
pub struct Ipfs(Arc<IpfsState>);

pub struct IpfsState {
    pub(crate) db: IndexDb,
    pub(crate) store: Arc<Store>,
    pub(crate) denylist: Denylist,
    pub(crate) publisher: Publisher,
    pub(crate) walk_limiter: WalkLimiter,
    pub(crate) published: watch::Sender<()>,
    settings: IpfsSettings,
    new_work: Notify,
}

impl Deref for Ipfs {
    type Target = IpfsState;

    fn deref(&self) -> &IpfsState {
        &self.0
    }
}

/// The message that tells an indexer of the newest advertisement, which links to all earlier ones.
pub struct Announcement {
    pub id: i64,
    pub body: Vec<u8>,
}

impl Ipfs {
    pub fn open(deps: IpfsDeps, settings: IpfsSettings) -> Result<Self, IpfsError> {
        let IpfsDeps { dir, store, denylist, key, own_url } = deps;
        let is_local = settings.indexers.iter().all(|indexer| indexer.0.is_loopback());
        let address = settings
            .public_url
            .clone()
            .map(|url| url.0)
            .or_else(|| own_url.parse().ok().filter(|_| is_local));
        let PublicAddress(address) = address.ok_or(IpfsError::NoPublicUrl(own_url))?;
        let (db, publisher) = (IndexDb::open(&dir)?, Publisher::new(key, address));
        db.write(|tx| tx.sync_publisher(&publisher))?;
        let (walk_limiter, published, new_work) = Default::default();
        Ok(Self(Arc::new(IpfsState {
            db,
            store,
            denylist,
            publisher,
            walk_limiter,
            published,
            settings,
            new_work,
        })))
    }

    pub fn settings(&self) -> &IpfsSettings {
        &self.settings
    }

    /// Sets whether each piece should be indexed. One that no longer should is withdrawn at once.
    pub fn set_wanted(&self, changes: &[(PieceId, bool)]) -> Result<(), IpfsError> {
        self.db.write(|tx| {
            for (piece, is_wanted) in changes {
                if *is_wanted {
                    tx.add_piece(piece)?;
                } else if tx.withdraw(piece)? {
                    tx.publish(&self.publisher, &AdvertKind::Removed(*piece))?;
                }
            }
            Ok(())
        })?;
        self.new_work.notify_one();
        self.published.send_replace(());
        Ok(())
    }

    /// A page of the pieces that are wanted.
    pub fn pieces(&self, after: Option<&PieceId>, limit: u32) -> Result<Vec<PieceId>, IpfsError> {
        self.db.read(|tx| tx.pieces(after, limit))
    }

    pub fn status(&self, piece: &PieceId) -> Result<IndexStatus, IpfsError> {
        self.db.read(|tx| tx.status(piece))
    }

    /// The receiver is notified whenever there may be a new advertisement.
    pub fn watch(&self) -> watch::Receiver<()> {
        self.published.subscribe()
    }

    /// `None` while nothing has been advertised.
    pub fn announcement(&self) -> Result<Option<Announcement>, IpfsError> {
        let announce =
            |LatestAdvert { id, cid, .. }| Ok(Announcement { id, body: self.publisher.announcement(cid)? });
        self.db.read(|tx| tx.latest_advert())?.map(announce).transpose()
    }

    /// Records that an indexer accepted the announcement with this id.
    pub fn mark_announced(&self, id: i64) -> Result<(), IpfsError> {
        self.db.write(|tx| Ok(tx.mark_announced(id)?))
    }

    /// Indexes, advertises and clears, until it is dropped.
    pub async fn run(&self) -> Infallible {
        let tick = || async move {
            let has_worked = self.blocking(Self::step).await;
            has_worked.map(|has_worked| if has_worked { Next::Again } else { Next::Wait })
        };
        worker::run(Periodic::new(RETRY_INTERVAL, tick).woken_by(&self.new_work)).await
    }

    /// Runs `work` on Tokio's blocking thread pool.
    pub async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, IpfsError> + Send + 'static,
    ) -> Result<T, IpfsError> {
        let ipfs = self.clone();
        tokio::task::spawn_blocking(move || work(&ipfs)).await?
    }
}
