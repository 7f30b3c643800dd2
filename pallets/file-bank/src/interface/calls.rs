//! The file bank's calls. Each checks its origin, and hands over to a named step.

#[frame_support::pallet_macros::pallet_section]
mod calls {
    #[pallet::call]
    impl<T: Config> Pallet<T> {
        /// Declares a file and locks the caller's space for it.
        ///
        /// If this copy exists, the caller becomes an owner. If all its segments do, it is created
        /// at once. Otherwise a deal opens, and the caller must send the needed fragments to its
        /// miners. `FileDeclared` says which. A segment with under four available fragments is
        /// needed again, even by a copy that exists.
        #[pallet::call_index(0)]
        #[pallet::weight(Pallet::<T>::max_declaration_weight(deal_info))]
        pub fn upload_declaration(
            origin: OriginFor<T>,
            file_hash: PieceId,
            deal_info: Vec<SegmentList>,
            user_brief: UserBrief<T::AccountId>,
        ) -> DispatchResultWithPostInfo {
            Self::declare_as(ensure_signed(origin)?, Sharing::Shared, file_hash, &deal_info, user_brief)
        }

        /// Reports that the caller holds all its fragments of up to five deals.
        ///
        /// Each deal is judged alone; those that fail are listed in `ReportsFailed`. If none fails,
        /// the report is free. It counts for whatever place the caller has when a block takes it, so
        /// `report_tasks` is safer.
        #[pallet::call_index(1)]
        #[pallet::weight(Pallet::<T>::max_report_weight(deal_hash.iter()))]
        pub fn transfer_report(origin: OriginFor<T>, deal_hash: Vec<DealHash>) -> DispatchResultWithPostInfo {
            let miner = ensure_signed(origin)?;
            Self::report(miner, deal_hash.into_iter().map(|deal| (deal, None)))
        }

        /// Does now what a deal's deadline would: replaces the miners that have not reported, or
        /// fails the deal after five reassignments. Root only.
        #[pallet::call_index(2)]
        #[pallet::weight(T::WeightInfo::next_timer().saturating_add(Pallet::<T>::max_deadline_weight(T::Miners::draw_weight())))]
        pub fn deal_reassign_miner(origin: OriginFor<T>, deal_hash: DealHash) -> DispatchResult {
            ensure_root(origin)?;
            Self::force_deadline(deal_hash)
        }

        /// Ends a file's Calculate now, and takes its reports on trust. A large file turns Active over the next few blocks. Root only.
        #[pallet::call_index(3)]
        #[pallet::weight(T::WeightInfo::calculate_end().saturating_add(T::HookWeight::get()))]
        pub fn calculate_end(origin: OriginFor<T>, deal_hash: DealHash) -> DispatchResult {
            ensure_root(origin)?;
            Self::force_calculate_end(deal_hash)
        }

        /// Ends the caller's ownership of one copy of a file, and frees their space. The copy goes
        /// with its last owner; in Transfer, that cancels the deal.
        ///
        /// Fails with `StillCalculating` during Calculate.
        #[pallet::call_index(4)]
        #[pallet::weight(T::WeightInfo::delete_file())]
        pub fn delete_file(origin: OriginFor<T>, file_hash: PieceId, deal_hash: DealHash) -> DispatchResult {
            let user = ensure_signed(origin)?;
            Self::remove_owner(user, file_hash, deal_hash)
        }

        /// Makes an empty PDP data set for the calling miner, and holds a deposit for it.
        ///
        /// `extra_data` is at most 4,096 bytes. Here and below, it stays in the block and is not read.
        #[pallet::call_index(5)]
        #[pallet::weight(T::WeightInfo::create_data_set())]
        pub fn create_data_set(
            origin: OriginFor<T>,
            record_keeper: RecordKeeper,
            extra_data: Vec<u8>,
        ) -> DispatchResult {
            let miner = ensure_signed(origin)?;
            ensure!(extra_data.len() <= MAX_CREATE_EXTRA, Error::<T>::ExtraDataTooLong);
            Self::create_pdp_set(&miner, record_keeper).map(drop)
        }

        /// Makes a PDP data set with its first 1 to 40 pieces. `extra_data` is at most 64 KiB.
        #[pallet::call_index(6)]
        #[pallet::weight(T::WeightInfo::create_and_add_pieces(pieces.len().min(MAX_PIECES) as u32))]
        pub fn create_and_add_pieces(
            origin: OriginFor<T>,
            record_keeper: RecordKeeper,
            pieces: Vec<SetPiece>,
            extra_data: Vec<u8>,
        ) -> DispatchResult {
            let miner = ensure_signed(origin)?;
            ensure!(extra_data.len() <= MAX_ADD_EXTRA, Error::<T>::ExtraDataTooLong);
            Self::add_pdp_pieces(&miner, Self::create_pdp_set(&miner, record_keeper)?, &pieces)
        }

        /// Adds 1 to 40 pieces to one of the caller's PDP sets. They count against its capacity, each
        /// holds a deposit, and they are challenged from the next period on. `extra_data` is at most 64 KiB.
        #[pallet::call_index(7)]
        #[pallet::weight(T::WeightInfo::add_pieces(pieces.len().min(MAX_PIECES) as u32))]
        pub fn add_pieces(
            origin: OriginFor<T>,
            set: SetId,
            pieces: Vec<SetPiece>,
            extra_data: Vec<u8>,
        ) -> DispatchResult {
            let miner = ensure_signed(origin)?;
            ensure!(extra_data.len() <= MAX_ADD_EXTRA, Error::<T>::ExtraDataTooLong);
            Self::add_pdp_pieces(&miner, set, &pieces)
        }

