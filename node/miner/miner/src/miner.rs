//! Starting a miner from its directory, with its two servers.

use crate::{
    Directory, MinerError, Reconciler, ReconcilerDeps, StoreHandle,
    diagnosis::{self, LocalMiner},
    directory::DEFAULT_HTTP_PORT,
    servers::HttpRuntime,
};
use holdfast_chain::{AccountId, Chain};
use holdfast_client::Client;
use holdfast_http::{Denylist, monitor::Monitor};
use holdfast_ipfs::{Ipfs, IpfsDeps};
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
    http: HttpRuntime,
    /// The transfer protocol's server, which stops when the miner is dropped.
    server: JoinSet<()>,
    reconciler: Reconciler,
}

impl Miner {
    /// `allow_private` lets repairs dial miners at private addresses, as for a [`Client`].
    pub async fn start(directory: Directory, chain: Chain, allow_private: bool) -> Result<Self, MinerError> {
        directory.check_usable()?;
        let (disks, http_config, store_owner) =
            (directory.disks()?, directory.http_config()?, directory.store_owner(&chain)?);
        let (account, owner) = (directory.account()?, directory.owner_key(None)?);
        let domain = directory.domain()?;
        let Directory { path, config, account_key: key, peer_key } = directory;
        let keep_free = config.keep_free_bytes;
        let open =
            move || Store::open_disks(&disks, &store_owner).map(|store| store.with_min_free(keep_free));
        let store_handle = StoreHandle::new(tokio::task::spawn_blocking(open).await??);
        let listener = holdfast_http::Server::bind(&http_config.http, DEFAULT_HTTP_PORT)?;
        let denylist = Denylist::watching(http_config.http.denylist.clone());
        let ipfs_deps = IpfsDeps {
            dir: path,
            store: store_handle.shelf.store.clone(),
            denylist: denylist.clone(),
            key: peer_key.clone(),
            own_url: listener.url(),
        };
        let open = move || {
            Ok::<_, MinerError>((Ledger::open(&ipfs_deps.dir)?, Ipfs::open(ipfs_deps, http_config.ipfs)?))
        };
        let (ledger, ipfs) = tokio::task::spawn_blocking(open).await??;

        let bound = Server::bind(&peer_key, &config.listen).await?;
        let peer = Peer { id: peer_key.public().to_peer_id(), addresses: config.published(bound.address()) };
        let server = JoinSet::from_iter([bound.serve(store_handle.shelf.clone())]);

        let (client, contact) = (Client::from_chain(chain, allow_private).await?, Contact::from(&peer));
        let local = LocalMiner {
            account,
            signer: key.account(),
            config: config.clone(),
            domain: domain.clone(),
            contact: Some(contact.clone()),
        };
        let deps =
            ReconcilerDeps { client, account, key, owner, contact, config, ledger, pdp: http_config.pdp };
        let mut reconciler = Reconciler::start_in_domain(store_handle, deps, domain).await?;
        let monitor = Monitor::default();
        reconciler.workers.spawn(diagnosis::run_monitor(monitor.clone(), reconciler.context.clone(), local));
        Ok(Self {
            http_url: listener.url(),
            http: HttpRuntime::start(
                listener,
                &http_config.http,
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

    /// Runs until it is dropped or its exit is final. After an exit it returns how many of its fragments no
    /// other miner has taken over.
    pub async fn run(mut self) -> Result<usize, MinerError> {
        tokio::select! {
            outcome = self.reconciler.run() => outcome,
            failure = self.http.failure() => Err(failure),
            Some(Err(panic)) = self.server.join_next() => Err(panic.into()),
        }
    }
}
