//! The two workers of consensus: BABE authors blocks, and GRANDPA makes them final.

use crate::components::{BabeComponents, FullClient, GrandpaLink, JUSTIFICATION_PERIOD, TransactionPool};
use futures::{FutureExt, future::BoxFuture};
use holdfast_runtime::OpaqueBlock as Block;
use sc_basic_authorship::ProposerFactory;
use sc_consensus_babe::{BabeParams, SlotProportion};
use sc_consensus_grandpa::{GrandpaParams, SharedVoterState, VotingRulesBuilder};
use sc_network::{NotificationService, ProtocolName, service::traits::NetworkService};
use sc_network_sync::SyncingService;
use sc_service::{
    ChainType, Configuration, Error, KeystoreContainer, Role, TaskManager, config::PrometheusConfig,
};
use sc_transaction_pool_api::OffchainTransactionPoolFactory;
use std::{sync::Arc, time::Duration};

/// A task's name and its work; `None` where this node does not do that work.
type ConsensusTask = Option<(&'static str, BoxFuture<'static, ()>)>;

/// A copy of what the workers need from the node's configuration, which `spawn_tasks` consumes before they start.
pub(crate) struct ConsensusConfig {
    role: Role,
    name: String,
    chain_type: ChainType,
    force_authoring: bool,
    disable_grandpa: bool,
    prometheus: Option<PrometheusConfig>,
}

impl From<&Configuration> for ConsensusConfig {
    fn from(config: &Configuration) -> Self {
        Self {
            role: config.role,
            name: config.network.node_name.clone(),
            chain_type: config.chain_spec.chain_type(),
            force_authoring: config.force_authoring,
            disable_grandpa: config.disable_grandpa,
            prometheus: config.prometheus_config.clone(),
        }
    }
}

pub(crate) struct Consensus<'a> {
    pub config: ConsensusConfig,
    pub tasks: &'a TaskManager,
    pub keystore: &'a KeystoreContainer,
    pub pool: &'a Arc<TransactionPool>,
    pub sync: &'a Arc<SyncingService<Block>>,
}

/// The network protocol that gossips GRANDPA's votes.
pub(crate) struct GrandpaNetwork {
    pub network: Arc<dyn NetworkService>,
    pub protocol: ProtocolName,
    pub notifications: Box<dyn NotificationService>,
}

impl Consensus<'_> {
    pub fn author(&self, client: Arc<FullClient>, authoring: BabeComponents) -> Result<ConsensusTask, Error> {
        if !self.config.role.is_authority() {
            return Ok(None);
        }
        let registry = self.config.prometheus.as_ref().map(|prometheus| &prometheus.registry);
        let babe = sc_consensus_babe::start_babe(BabeParams {
            env: ProposerFactory::new(
                self.tasks.spawn_handle(),
                client.clone(),
                self.pool.clone(),
                registry,
                None,
            ),
            client,
            keystore: self.keystore.keystore(),
            babe_link: authoring.link,
            block_import: authoring.import,
            select_chain: authoring.best_chain,
            create_inherent_data_providers: authoring.inherents,
            sync_oracle: self.sync.clone(),
            justification_sync_link: self.sync.clone(),
            force_authoring: self.config.force_authoring,
            // Deadlines count blocks, so authoring must not slow down while finality lags.
            backoff_authoring_blocks: None::<()>,
            block_proposal_slot_portion: SlotProportion::new(0.5),
            max_block_proposal_slot_portion: None,
            telemetry: None,
        })?;
        Ok(Some(("babe", babe.boxed())))
    }

    /// A node without keys runs the voter too, to follow finality and pass votes on.
    pub fn voter(
        &self,
        link: GrandpaLink,
        grandpa: GrandpaNetwork,
        slot: Duration,
        votes: SharedVoterState,
    ) -> Result<ConsensusTask, Error> {
        if self.config.disable_grandpa {
            return Ok(None);
        }
        // The default rules vote a few blocks behind the best, to save rounds when there are forks.
        // A development chain has one author and no forks, and every `put` waits for finality.
        let rules = match self.config.chain_type {
            ChainType::Development => VotingRulesBuilder::new(),
            _ => VotingRulesBuilder::default(),
        };
        let role = self.config.role;
        let voter = sc_consensus_grandpa::run_grandpa_voter(GrandpaParams {
            config: sc_consensus_grandpa::Config {
                protocol_name: grandpa.protocol,
                name: Some(self.config.name.clone()),
                local_role: role,
                keystore: role.is_authority().then(|| self.keystore.keystore()),
                gossip_duration: slot / 12,
                justification_generation_period: JUSTIFICATION_PERIOD,
                observer_enabled: false,
                telemetry: None,
            },
            link,
            voting_rule: rules.build(),
            network: grandpa.network,
            notification_service: grandpa.notifications,
            sync: self.sync.clone(),
            shared_voter_state: votes,
            offchain_tx_pool_factory: OffchainTransactionPoolFactory::new(self.pool.clone()),
            prometheus_registry: self
                .config
                .prometheus
                .as_ref()
                .map(|prometheus| prometheus.registry.clone()),
            telemetry: None,
        })?;
        Ok(Some(("grandpa", voter.boxed())))
    }
}
