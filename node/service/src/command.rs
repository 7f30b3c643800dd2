//! `holdfast node`: the SDK's flags and subcommands.

use crate::{
    chain_spec,
    components::{FullBackend, FullClient, NodeComponents},
    node, ports,
};
use clap::{CommandFactory, FromArgMatches, Parser};
use holdfast_runtime::OpaqueBlock;
use sc_cli::{CliConfiguration, Result, Runner, Signals, SubstrateCli};
use sc_service::{ChainSpec, Configuration};
use std::{
    ffi::OsString,
    sync::{Arc, OnceLock},
};

/// These replace the SDK's defaults. A proof stays in the transaction pool until it is final, or for 128 blocks,
/// and the pool must hold the proofs of a full chain. Each miner, gateway and command takes one connection.
const FLAG_DEFAULTS: [(&str, &str); 3] =
    [("pool_kbytes", "131072"), ("pool_limit", "16384"), ("rpc_max_connections", "1000")];
/// How long the pool bans a transaction that it has evicted. The SDK's default is longer than a deal waits for
/// its reports.
const BAN_SECONDS: u64 = 12;

static VERSION: OnceLock<&str> = OnceLock::new();

/// Sets the version that the node reports. The default is this crate's.
pub fn set_version(version: &'static str) {
    let _ = VERSION.set(version);
}

fn version() -> &'static str {
    VERSION.get().unwrap_or(&env!("CARGO_PKG_VERSION"))
}

/// Runs a chain node, or works on its keys and its database.
#[derive(Parser)]
#[command(name = "holdfast node", version = version(), args_conflicts_with_subcommands = true, args_override_self = true)]
pub(crate) struct NodeCli {
    #[command(subcommand)]
    subcommand: Option<NodeSubcommand>,
    #[command(flatten)]
    pub run: sc_cli::RunCmd,
}

#[derive(clap::Subcommand)]
enum NodeSubcommand {
    /// Make, inspect and insert keys
    #[command(subcommand)]
    Key(sc_cli::KeySubcommand),
    /// Print a chain spec, with a default boot node
    BuildSpec(sc_cli::BuildSpecCmd),
    /// Print a chain spec
    ExportChainSpec(sc_cli::ExportChainSpecCmd),
    /// Print the database's best, finalized and genesis blocks
    ChainInfo(sc_cli::ChainInfoCmd),
    /// Execute one block again
    CheckBlock(sc_cli::CheckBlockCmd),
    /// Write blocks to a file
    ExportBlocks(sc_cli::ExportBlocksCmd),
    /// Read blocks from a file
    ImportBlocks(sc_cli::ImportBlocksCmd),
    /// Print a block's state as a chain spec
    ExportState(sc_cli::ExportStateCmd),
    /// Undo blocks that are not final
    Revert(sc_cli::RevertCmd),
    /// Delete the chain's database
    PurgeChain(sc_cli::PurgeChainCmd),
}

impl SubstrateCli for NodeCli {
    fn impl_name() -> String {
        "Holdfast".into()
    }

    fn impl_version() -> String {
        version().into()
    }

    fn description() -> String {
        env!("CARGO_PKG_DESCRIPTION").into()
    }

    fn author() -> String {
        "The Holdfast developers".into()
    }

    fn support_url() -> String {
        "the Holdfast issue tracker".into()
    }

    fn copyright_start_year() -> i32 {
        2026
    }

    fn load_spec(&self, id: &str) -> std::result::Result<Box<dyn ChainSpec>, String> {
        Ok(Box::new(chain_spec::load(id)?))
    }
}

impl NodeCli {
    /// Exits on wrong usage, as any command line does.
    pub fn from_flags(flags: impl IntoIterator<Item = OsString>) -> Self {
        let command = FLAG_DEFAULTS.into_iter().fold(Self::command(), |command, (flag, value)| {
            command.mut_arg(flag, |flag| flag.default_value(value))
        });
        let matches = command.get_matches_from(std::iter::once("holdfast node".into()).chain(flags));
        let mut cli = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        if !cli.run.shared_params.is_dev() {
            cli.run.pool_config.tx_ban_seconds.get_or_insert(BAN_SECONDS);
        }
        let (shared, network) = (&cli.run.shared_params, &mut cli.run.network_params);
        // The development keys are public, so those chains stay on loopback unless told otherwise.
        if chain_spec::is_built_in(&shared.chain_id(shared.is_dev())) && network.listen_addr.is_empty() {
            let port = network.port.unwrap_or(30333);
            network.listen_addr.extend(format!("/ip4/127.0.0.1/tcp/{port}").parse());
            network.no_mdns = true;
        }
        // Validators are not looked up by peer id here, so a new one can make its key like any other node.
        network.node_key_params.unsafe_force_node_key_generation = true;
        cli
    }

