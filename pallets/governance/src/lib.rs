//! What a chain's governor decides: who validates, and the prices and limits of storage. Every call is
//! for Root, which is the sudo key or a multisig that holds it.

#![cfg_attr(not(feature = "std"), no_std)]

extern crate alloc;

#[cfg(feature = "runtime-benchmarks")]
mod benchmarking;
mod offences;
mod pay;
mod sessions;
mod validators;
pub mod weights;

pub use pallet::*;
pub use sessions::HISTORY_SESSIONS;
pub use weights::WeightInfo;

#[frame_support::pallet]
pub mod pallet {
    use super::*;
    use frame_support::pallet_prelude::*;
    use frame_system::pallet_prelude::*;
    use holdfast_primitives::{
        governance::{MAX_TERMS, MAX_VALIDATORS, Term},
        safeguards::Safeguard,
        traits::Terms,
    };

    pub type Validators<T> = BoundedVec<<T as frame_system::Config>::AccountId, ConstU32<MAX_VALIDATORS>>;

    const STORAGE_VERSION: StorageVersion = StorageVersion::new(1);

    #[pallet::pallet]
    #[pallet::storage_version(STORAGE_VERSION)]
    pub struct Pallet<T>(_);

    #[pallet::config]
    pub trait Config:
        frame_system::Config<RuntimeEvent: From<Event<Self>>>
        + pallet_session::Config<ValidatorId = <Self as frame_system::Config>::AccountId>
        + pallet_session::historical::Config<FullIdentification = ()>
    {
        type Terms: Terms;
        type WeightInfo: WeightInfo;
    }

    /// The validators of the sessions to come. Until this is first set, they are those of the present one.
    #[pallet::storage]
    pub type Chosen<T: Config> = StorageValue<_, Validators<T>>;

    /// The validators that equivocated, and have not been added again since.
    #[pallet::storage]
    pub type Offenders<T: Config> = StorageMap<_, Blake2_128Concat, T::AccountId, ()>;

    #[pallet::event]
    #[pallet::generate_deposit(pub(super) fn deposit_event)]
    pub enum Event<T: Config> {
        /// It validates from the session after the next.
        ValidatorAdded { validator: T::AccountId },
        /// It validates until the end of the next session.
        ValidatorRemoved { validator: T::AccountId },
        /// A validator equivocated. It authors no more blocks, and is removed.
        ValidatorExpelled { validator: T::AccountId },
        /// A price or a limit has a new value.
        TermSet { term: Term },
        /// A safeguard has a new value.
        SafeguardSet { safeguard: Safeguard },
        /// A session ended, and `count` of its validators each got this much of the escrow's surplus.
        ValidatorsPaid { count: u32, each: u128 },
    }

    #[pallet::error]
    pub enum Error<T> {
        /// This account is a validator already.
        AlreadyValidator,
        /// This account is not a validator.
        NotValidator,
        /// This account has set no session keys.
        NoSessionKeys,
        /// A chain has at most 100 validators.
        TooManyValidators,
        /// No validator with session keys would be left.
        LastValidator,
        /// Timings and the most days must be above 0, the most segments from 1 to 1,024, the most parity
        /// from 1 to 12, a slash or a loss fee at most the whole collateral, and the time between rewards
        /// zero or at least two proving periods.
        UnsoundTerm,
    }

    #[pallet::call]
    impl<T: Config> Pallet<T> {
        /// Makes an account a validator, from the session after the next. It must have called
        /// `session.setKeys`. This also pardons one that was expelled.
        #[pallet::call_index(0)]
        #[pallet::weight(<T as Config>::WeightInfo::add_validator())]
        pub fn add_validator(origin: OriginFor<T>, validator: T::AccountId) -> DispatchResult {
            ensure_root(origin)?;
            Self::add_to_chosen(validator)
        }

        /// Removes a validator, at the end of the next session. Keep its node running until then.
        #[pallet::call_index(1)]
        #[pallet::weight(<T as Config>::WeightInfo::remove_validator())]
        pub fn remove_validator(origin: OriginFor<T>, validator: T::AccountId) -> DispatchResult {
            ensure_root(origin)?;
            Self::remove_from_chosen(&validator)?;
            Self::deposit_event(Event::ValidatorRemoved { validator });
            Ok(())
        }

        /// Sets prices and limits: all of these, or none. Space that is paid for, deposits that are held and
        /// deadlines that are running stay as they are.
        #[pallet::call_index(2)]
        #[pallet::weight(<T as Config>::WeightInfo::set_terms())]
        pub fn set_terms(
            origin: OriginFor<T>,
            terms: BoundedVec<Term, ConstU32<MAX_TERMS>>,
        ) -> DispatchResult {
            ensure_root(origin)?;
            for term in terms {
                ensure!(T::Terms::set(term), Error::<T>::UnsoundTerm);
                Self::deposit_event(Event::TermSet { term });
            }
            Ok(())
        }

        /// Sets safeguards: all of these, or none. Checks, fines and unbondings that have begun run their course.
        #[pallet::call_index(3)]
        #[pallet::weight(<T as Config>::WeightInfo::set_safeguards())]
        pub fn set_safeguards(
            origin: OriginFor<T>,
            safeguards: BoundedVec<Safeguard, ConstU32<MAX_TERMS>>,
        ) -> DispatchResult {
            ensure_root(origin)?;
            for safeguard in safeguards {
                ensure!(T::Terms::set_safeguard(safeguard), Error::<T>::UnsoundTerm);
                Self::deposit_event(Event::SafeguardSet { safeguard });
            }
            Ok(())
        }
    }
}