        /// Has 1 to 40 pieces, by number, leave one of the caller's PDP sets at the end of its proving
        /// period. Until then they can be challenged. `extra_data` is at most 1,024 bytes.
        #[pallet::call_index(8)]
        #[pallet::weight(T::WeightInfo::schedule_removals(pieces.len().min(MAX_PIECES) as u32))]
        pub fn schedule_removals(
            origin: OriginFor<T>,
            set: SetId,
            pieces: Vec<u64>,
            extra_data: Vec<u8>,
        ) -> DispatchResult {
            let miner = ensure_signed(origin)?;
            ensure!(extra_data.len() <= MAX_DELETE_EXTRA, Error::<T>::ExtraDataTooLong);
            Self::schedule_pdp_removals(&miner, set, pieces)
        }

        /// Has one of the caller's PDP sets go at the end of its proving period, which must still be
        /// proven. `extra_data` is at most 1,024 bytes.
        #[pallet::call_index(9)]
        #[pallet::weight(T::WeightInfo::delete_data_set())]
        pub fn delete_data_set(origin: OriginFor<T>, set: SetId, extra_data: Vec<u8>) -> DispatchResult {
            let miner = ensure_signed(origin)?;
            ensure!(extra_data.len() <= MAX_DELETE_EXTRA, Error::<T>::ExtraDataTooLong);
            Self::schedule_pdp_deletion(&miner, set)
        }

        /// Says that the caller no longer has 1 to 40 of its bank fragments, so that they are repaired.
        /// They leave its set at the end of the proving period. The transaction is free, but the caller pays
        /// the loss fee for each.
        #[pallet::call_index(10)]
        #[pallet::weight(T::WeightInfo::report_loss(fragments.len().min(MAX_REPORTED_LOSSES) as u32))]
        pub fn report_loss(origin: OriginFor<T>, fragments: Vec<PieceId>) -> DispatchResultWithPostInfo {
            Self::accept_loss(ensure_signed(origin)?, fragments)?;
            Ok(Pays::No.into())
        }

        /// Closes a repair order by proving the fragment, as its assignee or its old holder. The caller
        /// becomes its holder. The report is free, unless it takes back the caller's own report of a loss.
        ///
        /// Where reports are checked, a new holder must report twice. Its second challenge is known one block
        /// after its first report.
        #[pallet::call_index(11)]
        #[pallet::weight(T::WeightInfo::report_repair())]
        pub fn report_repair(
            origin: OriginFor<T>,
            order: OrderId,
            proofs: Vec<LeafProof>,
        ) -> DispatchResultWithPostInfo {
            Ok(Self::accept_repair(ensure_signed(origin)?, order, &proofs)?.into())
        }

        /// As `transfer_report`, but each deal fails with `NotAssigned` unless the caller still has that
        /// place in it, for those segments. A deal is drawn anew if a reorganisation moves its
        /// declaration, or if its owner withdraws it and declares it again.
        #[pallet::call_index(12)]
        #[pallet::weight(Pallet::<T>::max_report_weight(tasks.iter().map(|task| &task.deal_hash)))]
        pub fn report_tasks(origin: OriginFor<T>, tasks: Vec<TaskDone>) -> DispatchResultWithPostInfo {
            let miner = ensure_signed(origin)?;
            Self::report(miner, tasks.iter().map(|task| (task.deal_hash, Some(task))))
        }

        /// As `upload_declaration`, for a copy that is the caller's alone: no one else can join it, race it or
        /// refill it, and it shares no segment with another. Its deal hash is `own_deal_hash`.
        #[pallet::call_index(13)]
        #[pallet::weight(Pallet::<T>::max_declaration_weight(deal_info))]
        pub fn declare_own(
            origin: OriginFor<T>,
            file_hash: PieceId,
            deal_info: Vec<SegmentList>,
            user_brief: UserBrief<T::AccountId>,
        ) -> DispatchResultWithPostInfo {
            Self::declare_as(ensure_signed(origin)?, Sharing::Own, file_hash, &deal_info, user_brief)
        }

        /// Answers the challenge of a deal that the caller reported. A right answer is free.
        #[pallet::call_index(14)]
        #[pallet::weight(T::WeightInfo::prove_deal())]
        pub fn prove_deal(
            origin: OriginFor<T>,
            deal_hash: DealHash,
            proofs: Vec<LeafProof>,
        ) -> DispatchResultWithPostInfo {
            Self::accept_deal_proof(ensure_signed(origin)?, deal_hash, &proofs)?;
            Ok(Pays::No.into())
        }

        /// Replaces a miner that has not reported, without waiting for the deadline. Only the deal's earliest owner
        /// may call it, and only until the deal has replaced two miners. It uses one of the five reassignments, and
        /// burns the declaration's work fee again.
        ///
        /// `reassignments` is the deal's count as the caller saw it, so that a late call does not replace a substitute.
        #[pallet::call_index(15)]
        #[pallet::weight(Pallet::<T>::max_replacement_weight())]
        pub fn replace_miner(
            origin: OriginFor<T>,
            deal_hash: DealHash,
            place: u8,
            reassignments: u8,
        ) -> DispatchResult {
            Self::replace_early(ensure_signed(origin)?, deal_hash, place.into(), reassignments)
        }
    }
}
