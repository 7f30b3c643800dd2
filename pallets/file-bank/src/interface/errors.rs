//! The file bank's errors.

#[frame_support::pallet_macros::pallet_section]
mod errors {
    #[pallet::error]
    pub enum Error<T> {
        /// The declaration names another account than its signer as the user.
        NotYourDeclaration,
        /// A file name is 1 to 1,024 bytes of UTF-8.
        BadFileName,
        /// A bucket name is at most 255 bytes of UTF-8.
        BadBucketName,
        /// The file has more segments than this chain allows.
        FileTooLarge,
        /// The number of segments does not match the file's size.
        WrongSegmentCount,
        /// A segment has no parity fragment, or more than this chain allows.
        ParityOutOfRange,
        /// The segments do not all have the same number of fragments.
        UnevenParity,
        /// A segment's data fragments do not fold to its hash.
        SegmentDoesNotFold,
        /// The segments do not fold to the file's hash.
        FileDoesNotFold,
        /// Too few miners have room for this file.
        TooFewMiners { needed: u8, found: u8 },
        /// The caller owns this copy already, under another name.
        OwnedUnderAnotherName,
        /// A file takes at most 64 owners until it is Active.
        TooManyWaitingOwners,
        /// The caller is not a miner.
        NotAMiner,
        /// A report names one to five deals.
        WrongReportLength,
        /// The caller does not own this copy of the file.
        NotOwner,
        /// A file cannot be deleted during Calculate.
        StillCalculating,
        /// No deal with this hash is in Transfer.
        NotInTransfer,
        /// No deal with this hash is in Calculate.
        NotInCalculate,
        /// The account lacks the funds for the deposit.
        CannotAffordDeposit,
        /// The caller has no PDP data set with this id.
        UnknownDataSet,
        /// A miner has at most 16 PDP data sets, and one more for each GiB of its capacity.
        TooManyDataSets,
        /// This data set is being deleted.
        DataSetDeleting,
        /// A call names 1 to 40 pieces.
        WrongPieceCount,
        /// A piece has under 127 bytes or a height over 31, or its leaves do not fit its size and height.
        BadPiece,
        /// The extra data is too long.
        ExtraDataTooLong,
        /// The data set has no piece with this number.
        UnknownPiece,
        /// This piece's removal is scheduled already.
        AlreadyScheduled,
        /// At most 256 removals wait for the end of a proving period.
        TooManyRemovals,
        /// The miner has too little free capacity.
        NoRoom,
        /// The miner has begun to exit, and takes nothing new.
        MinerExiting,
        /// The miner was terminated, and must rejoin first.
        MinerTerminated,
        /// A miner must delete its PDP data sets before it exits.
        DataSetsRemain,
        /// None of these fragments is in the caller's bank set and not yet reported lost.
        NothingLost,
        /// No repair order is open for this fragment.
        UnknownOrder,
        /// The caller is neither this order's assignee nor the fragment's holder.
        NotYourOrder,
        /// There must be one proof for each challenged leaf.
        WrongProofCount,
        /// A path is not as long as the fragment is high.
        WrongPathLength,
        /// A leaf and its path do not lead to the root of the fragment.
        WrongProof,
        /// The caller has no open challenge for this deal: it is not known yet, is answered, or is over.
        NoDealChallenge,
        /// The account lacks the funds for the work that this file causes. Add funds to it.
        CannotAffordWork,
        /// Only the deal's earliest owner can have a miner replaced.
        NotFirstOwner,
        /// The deal has no such place, its miner has reported, or the deal has been reassigned since.
        NotASilentMiner,
        /// The deal has replaced two miners already, or is in its last round. Wait for its deadline.
        TooManyReplacements,
        /// No other miner can take that place.
        NoSubstitute,
    }
}
