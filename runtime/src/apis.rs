//! Every entry point that the node calls. The SDK needs them all in one macro.

use crate::{
    dry_runs::{try_declaration, work_fee},
    *,
};
use alloc::vec::Vec;
use codec::Encode;
use frame_support::{genesis_builder_helper, traits::KeyOwnerProofSystem, weights::Weight};
use holdfast_primitives::{
    DealHash, PieceId, SegmentList, UserBrief, declaration,
    duties::{DataSetInfo, OrderId, Origin, ProvingStatus, RepairTask},
    governance::{Term, ValidatorState},
    proof::{SetId, SetPiece},
    safeguards::{DealChallenge, FaultStatus, MinerDetails, Safeguard},
    traits::{ProvableSets, Terms},
    views::{
        Contact, DealInfo, FileInfo, FileProgress, FileState, MinerInfo, OwnedFile, Purchase, SpaceInfo,
        TaskSummary,
    },
};
use pallet_transaction_payment::{FeeDetails, RuntimeDispatchInfo};
use sp_consensus_babe as babe;
use sp_consensus_grandpa as grandpa;
use sp_core::{OpaqueMetadata, crypto::KeyTypeId};
use sp_inherents::{CheckInherentsResult, InherentData};
use sp_runtime::{
    ApplyExtrinsicResult, DispatchError, ExtrinsicInclusionMode,
    traits::Block as BlockT,
    transaction_validity::{TransactionSource, TransactionValidity},
};
use sp_version::RuntimeVersion;

