//! Hot keys: accounts that sign a miner's daily work, and have no hold on its funds.

use crate::*;
use alloc::vec::Vec;
use frame_support::{
    DefaultNoBound,
    pallet_prelude::*,
    traits::{Contains, OriginTrait},
};
use frame_system::pallet_prelude::OriginFor;
use sp_runtime::{
    impl_tx_ext_default,
    traits::{
        DispatchInfoOf, Implication, TransactionExtension, TransactionExtensionMetadata, ValidateResult,
    },
};

impl<T: Config> Pallet<T> {
    pub(crate) fn propose_hot_key(miner: T::AccountId, hot_key: Option<T::AccountId>) -> DispatchResult {
        ensure!(Miners::<T>::contains_key(&miner), Error::<T>::NotRegistered);
        Self::revoke_hot_key(&miner);
        HotKeys::<T>::set(&miner, hot_key.clone());
        Self::deposit_event(Event::HotKeyNamed { miner, hot_key });
        Ok(())
    }

    pub(crate) fn activate_hot_key(hot_key: T::AccountId, miner: T::AccountId) -> DispatchResult {
        ensure!(HotKeys::<T>::get(&miner).as_ref() == Some(&hot_key), Error::<T>::NotNamed);
        ensure!(!Miners::<T>::contains_key(&hot_key), Error::<T>::AlreadyRegistered);
        ensure!(!Principals::<T>::contains_key(&hot_key), Error::<T>::AlreadyHotKey);
        Principals::<T>::insert(&hot_key, &miner);
        Self::deposit_event(Event::HotKeyAccepted { miner, hot_key });
        Ok(())
    }

    pub(crate) fn revoke_hot_key(miner: &T::AccountId) {
        // The key that it named may be working for another miner.
        if let Some(old) = HotKeys::<T>::take(miner)
            && Principals::<T>::get(&old).as_ref() == Some(miner)
        {
            Principals::<T>::remove(old);
        }
    }
}

/// Gives a call of the kind `Work` that a hot key signed the origin of its miner. The extensions before it
/// see the hot key, and those after it the miner. A call inside another, as in a batch, is not such a call.
#[derive(CloneNoBound, DebugNoBound, DefaultNoBound, PartialEqNoBound, EqNoBound)]
#[derive(Encode, Decode, DecodeWithMemTracking, TypeInfo)]
#[scale_info(skip_type_params(T, Work))]
pub struct HotKey<T, Work>(PhantomData<fn(T, Work)>);

impl<T: Config, Work: Contains<T::RuntimeCall> + 'static> TransactionExtension<T::RuntimeCall>
    for HotKey<T, Work>
{
    const IDENTIFIER: &'static str = "HotKey";
    type Implicit = ();
    type Val = ();
    type Pre = ();

    /// It adds no byte to a transaction or to what is signed, so wallets need not know of it.
    fn metadata() -> Vec<TransactionExtensionMetadata> {
        Vec::new()
    }

    fn weight(&self, call: &T::RuntimeCall) -> Weight {
        if Work::contains(call) { T::WeightInfo::find_principal() } else { Weight::zero() }
    }

    fn validate(
        &self,
        origin: OriginFor<T>,
        call: &T::RuntimeCall,
        _: &DispatchInfoOf<T::RuntimeCall>,
        _: usize,
        (): (),
        _: &impl Implication,
        _: TransactionSource,
    ) -> ValidateResult<(), T::RuntimeCall> {
        let principal = origin.as_signer().filter(|_| Work::contains(call)).and_then(Principals::<T>::get);
        Ok((ValidTransaction::default(), (), principal.map_or(origin, OriginFor::<T>::signed)))
    }

    impl_tx_ext_default!(T::RuntimeCall; prepare);
}