    pub fn has_custom_rpc_endpoints(&self) -> bool {
        !self.run.rpc_params.experimental_rpc_endpoint.is_empty()
    }

    /// Starts the SDK's logger, unless the caller has installed a logger.
    fn runner(&self, command: &impl CliConfiguration) -> Result<Runner<Self>> {
        if !tracing::dispatcher::has_been_set() {
            return self.create_runner(command);
        }
        let runtime = sc_cli::build_runtime()?;
        let signals = runtime.block_on(async { Signals::capture() })?;
        Runner::new(self.create_configuration(command, runtime.handle().clone())?, runtime, signals)
    }

    /// Runs an offline command on the node's database.
    fn run_on_database<Work: Future<Output = Result<()>>>(
        &self,
        command: &impl CliConfiguration,
        work: impl FnOnce(Configuration, ChainDatabase) -> Work,
    ) -> Result<()> {
        self.runner(command)?.async_run(|config| {
            let NodeComponents { client, backend, mut tasks, import_queue, babe_worker, .. } =
                NodeComponents::open(&config)?;
            tasks.keep_alive(babe_worker);
            Ok((work(config, ChainDatabase { client, backend, import_queue }), tasks))
        })
    }
}

struct ChainDatabase {
    client: Arc<FullClient>,
    backend: Arc<FullBackend>,
    import_queue: sc_consensus::DefaultImportQueue<OpaqueBlock>,
}

/// Runs `holdfast node` with the arguments that follow those two words.
pub fn run_command(arguments: impl IntoIterator<Item = OsString>) -> Result<()> {
    let cli = NodeCli::from_flags(arguments);
    let Some(subcommand) = &cli.subcommand else {
        let has_custom_endpoints = cli.has_custom_rpc_endpoints();
        return cli.runner(&cli.run)?.run_node_until_exit(|mut config| async move {
            ports::require_free(&mut config, has_custom_endpoints)?;
            Ok(node::start(config)?.0)
        });
    };
    match subcommand {
        NodeSubcommand::Key(subcommand) => subcommand.run(&cli),
        NodeSubcommand::ExportChainSpec(subcommand) => subcommand.run(cli.load_spec(&subcommand.chain)?),
        NodeSubcommand::BuildSpec(subcommand) => {
            cli.runner(subcommand)?.sync_run(|config| subcommand.run(config.chain_spec, config.network))
        }
        NodeSubcommand::ChainInfo(subcommand) => {
            cli.runner(subcommand)?.sync_run(|config| subcommand.run::<OpaqueBlock>(&config))
        }
        NodeSubcommand::PurgeChain(subcommand) => {
            cli.runner(subcommand)?.sync_run(|config| subcommand.run(config.database))
        }
        NodeSubcommand::CheckBlock(subcommand) => {
            cli.run_on_database(subcommand, |_, db| subcommand.run(db.client, db.import_queue))
        }
        NodeSubcommand::ImportBlocks(subcommand) => {
            cli.run_on_database(subcommand, |_, db| subcommand.run(db.client, db.import_queue))
        }
        NodeSubcommand::ExportBlocks(subcommand) => {
            cli.run_on_database(subcommand, |config, db| subcommand.run(db.client, config.database))
        }
        NodeSubcommand::ExportState(subcommand) => {
            cli.run_on_database(subcommand, |config, db| subcommand.run(db.client, config.chain_spec))
        }
        NodeSubcommand::Revert(subcommand) => cli.run_on_database(subcommand, |_, db| {
            let revert_consensus = Box::new(|client: Arc<FullClient>, backend, blocks| {
                sc_consensus_babe::revert(client.clone(), backend, blocks)?;
                Ok(sc_consensus_grandpa::revert(client, blocks)?)
            });
            subcommand.run(db.client, db.backend, Some(revert_consensus))
        }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn our_limits_stand_unless_a_flag_sets_others() {
        let limits = |flags: &str| {
            let run = NodeCli::from_flags(flags.split(' ').map(OsString::from)).run;
            (run.pool_config.pool_kbytes, run.pool_config.tx_ban_seconds, run.rpc_params.rpc_max_connections)
        };
        assert_eq!(limits("--chain local"), (131_072, Some(12), 1_000));
        assert_eq!(limits("--pool-kbytes 5 --tx-ban-seconds 6 --rpc-max-connections 7"), (5, Some(6), 7));
    }
}