sp_api::impl_runtime_apis! {
    impl sp_api::Core<Block> for Runtime {
        fn version() -> RuntimeVersion {
            VERSION
        }

        fn initialize_block(header: &<Block as BlockT>::Header) -> ExtrinsicInclusionMode {
            Executive::initialize_block(header)
        }

        fn execute_block(block: <Block as BlockT>::LazyBlock) {
            Executive::execute_block(block)
        }
    }

    impl sp_api::Metadata<Block> for Runtime {
        fn metadata() -> OpaqueMetadata {
            OpaqueMetadata::new(Runtime::metadata().into())
        }

        fn metadata_versions() -> Vec<u32> {
            Runtime::metadata_versions()
        }

        fn metadata_at_version(version: u32) -> Option<OpaqueMetadata> {
            Runtime::metadata_at_version(version)
        }
    }

    impl sp_block_builder::BlockBuilder<Block> for Runtime {
        fn inherent_extrinsics(data: InherentData) -> Vec<<Block as BlockT>::Extrinsic> {
            data.create_extrinsics()
        }

        fn check_inherents(block: <Block as BlockT>::LazyBlock, data: InherentData) -> CheckInherentsResult {
            data.check_extrinsics(&block)
        }

        fn apply_extrinsic(extrinsic: <Block as BlockT>::Extrinsic) -> ApplyExtrinsicResult {
            Executive::apply_extrinsic(extrinsic)
        }

        fn finalize_block() -> <Block as BlockT>::Header {
            Executive::finalize_block()
        }
    }

    impl sp_transaction_pool::runtime_api::TaggedTransactionQueue<Block> for Runtime {
        fn validate_transaction(
            source: TransactionSource,
            extrinsic: <Block as BlockT>::Extrinsic,
            at: <Block as BlockT>::Hash,
        ) -> TransactionValidity {
            Executive::validate_transaction(source, extrinsic, at)
        }
    }

    impl sp_offchain::OffchainWorkerApi<Block> for Runtime {
        fn offchain_worker(header: &<Block as BlockT>::Header) {
            Executive::offchain_worker(header)
        }
    }

    impl sp_genesis_builder::GenesisBuilder<Block> for Runtime {
        fn build_state(json: Vec<u8>) -> sp_genesis_builder::Result {
            genesis_builder_helper::build_state::<RuntimeGenesisConfig>(json)?;
            ChainTerms::enable_safeguards();
            Ok(())
        }

        // The chain specs live in the node, so that no development key is in the runtime.
        fn preset_names() -> Vec<sp_genesis_builder::PresetId> {
            Vec::new()
        }

        fn get_preset(id: &Option<sp_genesis_builder::PresetId>) -> Option<Vec<u8>> {
            genesis_builder_helper::get_preset::<RuntimeGenesisConfig>(id, |_| None)
        }
    }

    impl sp_session::SessionKeys<Block> for Runtime {
        fn generate_session_keys(owner: Vec<u8>, seed: Option<Vec<u8>>) -> sp_session::OpaqueGeneratedSessionKeys {
            SessionKeys::generate(&owner, seed).into()
        }

        fn decode_session_keys(encoded: Vec<u8>) -> Option<Vec<(Vec<u8>, KeyTypeId)>> {
            SessionKeys::decode_into_raw_public_keys(&encoded)
        }
    }

    impl babe::BabeApi<Block> for Runtime {
        fn configuration() -> babe::BabeConfiguration {
            let babe::BabeEpochConfiguration { c, allowed_slots } = Babe::epoch_config().unwrap_or(BABE_EPOCH_CONFIG);
            babe::BabeConfiguration {
                slot_duration: Babe::slot_duration(),
                epoch_length: timing::EpochSlots::<Runtime>::get(),
                c,
                allowed_slots,
                authorities: Babe::authorities().into_inner(),
                randomness: Babe::randomness(),
            }
        }

        fn current_epoch_start() -> babe::Slot {
            Babe::current_epoch_start()
        }

        fn current_epoch() -> babe::Epoch {
            Babe::current_epoch()
        }

        fn next_epoch() -> babe::Epoch {
            Babe::next_epoch()
        }

        fn generate_key_ownership_proof(_: babe::Slot, key: babe::AuthorityId) -> Option<babe::OpaqueKeyOwnershipProof> {
            Some(babe::OpaqueKeyOwnershipProof::new(Historical::prove((babe::KEY_TYPE, key))?.encode()))
        }

        fn submit_report_equivocation_unsigned_extrinsic(
            evidence: babe::EquivocationProof<<Block as BlockT>::Header>,
            ownership: babe::OpaqueKeyOwnershipProof,
        ) -> Option<()> {
            Babe::submit_unsigned_equivocation_report(evidence, ownership.decode()?)
        }
    }

    impl grandpa::GrandpaApi<Block> for Runtime {
        fn grandpa_authorities() -> grandpa::AuthorityList {
            Grandpa::grandpa_authorities()
        }

        fn current_set_id() -> grandpa::SetId {
            Grandpa::current_set_id()
        }

        fn generate_key_ownership_proof(
            _: grandpa::SetId,
            key: grandpa::AuthorityId,
        ) -> Option<grandpa::OpaqueKeyOwnershipProof> {
            Some(grandpa::OpaqueKeyOwnershipProof::new(Historical::prove((grandpa::KEY_TYPE, key))?.encode()))
        }

        fn submit_report_equivocation_unsigned_extrinsic(
            evidence: grandpa::EquivocationProof<<Block as BlockT>::Hash, sp_runtime::traits::NumberFor<Block>>,
            ownership: grandpa::OpaqueKeyOwnershipProof,
        ) -> Option<()> {
            Grandpa::submit_unsigned_equivocation_report(evidence, ownership.decode()?)
        }
    }

    impl frame_system_rpc_runtime_api::AccountNonceApi<Block, AccountId, Nonce> for Runtime {
        fn account_nonce(account: AccountId) -> Nonce {
            System::account_nonce(account)
        }
    }

    impl pallet_transaction_payment_rpc_runtime_api::TransactionPaymentApi<Block, Balance> for Runtime {
        fn query_info(extrinsic: <Block as BlockT>::Extrinsic, len: u32) -> RuntimeDispatchInfo<Balance> {
            let work_fee = work_fee(&extrinsic.function);
            let mut info = TransactionPayment::query_info(extrinsic, len);
            info.partial_fee = info.partial_fee.saturating_add(work_fee);
            info
        }

        fn query_fee_details(extrinsic: <Block as BlockT>::Extrinsic, len: u32) -> FeeDetails<Balance> {
            let work_fee = work_fee(&extrinsic.function);
            let mut details = TransactionPayment::query_fee_details(extrinsic, len);
            if let Some(fee) = &mut details.inclusion_fee {
                fee.adjusted_weight_fee = fee.adjusted_weight_fee.saturating_add(work_fee);
            }
            details
        }

        fn query_weight_to_fee(weight: Weight) -> Balance {
            TransactionPayment::weight_to_fee(weight)
        }

        fn query_length_to_fee(length: u32) -> Balance {
            TransactionPayment::length_to_fee(length)
        }
    }

    impl crate::storage_apis::FileBankApi<Block> for Runtime {
        fn file_copies(file_hash: PieceId, after: Option<DealHash>) -> Vec<(DealHash, FileState)> {
            FileBank::file_copies(file_hash, after)
        }

        fn file_info(file_hash: PieceId, deal_hash: DealHash) -> Option<FileInfo<AccountId>> {
            FileBank::file_info(file_hash, deal_hash)
        }

        fn file_progress(file_hash: PieceId, deal_hash: DealHash) -> Option<FileProgress<AccountId>> {
            FileBank::file_progress(file_hash, deal_hash)
        }

        fn try_declaration(
            file_hash: PieceId,
            deal_info: Vec<SegmentList>,
            user_brief: UserBrief<AccountId>,
        ) -> Result<Option<FileProgress<AccountId>>, DispatchError> {
            let deal_hash = declaration::deal_hash(&file_hash, &deal_info);
            try_declaration(FileBank::upload_declaration, deal_hash, file_hash, deal_info, user_brief)
        }

        fn file_deposit(name_bytes: u32, deal_info: Vec<SegmentList>) -> Balance {
            FileBank::file_deposit(name_bytes as usize, &deal_info)
        }

        fn deal_info(deal_hash: DealHash) -> Option<DealInfo<AccountId>> {
            FileBank::deal_info(deal_hash)
        }

        fn user_files(user: AccountId, after: Option<(PieceId, DealHash)>) -> Vec<OwnedFile> {
            FileBank::user_files(user, after)
        }

        fn owned_copies(user: AccountId, file_hash: PieceId) -> Vec<OwnedFile> {
            FileBank::owned_copies(user, file_hash)
        }

        fn miner_tasks(miner: AccountId, after: Option<DealHash>) -> Vec<TaskSummary> {
            FileBank::miner_tasks(miner, after)
        }

        fn task_fragments(deal_hash: DealHash, place: u8) -> Vec<PieceId> {
            FileBank::task_fragments(deal_hash, place)
        }

        fn not_held(miner: AccountId, fragments: Vec<PieceId>) -> Vec<PieceId> {
            FileBank::not_held(miner, fragments)
        }

        fn released_fragments(miner: AccountId) -> u64 {
            pallet_file_bank::ReleasedFragments::<Runtime>::get(miner)
        }

        fn released_since(miner: AccountId, seen: u64) -> Option<Vec<PieceId>> {
            FileBank::released_since(miner, seen)
        }
    }

    impl crate::storage_apis::AuditApi<Block> for Runtime {
        fn period_blocks() -> u32 {
            pallet_audit::ChainRules::<Runtime>::get().period_blocks
        }

        fn data_set(set: SetId) -> Option<DataSetInfo<AccountId>> {
            pallet_file_bank::DataSets::<Runtime>::get(set).map(|data| data.info)
        }

        fn set_pieces(set: SetId, after: Option<u64>) -> Vec<(u64, SetPiece)> {
            FileBank::set_pieces(set, after)
        }

        fn proving(miner: AccountId, after: Option<SetId>) -> Vec<ProvingStatus> {
            FileBank::miner_sets(miner, after).into_iter().map(Audit::status).collect()
        }

        fn proving_status(set: SetId) -> ProvingStatus {
            Audit::status(set)
        }

        fn holdings(miner: AccountId, after: Option<PieceId>) -> Vec<(PieceId, bool)> {
            FileBank::holdings(miner, after)
        }
    }

    impl crate::storage_apis::RepairApi<Block> for Runtime {
        fn order_changes(miner: AccountId) -> u64 {
            pallet_file_bank::OrderChanges::<Runtime>::get(miner)
        }

        fn repair_tasks(miner: AccountId, after: Option<OrderId>) -> Vec<RepairTask> {
            FileBank::repair_tasks(miner, after)
        }

        fn assigned_repairs(miner: AccountId, after: Option<OrderId>) -> Vec<RepairTask> {
            FileBank::assigned_repairs(miner, after)
        }

        fn order_origin(order: OrderId) -> Option<Origin<AccountId>> {
            FileBank::order_origin(order)
        }

        fn fragment_origins(miner: AccountId, fragment: PieceId) -> Vec<Origin<AccountId>> {
            FileBank::fragment_origins(miner, fragment)
        }
    }

    impl crate::storage_apis::MinersApi<Block> for Runtime {
        fn miners(first: u32) -> Vec<(AccountId, MinerInfo<Balance>)> {
            Miners::page(first)
        }

        fn miner(miner: AccountId) -> Option<(MinerInfo<Balance>, Contact)> {
            let contact = pallet_miners::Contacts::<Runtime>::get(&miner)?;
            Some((pallet_miners::Miners::<Runtime>::get(&miner)?, contact.into()))
        }

        fn collateral_for(capacity_bytes: u64) -> Balance {
            Miners::collateral_for(capacity_bytes)
        }
    }

    impl crate::storage_apis::SpaceApi<Block> for Runtime {
        fn space(user: AccountId) -> Option<SpaceInfo> {
            pallet_space::Spaces::<Runtime>::get(user)
        }

        fn quote(user: AccountId, purchase: Purchase) -> Result<(SpaceInfo, Balance), DispatchError> {
            Ok(Space::quote(&user, purchase)?)
        }
    }

    impl crate::storage_apis::GovernanceApi<Block> for Runtime {
        fn terms() -> Vec<Term> {
            ChainTerms::current()
        }

        fn validators() -> Vec<(AccountId, ValidatorState)> {
            Governance::states()
        }
    }

    impl crate::storage_apis::SafeguardsApi<Block> for Runtime {
        fn safeguards() -> Vec<Safeguard> {
            ChainTerms::safeguards()
        }

        fn recommended_safeguards() -> Vec<Safeguard> {
            ChainTerms::recommended_safeguards()
        }

        fn fault_status() -> FaultStatus {
            Audit::fault_status()
        }

        fn miner_details(miner: AccountId) -> MinerDetails {
            let mut details = Miners::details(&miner);
            let set = pallet_file_bank::BankSets::<Runtime>::get(miner);
            details.resumable_until = set.and_then(FileBank::resumable_until);
            details
        }

        fn deal_challenge(miner: AccountId, deal_hash: DealHash) -> Option<DealChallenge> {
            FileBank::deal_challenge(&miner, deal_hash)
        }

        fn try_own_declaration(
            file_hash: PieceId,
            deal_info: Vec<SegmentList>,
            user_brief: UserBrief<AccountId>,
        ) -> Result<Option<FileProgress<AccountId>>, DispatchError> {
            let deal_hash = declaration::own_deal_hash(&user_brief.user, &file_hash, &deal_info);
            try_declaration(FileBank::declare_own, deal_hash, file_hash, deal_info, user_brief)
        }
    }

    #[cfg(feature = "runtime-benchmarks")]
    impl frame_benchmarking::Benchmark<Block> for Runtime {
        fn benchmark_metadata(
            extra: bool,
        ) -> (Vec<frame_benchmarking::BenchmarkList>, Vec<frame_support::traits::StorageInfo>) {
            benchmarks::metadata(extra)
        }

        fn dispatch_benchmark(
            config: frame_benchmarking::BenchmarkConfig,
        ) -> Result<Vec<frame_benchmarking::BenchmarkBatch>, alloc::string::String> {
            benchmarks::run(config)
        }
    }
}
