//! The client, the transaction pool and the import pipeline: what a running node and the offline commands share.

use holdfast_runtime::{OpaqueBlock as Block, RuntimeApi};
use sc_consensus::{DefaultImportQueue, LongestChain};
use sc_consensus_babe::{BabeBlockImport, BabeLink, BabeWorkerHandle, ImportQueueParams};
use sc_consensus_grandpa::{GrandpaBlockImport, GrandpaPruningFilter, LinkHalf};
use sc_executor::WasmExecutor;
use sc_service::{Configuration, Error, KeystoreContainer, TFullBackend, TFullClient, TaskManager};
use sc_transaction_pool::TransactionPoolHandle;
use sc_transaction_pool_api::OffchainTransactionPoolFactory;
use sp_consensus_babe::{SlotDuration, inherents::BabeCreateInherentDataProviders};
use std::sync::Arc;

pub(crate) type FullClient = TFullClient<Block, RuntimeApi, WasmExecutor<sp_io::SubstrateHostFunctions>>;
pub(crate) type FullBackend = TFullBackend<Block>;
pub(crate) type TransactionPool = TransactionPoolHandle<Block, FullClient>;
type SelectChain = LongestChain<FullBackend, Block>;
type GrandpaImport = GrandpaBlockImport<FullBackend, Block, FullClient, SelectChain>;
type Inherents = BabeCreateInherentDataProviders<Block>;

/// A justification is kept at least this often, for nodes that sync later.
pub(crate) const JUSTIFICATION_PERIOD: u32 = 512;

pub(crate) struct NodeComponents {
    pub client: Arc<FullClient>,
    pub backend: Arc<FullBackend>,
    pub keystore: KeystoreContainer,
    pub tasks: TaskManager,
    pub pool: Arc<TransactionPool>,
    pub import_queue: DefaultImportQueue<Block>,
    pub authoring: BabeComponents,
    pub finality: GrandpaLink,
    /// BABE's worker is an essential task, and ends when this is dropped.
    pub babe_worker: BabeWorkerHandle<Block>,
}

/// What BABE needs of the import pipeline to author blocks.
pub(crate) struct BabeComponents {
    pub import: BabeBlockImport<Block, FullClient, GrandpaImport, Inherents, SelectChain>,
    pub link: BabeLink<Block>,
    pub best_chain: SelectChain,
    pub inherents: Inherents,
}

pub(crate) type GrandpaLink = LinkHalf<Block, FullClient, SelectChain>;

impl NodeComponents {
    pub fn open(config: &Configuration) -> Result<Self, Error> {
        crate::genesis_check::check_or_record(config)?;
        let executor = sc_service::new_wasm_executor(&config.executor);
        // Warp sync needs the blocks that changed the validator set, so pruning must keep them.
        let (client, backend, keystore, tasks) =
            sc_service::new_full_parts(config, None, executor, vec![Arc::new(GrandpaPruningFilter)])?;
        let client: Arc<FullClient> = Arc::new(client);
        let essential = tasks.spawn_essential_handle();

        let pool = sc_transaction_pool::Builder::new(
            essential.clone(),
            client.clone(),
            config.role.is_authority().into(),
        )
        .with_options(config.transaction_pool.clone())
        .with_prometheus(config.prometheus_registry());
        let pool = Arc::new(pool.build());

        // A block passes through BABE, then GRANDPA, then into the client.
        let best_chain = LongestChain::new(backend.clone());
        let (finality_import, finality) = sc_consensus_grandpa::block_import(
            client.clone(),
            JUSTIFICATION_PERIOD,
            &client,
            best_chain.clone(),
            None,
        )?;
        let babe = sc_consensus_babe::configuration(&*client)?;
        let slot_duration = babe.slot_duration();
        let inherents = inherents(slot_duration);
        let (import, link) = sc_consensus_babe::block_import(
            babe,
            finality_import.clone(),
            client.clone(),
            inherents.clone(),
            best_chain.clone(),
            OffchainTransactionPoolFactory::new(pool.clone()),
        )?;
        let (import_queue, babe_worker) = sc_consensus_babe::import_queue(ImportQueueParams {
            client: client.clone(),
            link: link.clone(),
            slot_duration,
            block_import: import.clone(),
            justification_import: Some(Box::new(finality_import)),
            spawner: &essential,
            registry: config.prometheus_registry(),
            telemetry: None,
        })?;

        let authoring = BabeComponents { import, link, best_chain, inherents };
        Ok(Self { client, backend, keystore, tasks, pool, import_queue, authoring, finality, babe_worker })
    }
}

/// The time, and the slot that it falls in.
fn inherents(slot_duration: SlotDuration) -> Inherents {
    use sp_consensus_babe::inherents::InherentDataProvider as SlotProvider;
    Arc::new(move |_parent, ()| async move {
        let now = sp_timestamp::InherentDataProvider::from_system_time();
        Ok((SlotProvider::from_timestamp_and_slot_duration(*now, slot_duration), now))
    })
}
