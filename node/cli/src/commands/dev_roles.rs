//! How the miners of a development network are set up.

use super::{dev_directory::DevDirectory, dev_process::DevProcess};
use anyhow::anyhow;
use holdfast_ipfs::Indexer;
use holdfast_miner::{Config, Directory, Serving};
use holdfast_pdp::{Limits, PrivateKey, Scheme, ServiceName};
use holdfast_primitives::GIB;
use holdfast_service::dev_miner_suri;
use std::{net::Ipv4Addr, path::PathBuf};

const CAPACITY: u64 = 256 * GIB;

/// Two PDP services, which every miner knows.
pub struct Services([(ServiceName, PrivateKey); 2]);

impl Services {
    pub fn open(directory: &DevDirectory) -> anyhow::Result<Self> {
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

pub fn miner(
    dir: PathBuf,
    index: usize,
    rpc: &str,
    services: &Services,
    indexers: &[Indexer],
) -> anyhow::Result<DevProcess> {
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
    let tables = Serving::template(Some((Ipv4Addr::LOCALHOST, 0).into()), Some("loopback"));
    // On this network, all clients have one address.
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
        // Limits that the user has changed stay.
        let limits = known
            .iter()
            .find(|service| service.name == *name)
            .map_or(Limits::USUAL, |service| service.limits);
        ledger.replace_service(name, &key.public(), limits)?;
    }
    DevProcess::spawn("miner", &["run"], dir, rpc)
}
