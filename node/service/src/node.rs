//! Starts a full node: its network, its RPC server and its part in consensus.

use crate::{
    components::NodeComponents,
    consensus::{Consensus, ConsensusConfig, GrandpaNetwork},
    rpc, voters,
};
use holdfast_runtime::OpaqueBlock as Block;
use sc_consensus_grandpa::{SharedVoterState, warp_proof::NetworkProvider};
use sc_network::{
    Litep2pNetworkBackend, NetworkBackend, NetworkWorker,
    config::{FullNetworkConfiguration, NetworkBackendType},
};
use sc_service::{
    BuildNetworkParams, Configuration, Error, RpcHandlers, SpawnTasksParams, TaskManager, WarpSyncConfig,
};
use sp_core::H256;
use std::sync::Arc;

/// The node runs until its task manager is dropped.
pub(crate) fn start(config: Configuration) -> Result<(TaskManager, RpcHandlers), Error> {
    match config.network.network_backend {
        NetworkBackendType::Litep2p => start_with_backend::<Litep2pNetworkBackend>(config),
        NetworkBackendType::Libp2p => start_with_backend::<NetworkWorker<Block, H256>>(config),
    }
}

fn start_with_backend<Net: NetworkBackend<Block, H256>>(
    config: Configuration,
) -> Result<(TaskManager, RpcHandlers), Error> {
    let NodeComponents {
        client,
        backend,
        keystore,
        mut tasks,
        pool,
        import_queue,
        authoring,
        finality,
        babe_worker,
    } = NodeComponents::open(&config)?;
    tasks.keep_alive(babe_worker);

    let metrics = Net::register_notification_metrics(config.prometheus_registry());
    let mut net_config = FullNetworkConfiguration::<Block, H256, Net>::new(
        &config.network,
        config.prometheus_registry().cloned(),
    );
    let protocol =
        sc_consensus_grandpa::protocol_standard_name(&client.chain_info().genesis_hash, &config.chain_spec);
    let (peer_set, notifications) = sc_consensus_grandpa::grandpa_peers_set_config::<Block, Net>(
        protocol.clone(),
        metrics.clone(),
        net_config.peer_store_handle(),
    );
    net_config.add_notification_protocol(peer_set);

    let warp_proofs =
        NetworkProvider::new(backend.clone(), finality.shared_authority_set().clone(), Vec::new());
    let (network, system_rpc_tx, tx_handler_controller, sync, bitswap) =
        sc_service::build_network(BuildNetworkParams {
            config: &config,
            client: client.clone(),
            transaction_pool: pool.clone(),
            import_queue,
            net_config,
            metrics,
            warp_sync_config: Some(WarpSyncConfig::WithProvider(Arc::new(warp_proofs))),
            spawn_handle: tasks.spawn_handle(),
            spawn_essential_handle: tasks.spawn_essential_handle(),
            block_announce_validator_builder: None,
            block_relay: None,
            gap_sync_body_policy: None,
        })?;
    tasks.keep_alive(bitswap);

    let settings = ConsensusConfig::from(&config);
    let (publish_voters, recent_voters) = tokio::sync::watch::channel(None);
    let rpc_builder = rpc::builder(client.clone(), pool.clone(), recent_voters);
    let handlers = sc_service::spawn_tasks(SpawnTasksParams {
        config,
        client: client.clone(),
        backend,
        keystore: keystore.keystore(),
        transaction_pool: pool.clone(),
        task_manager: &mut tasks,
        network: network.clone(),
        sync_service: sync.clone(),
        system_rpc_tx,
        tx_handler_controller,
        rpc_builder,
        telemetry: None,
        tracing_execute_block: None,
    })?;
    crate::rpc_nodelay::disable_nagle(handlers.listen_addresses());

    let consensus =
        Consensus { config: settings, tasks: &tasks, keystore: &keystore, pool: &pool, sync: &sync };
    let slot = authoring.link.config().slot_duration().as_duration();
    let votes = SharedVoterState::empty();
    // Reading the votes waits for the voter's lock.
    tasks.spawn_handle().spawn_blocking(
        "recent-voters",
        None,
        voters::track(votes.clone(), slot, publish_voters),
    );
    // The voter looks for its key when it is made, and `spawn_tasks` puts a development key there.
    let workers = [
        consensus.author(client, authoring)?,
        consensus.voter(finality, GrandpaNetwork { network, protocol, notifications }, slot, votes)?,
    ];
    for (name, worker) in workers.into_iter().flatten() {
        tasks.spawn_essential_handle().spawn_blocking(name, None, worker);
    }
    Ok((tasks, handlers))
}
