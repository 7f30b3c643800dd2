//! `upload_declaration` and `declare_own`: their checks and their outcomes.

use crate::*;
use alloc::vec::Vec;
use frame_support::pallet_prelude::*;
use holdfast_primitives::{
    DealHash, PieceId, SegmentList, UserBrief,
    declaration::{self, DeclarationError, Shape},
    geometry::{DATA_FRAGMENTS, ENCODING_VERSION},
    traits::{DrawRequest, MinerRegistry, SpaceLedger},
    views::{Assignment, FileState},
};

impl<T: Config> From<DeclarationError> for Error<T> {
    fn from(error: DeclarationError) -> Self {
        match error {
            DeclarationError::FileTooLarge => Self::FileTooLarge,
            DeclarationError::WrongSegmentCount => Self::WrongSegmentCount,
            DeclarationError::ParityOutOfRange => Self::ParityOutOfRange,
            DeclarationError::UnevenParity => Self::UnevenParity,
            DeclarationError::SegmentDoesNotFold => Self::SegmentDoesNotFold,
            DeclarationError::FileDoesNotFold => Self::FileDoesNotFold,
        }
    }
}

/// Whether others can own a copy, and their files contain its segments.
#[derive(Clone, Copy)]
pub(crate) enum Sharing {
    Shared,
    Own,
}

impl<T: Config> Pallet<T> {
    pub(crate) fn declare_as(
        signer: T::AccountId,
        sharing: Sharing,
        file_hash: PieceId,
        deal_info: &[SegmentList],
        brief: UserBrief<T::AccountId>,
    ) -> DispatchResultWithPostInfo {
        ensure!(signer == brief.user, Error::<T>::NotYourDeclaration);
        let mut spent = T::WeightInfo::upload_declaration(deal_info.len() as u32);
        Self::declare(sharing, file_hash, deal_info, brief, &mut spent)?;
        Ok(Some(spent).into())
    }

    /// An error undoes every write made before it, as in any call. `spent` gets what depends on the
    /// miners: reading how they stand, and the draw.
    pub(crate) fn declare(
        sharing: Sharing,
        file_hash: PieceId,
        deal_info: &[SegmentList],
        brief: UserBrief<T::AccountId>,
        spent: &mut Weight,
    ) -> DispatchResult {
        let UserBrief { user, file_name, bucket_name } = brief;
        let names = Self::checked_names(file_name, bucket_name)?;
        let shape = Self::checked_shape(&file_hash, deal_info)?;
        let deal_hash = match sharing {
            Sharing::Shared => declaration::deal_hash(&file_hash, deal_info),
            Sharing::Own => declaration::own_deal_hash(&user, &file_hash, deal_info),
        };
        let fragments = usize::from(shape.parity) + DATA_FRAGMENTS;
        let charged_bytes = shape.geometry.stored_bytes(shape.parity);
        let announce = |outcome| {
            let user = user.clone();
            Self::deposit_event(Event::FileDeclared { file_hash, deal_hash, user, charged_bytes, outcome });
        };

        let known = UserFiles::<T>::get((&user, file_hash, deal_hash));
        if let Some(known) = &known {
            ensure!(*known == names, Error::<T>::OwnedUnderAnotherName);
        } else {
            T::Space::lock(&user, charged_bytes)?;
            Self::record_owner(&user, file_hash, deal_hash, deal_info, names)?;
        }

        if let Some(file) = Files::<T>::get(file_hash, deal_hash) {
            let outcome = match (&known, file.state) {
                (Some(_), _) => Outcome::AlreadyOwned,
                (None, FileState::Transfer) => Outcome::DealJoined,
                (None, _) => Outcome::OwnerAdded,
            };
            if known.is_none() {
                Self::add_owner(&user, file_hash, deal_hash, file)?;
            }
            let lost = if Deals::<T>::contains_key(deal_hash) {
                Default::default()
            } else {
                Self::scan_segments(deal_hash, spent).needed
            };
            if lost.is_empty() {
                announce(outcome);
                return Ok(());
            }
            announce(Outcome::Refilling);
            Self::charge_declarer(&user, &shape.geometry, lost.len(), fragments)?;
            return Self::open_deal(
                deal_hash,
                Deal::new(file_hash, &shape.geometry, lost, None),
                shape.parity,
                spent,
            );
        }

        let file = File {
            state: FileState::Transfer,
            completion: None,
            encoding: ENCODING_VERSION,
            charged_bytes,
            owners: 1,
        };
        Files::<T>::insert(file_hash, deal_hash, file);
        Self::reference_segments(deal_hash, sharing, &shape.geometry, deal_info);
        let scan = Self::scan_segments(deal_hash, spent);
        Self::charge_declarer(&user, &shape.geometry, scan.needed.len(), fragments)?;
        let deal = Deal::new(file_hash, &shape.geometry, scan.needed, Some(user.clone()));
        if deal.needed.is_empty() {
            announce(Outcome::AllSegmentsShared);
            Self::create_from_shared(deal_hash, deal, scan.all_booked);
            Ok(())
        } else {
            announce(Outcome::DealOpened);
            Self::open_deal(deal_hash, deal, shape.parity, spent)
        }
    }

    pub(crate) fn checked_names(file_name: Vec<u8>, bucket_name: Vec<u8>) -> Result<Names, Error<T>> {
        ensure!(!file_name.is_empty() && core::str::from_utf8(&file_name).is_ok(), Error::BadFileName);
        ensure!(core::str::from_utf8(&bucket_name).is_ok(), Error::BadBucketName);
        Ok(Names {
            file_name: file_name.try_into().map_err(|_| Error::BadFileName)?,
            bucket_name: bucket_name.try_into().map_err(|_| Error::BadBucketName)?,
        })
    }

    fn checked_shape(file_hash: &PieceId, deal_info: &[SegmentList]) -> Result<Shape, Error<T>> {
        let rules = ChainRules::<T>::get();
        ensure!(deal_info.len() <= rules.max_segments as usize, Error::FileTooLarge);
        let shape = declaration::check(file_hash, deal_info)?;
        ensure!(shape.parity <= rules.max_parity, Error::ParityOutOfRange);
        Ok(shape)
    }

    /// A file whose segments are still in another file's Calculate has a Calculate of its own.
    fn create_from_shared(deal_hash: DealHash, mut deal: DealOf<T>, all_booked: bool) {
        Self::start_calculate(deal_hash, &mut deal);
        if all_booked {
            Self::activate(deal_hash, deal);
        } else {
            Deals::<T>::insert(deal_hash, deal);
        }
    }

    fn open_deal(deal_hash: DealHash, mut deal: DealOf<T>, parity: u8, spent: &mut Weight) -> DispatchResult {
        let needed = parity.saturating_add(DATA_FRAGMENTS as u8);
        let subject = Self::draw_subject(deal_hash, 0);
        let miners = T::Miners::draw_for(&DrawRequest::new(needed.into(), deal.task_bytes, &subject), spent);
        let found = miners.len() as u8;
        ensure!(found == needed, Error::<T>::TooFewMiners { needed, found });

        for miner in &miners {
            Self::assign(miner, deal_hash, deal.task_bytes);
        }
        let places = miners.iter().map(|miner| Assignment { miner: miner.clone(), reported: false });
        deal.assignments = BoundedVec::truncate_from(places.collect());
        let deadline = Self::set_deadline(deal_hash, &mut deal);
        Deals::<T>::insert(deal_hash, deal);
        Self::deposit_event(Event::MinersAssigned { deal_hash, miners, deadline });
        Ok(())
    }
}
