//! The miners of a development network: their settings and their PDP services.

use crate::{child::ChildProcess, directory::DevnetDirectory};
use anyhow::anyhow;
use holdfast_chain::Chain;
use holdfast_ipfs::Indexer;
use holdfast_miner::{Config, Directory, HttpConfig};
use holdfast_pdp::{Limits, PrivateKey, Scheme, ServiceName};
use holdfast_primitives::GIB;
use holdfast_service::dev_miner_suri;
use std::{net::Ipv4Addr, path::PathBuf};

const CAPACITY: u64 = 256 * GIB;

/// Two PDP services, which every miner knows.
pub struct PdpServices([(ServiceName, PrivateKey); 2]);

impl PdpServices {
    pub fn open(directory: &DevnetDirectory) -> anyhow::Result<Self> {
        let open = |name: &str, scheme| -> anyhow::Result<_> {
            let key = PrivateKey::read_or_create(&directory.service_key(name), scheme)?;
            Ok((name.parse().map_err(|cause: String| anyhow!(cause))?, key))
        };
        Ok(Self([open("dev", Scheme::Es256)?, open("dev-other", Scheme::EdDsa)?]))
    }

    pub fn tokens(&self) -> [String; 2] {
        self.0.each_ref().map(|(name, key)| key.token(name, None))
    }
}

/// Creates or updates the directory of the miner with this index, and starts its process.
pub fn start(
    dir: PathBuf,
    index: usize,
    rpc: &str,
    services: &PdpServices,
    indexers: &[Indexer],
) -> anyhow::Result<ChildProcess> {
    let mut directory = if Directory::is_initialised(&dir) {
        Directory::open(&dir)?
    } else {
        let config = Config {
            rpc: rpc.into(),
            capacity_bytes: CAPACITY,
            keep_free_bytes: 0,
            scrub_bytes_per_second: 2 << 20,
            scrub_periods: 1,
            listen: "/ip4/127.0.0.1/tcp/0".parse()?,
            public_addresses: Vec::new(),
        };
        Directory::init(&dir, &config, Some(&dev_miner_suri(index)))?
    };
    let tables = HttpConfig::template(Some((Ipv4Addr::LOCALHOST, 0).into()), Some("loopback"));
    // All clients of this network share one address, and so one rate limit.
    directory.add_tables(&tables.replace("# requests_per_second = 200", "requests_per_second = 2000"))?;
    // Every development network has the same accounts, so `miner exit` must not reach another.
    if directory.config.rpc != rpc {
        directory.set_rpc(rpc)?;
    }
    if !indexers.is_empty() {
        directory.set_indexers(indexers)?;
    }
    let ledger = directory.ledger()?;
    let known = ledger.services()?;
    for (name, key) in &services.0 {
        // Keep any limits that the user has changed.
        let limits = known
            .iter()
            .find(|service| service.name == *name)
            .map_or(Limits::DEFAULT, |service| service.limits);
        ledger.replace_service(name, &key.public(), limits)?;
    }
    ChildProcess::spawn("miner", &["run"], dir, rpc)
}

/// Waits until the miners can be given deals, for at most three proving periods. A miner that was dead when the
/// network last ran gets none until it has rejoined or made a proof.
pub async fn wait_for_good_standing(chain: &Chain, children: &[ChildProcess]) -> anyhow::Result<()> {
    let mut watcher = chain.watch();
    let mut now = chain.heads().best.number;
    let deadline = now + 3 * chain.best().period_blocks().await?;
    while now < deadline {
        let miners = chain.best().miners().await?;
        let mut ours = miners
            .iter()
            .filter(|(account, _)| children.iter().any(|child| child.account() == account.to_string()));
        if ours.all(|(_, info)| info.is_in_good_standing() || info.exit_by.is_some()) {
            break;
        }
        now = watcher.next().await?.best.number;
    }
    Ok(())
}
