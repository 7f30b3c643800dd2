//! The transaction extension for proofs: checked on entering the pool, with no fee and no nonce.

use crate::*;
use alloc::vec::Vec;
use frame_support::{
    DefaultNoBound,
    pallet_prelude::*,
    traits::{IsSubType, OriginTrait},
};
use frame_system::pallet_prelude::OriginFor;
use holdfast_primitives::{proof::SetId, traits::ProvableSets};
use sp_runtime::{
    SaturatedConversion,
    traits::{
        DispatchInfoOf, Implication, TransactionExtension, TransactionExtensionMetadata, ValidateResult,
    },
};

/// The proofs of PDP sets may take a block's length and weight divided by this.
const PDP_DIVISOR: u32 = 4;

impl<T: Config> Pallet<T> {
    /// The [`PdpLoad`] with this set's proof, or `None` for a bank set. A block's first always fits.
    pub(crate) fn pdp_load_with(
        set: SetId,
        len: usize,
    ) -> Result<Option<(u32, u32, Weight)>, InvalidTransaction> {
        let Some(info) = T::Sets::describe(set).filter(|info| !info.is_bank()) else { return Ok(None) };
        let now = Self::now();
        let (_, bytes, weight) = PdpLoad::<T>::get().filter(|(block, ..)| *block == now).unwrap_or_default();
        let load = (
            now,
            bytes.saturating_add(len.saturated_into()),
            weight.saturating_add(Self::proof_weight(info.tree_depth())),
        );
        let fits = load.1 <= T::BlockLength::get().max.get(DispatchClass::Operational) / PDP_DIVISOR
            && load.2.all_lte(T::BlockWeights::get().max_block / u64::from(PDP_DIVISOR));
        ensure!(fits || bytes == 0, InvalidTransaction::ExhaustsResources);
        Ok(Some(load))
    }
}

/// Refuses a `prove_possession` that would fail, with `InvalidTransaction::Custom` and the index of
/// the pallet's error. It gives a valid one the origin [`Origin::Prover`], which the extensions that
/// check nonces and charge fees let pass, so it must come before them.
///
/// A proof cannot be replayed: it names its period, and a period is proven once.
///
/// The proofs of PDP sets go before ordinary calls, and so may fill only a part of each block.
#[derive(CloneNoBound, DebugNoBound, DefaultNoBound, PartialEqNoBound, EqNoBound)]
#[derive(Encode, Decode, DecodeWithMemTracking, TypeInfo)]
#[scale_info(skip_type_params(T))]
pub struct CheckProof<T>(PhantomData<fn(T)>);

impl<T: Config> TransactionExtension<T::RuntimeCall> for CheckProof<T>
where
    T::RuntimeCall: IsSubType<Call<T>>,
{
    const IDENTIFIER: &'static str = "CheckProof";
    type Implicit = ();
    type Val = ();
    type Pre = ();

    /// It adds no byte to a transaction or to what is signed, so wallets need not know of it.
    fn metadata() -> Vec<TransactionExtensionMetadata> {
        Vec::new()
    }

    /// The call's own weight includes the check, which it then does not repeat.
    fn weight(&self, _: &T::RuntimeCall) -> Weight {
        Weight::zero()
    }

    fn validate(
        &self,
        origin: OriginFor<T>,
        call: &T::RuntimeCall,
        _: &DispatchInfoOf<T::RuntimeCall>,
        len: usize,
        (): (),
        _: &impl Implication,
        _: TransactionSource,
    ) -> ValidateResult<(), T::RuntimeCall> {
        let Some(Call::prove_possession { set, period, seed, proofs }) = call.is_sub_type() else {
            return Ok((ValidTransaction::default(), (), origin));
        };
        let miner = origin.into_signer().ok_or(InvalidTransaction::BadSigner)?;
        // Before the check, so that a block's author spends little on the proofs that must wait.
        Pallet::<T>::pdp_load_with(*set, len)?;
        let (audit, info) =
            Pallet::<T>::check_proof(&miner, *set, *period, seed, proofs).map_err(|error| {
                InvalidTransaction::Custom(error.encode().first().copied().unwrap_or(u8::MAX))
            })?;
        // PDP sets are cheap to make, and must not crowd out the proofs that files depend on.
        let priority = TransactionPriority::MAX - TransactionPriority::from(!info.is_bank());
        let valid = ValidTransaction::with_tag_prefix("HoldfastProof")
            .and_provides((set, period, seed))
            .priority(priority)
            .longevity(audit.due.saturating_sub(Pallet::<T>::now()).into());
        Ok((valid.into(), (), Origin::<T>::Prover(miner).into()))
    }

    fn prepare(
        self,
        (): (),
        _: &OriginFor<T>,
        call: &T::RuntimeCall,
        _: &DispatchInfoOf<T::RuntimeCall>,
        len: usize,
    ) -> Result<(), TransactionValidityError> {
        if let Some(Call::prove_possession { set, .. }) = call.is_sub_type()
            && let Some(load) = Pallet::<T>::pdp_load_with(*set, len)?
        {
            PdpLoad::<T>::put(load);
        }
        Ok(())
    }
}
