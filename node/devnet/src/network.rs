//! Starts, supervises and stops the validator, the miners and the gateway.

use crate::{
    child::ChildProcess,
    directory::DevnetDirectory,
    gateway,
    info::{DevTokens, DevnetInfo, MinerProcessInfo},
    miner::{self, PdpServices},
};
use anyhow::anyhow;
use futures::future::{join_all, try_join_all};
use holdfast_chain::Chain;
use holdfast_ipfs::Indexer;
use holdfast_service::EmbeddedNode;
use std::{
    ffi::OsString,
    net::TcpListener,
    path::{Path, PathBuf},
};

/// The validator's RPC port, unless [`DevnetConfig::random_ports`] is set.
pub const DEFAULT_RPC_PORT: u16 = 9944;

#[derive(Default)]
#[non_exhaustive]
pub struct DevnetConfig {
    /// Where the network keeps its data, and resumes from. The default is a temporary directory.
    pub base_path: Option<PathBuf>,
    /// At most [`holdfast_service::DEV_MINERS`]. The default is as many as the network last had, or 9.
    pub miners: Option<usize>,
    /// Whether RPC and the gateway take any free ports.
    pub random_ports: bool,
    /// Where the miners announce IPFS content. If it is empty, they keep the indexers that they have.
    pub indexers: Vec<Indexer>,
}

/// A development network. Call [`open`](Self::open), then [`run`](Self::run) once, then [`stop`](Self::stop).
pub struct Devnet {
    config: DevnetConfig,
    miner_count: usize,
    rpc: String,
    services: PdpServices,
    /// The miners, and then the gateway.
    children: Vec<ChildProcess>,
    validator: EmbeddedNode,
    /// Dropped last, since that deletes it if it is temporary.
    directory: DevnetDirectory,
}

impl Devnet {
    /// Locks the network's directory, and starts the validator on the current Tokio runtime.
    pub fn open(config: DevnetConfig) -> anyhow::Result<Self> {
        let directory = DevnetDirectory::lock(config.base_path.as_deref())?;
        let miner_count = directory.resolve_miner_count(config.miners)?;
        let validator = start_validator(directory.validator(), config.random_ports)?;
        let rpc = format!("ws://127.0.0.1:{}", validator.rpc_port()?);
        let services = PdpServices::open(&directory)?;
        Ok(Self { config, miner_count, rpc, services, children: Vec::new(), validator, directory })
    }

    /// The absolute path of the network's directory.
    pub fn base_path(&self) -> &Path {
        self.directory.path()
    }

    /// Starts the miners and the gateway, and calls `on_ready` once a `put` would work.
    ///
    /// It returns only if the start or the validator fails, so drop the future to end it. A child that dies is
    /// logged, and is not restarted.
    pub async fn run(
        &mut self,
        on_ready: impl FnOnce(DevnetInfo) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let Self { config, miner_count, rpc, services, children, validator, directory } = self;
        let supervise = async {
            for index in 0..*miner_count {
                children.push(miner::start(directory.miner(index), index, rpc, services, &config.indexers)?);
            }
            let chain = Chain::connect(rpc).await?;
            children.push(gateway::start(directory.gateway(), &chain, rpc, config.random_ports).await?);
            try_join_all(children.iter_mut().map(ChildProcess::wait_until_ready)).await?;
            let (miners, gateway) = (&children[..*miner_count], &children[*miner_count]);
            miner::wait_for_good_standing(&chain, miners).await?;
            on_ready(describe(&chain, rpc, miners, gateway, services).await?)?;
            join_all(children.iter_mut().map(ChildProcess::wait_for_exit)).await;
            std::future::pending().await
        };
        tokio::select! {
            biased;
            failure = validator.failure() => Err(failure.into()),
            outcome = supervise => outcome,
        }
    }

    /// Stops the miners and the gateway, and leaves the validator running.
    pub async fn stop_children(&mut self) {
        join_all(self.children.drain(..).map(ChildProcess::stop)).await;
    }

    /// Stops any children that are left, and then the validator.
    pub async fn stop(mut self) {
        self.stop_children().await;
        self.validator.stop().await;
    }
}

fn start_validator(dir: PathBuf, random_ports: bool) -> anyhow::Result<EmbeddedNode> {
    let port = if random_ports { 0 } else { DEFAULT_RPC_PORT };
    // The node checks this too, but its remedy names a flag that `dev` lacks.
    TcpListener::bind(("127.0.0.1", port)).map_err(|error| {
        anyhow!("cannot listen on 127.0.0.1:{port}: {error}; --random-ports takes a free port")
    })?;
    // Any web page can open a WebSocket to loopback, whatever the list of origins says.
    let flags = format!(
        "--dev --rpc-port {port} --rpc-methods safe --listen-addr /ip4/127.0.0.1/tcp/0 \
         --no-mdns --no-telemetry --no-prometheus --base-path"
    );
    Ok(EmbeddedNode::start(flags.split(' ').map(OsString::from).chain([dir.into()]))?)
}

async fn describe(
    chain: &Chain,
    rpc: &str,
    miners: &[ChildProcess],
    gateway: &ChildProcess,
    services: &PdpServices,
) -> anyhow::Result<DevnetInfo> {
    let addresses: Vec<String> = chain.request("system_localListenAddresses", &[]).await?;
    let ([pdp, pdp_other], [xet_read, xet_write]) = (services.tokens(), gateway::xet_tokens(gateway.dir())?);
    let [hub, hub_other] = gateway::hub_tokens();
    let miners = miners
        .iter()
        .map(|miner| MinerProcessInfo { account: miner.account().into(), process: miner.info() });
    Ok(DevnetInfo {
        rpc: rpc.into(),
        boot_node: addresses.into_iter().next(),
        gateway: gateway.info(),
        miners: miners.collect(),
        tokens: DevTokens { pdp, pdp_other, xet_read, xet_write, hub, hub_other },
        s3: gateway::s3(gateway),
    })
}
