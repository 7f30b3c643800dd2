//! Starting a miner from its directory, with its two servers.

use crate::{
    Depot, Directory, Equipment, MinerError, Reconciler,
    config::USUAL_HTTP_PORT,
    diagnosis::{self, Subject},
    http::HttpSide,
};
use holdfast_chain::{AccountId, Chain};
use holdfast_client::Client;
use holdfast_http::{Denylist, monitor::Monitor};
use holdfast_ipfs::{Ipfs, Parts};
use holdfast_pdp::Ledger;
use holdfast_primitives::views::Contact;
use holdfast_store::Store;
use holdfast_transfer::{Peer, Server};
use tokio::task::JoinSet;

/// A miner that is registered, serving and proving. It takes no deals until it is [run](Miner::run).
pub struct Miner {
    pub account: AccountId,
    pub peer: Peer,
    /// Where `/pdp`, `/piece` and `/ipfs` are served.
    pub http_url: String,
    http: HttpSide,
    /// The transfer protocol's, which ends when the miner is dropped.
    server: JoinSet<()>,
    reconciler: Reconciler,
}

impl Miner {
    /// `allow_private` lets repairs dial miners at private addresses, as for a [`Client`].
    pub async fn start(directory: Directory, chain: Chain, allow_private: bool) -> Result<Self, MinerError> {
        directory.check_usable()?;
        let (disks, serving, store_owner) =
            (directory.disks()?, directory.serving()?, directory.store_owner(&chain)?);
        let (account, owner) = (directory.account()?, directory.owner_key(None)?);
        let Directory { path, config, account_key: key, peer_key } = directory;
        let keep_free = config.keep_free_bytes;
        let open = move || Store::on_disks(&disks, &store_owner).map(|store| store.keeping_free(keep_free));
        let depot = Depot::new(tokio::task::spawn_blocking(open).await??);
        let listener = holdfast_http::Server::bind(&serving.http, USUAL_HTTP_PORT)?;
        let denylist = Denylist::watching(serving.http.denylist.clone());
        let parts = Parts {
            dir: path,
            store: depot.shelf.store.clone(),
            denylist: denylist.clone(),
            key: peer_key.clone(),
            own_url: listener.url(),
        };
        let open = move || Ok::<_, MinerError>((Ledger::open(&parts.dir)?, Ipfs::open(parts, serving.ipfs)?));
        let (ledger, ipfs) = tokio::task::spawn_blocking(open).await??;

        let bound = Server::bind(&peer_key, &config.listen).await?;
        let peer = Peer { id: peer_key.public().to_peer_id(), addresses: config.published(bound.address()) };
        let server = JoinSet::from_iter([bound.serve(depot.shelf.clone())]);

        let (client, contact) = (Client::on(chain, allow_private).await?, Contact::from(&peer));
        let subject = Subject {
            account,
            signer: key.account(),
            config: config.clone(),
            contact: Some(contact.clone()),
        };
        let equipment = Equipment { client, account, key, owner, contact, config, ledger, pdp: serving.pdp };
        let (mut reconciler, monitor) = (Reconciler::start(depot, equipment).await?, Monitor::default());
        reconciler.workers.spawn(diagnosis::keep_up(monitor.clone(), reconciler.context.clone(), subject));
        Ok(Self {
            http_url: listener.url(),
            http: HttpSide::start(
                listener,
                &serving.http,
                reconciler.pieces.clone(),
                ipfs,
                denylist,
                monitor,
            )?,
            account,
            peer,
            server,
            reconciler,
        })
    }

    /// Works until it is dropped or its exit is final, and then returns how many of its fragments no one has
    /// taken.
    pub async fn run(mut self) -> Result<usize, MinerError> {
        tokio::select! {
            outcome = self.reconciler.run() => outcome,
            failure = self.http.failure() => Err(failure),
            Some(Err(panic)) = self.server.join_next() => Err(panic.into()),
        }
    }
}
