//! Pricing and paying for space.

use crate::*;
use frame_support::{
    pallet_prelude::*,
    traits::{fungible::Mutate, tokens::Preservation},
};
use holdfast_primitives::{
    GIB,
    views::{Purchase, SpaceInfo},
};
use sp_runtime::{SaturatedConversion, Saturating};

impl<T: Config> Pallet<T> {
    pub(crate) fn now() -> u32 {
        frame_system::Pallet::<T>::block_number().saturated_into()
    }

    pub(crate) fn purchase(
        user: &T::AccountId,
        purchase: Purchase,
        max_price: BalanceOf<T>,
    ) -> DispatchResult {
        let (space, price) = Self::quote(user, purchase)?;
        ensure!(price <= max_price, Error::<T>::PriceAboveLimit);
        T::Currency::transfer(user, &Self::escrow(), price, Preservation::Preserve)
            .map_err(|_| Error::<T>::CannotAffordSpace)?;
        Escrowed::<T>::mutate(|total| total.saturating_accrue(price));

        let (SpaceInfo { total_bytes, expires_at, .. }, prepaid) =
            (space.clone(), Self::prepaid_gib_blocks());
        if let Some(old) = Spaces::<T>::get(user)
            && Lapsed::<T>::take(user).is_none()
        {
            Self::unschedule(user, &old);
        }
        Self::schedule(user, &space);
        Self::update_pay_rate(prepaid);
        Spaces::<T>::insert(user, space);
        let user = user.clone();
        Self::deposit_event(match purchase {
            Purchase::Buy { .. } => Event::Bought { user, total_bytes, expires_at, price },
            Purchase::Expand { .. } => Event::Expanded { user, total_bytes, price },
            Purchase::Renew { .. } => Event::Renewed { user, expires_at, price },
        });
        Ok(())
    }

    /// The user's space as it would be after `purchase`, and the price.
    pub fn quote(user: &T::AccountId, purchase: Purchase) -> Result<(SpaceInfo, BalanceOf<T>), Error<T>> {
        let now = Self::now();
        match (purchase, Spaces::<T>::get(user)) {
            (Purchase::Buy { gib, days }, None) => {
                let none = SpaceInfo {
                    total_bytes: 0,
                    used_bytes: 0,
                    locked_bytes: 0,
                    notice_at: now,
                    expires_at: now,
                    released_at: now,
                };
                Self::extended(Self::grown(none, gib)?, days)
            }
            (Purchase::Buy { .. }, Some(_)) => Err(Error::SpaceAlreadyHeld),
            (Purchase::Expand { gib }, Some(space)) => {
                ensure!(space.expires_at > now, Error::SpaceExpired);
                let price = Self::price(gib.into(), space.released_at.saturating_sub(now))?;
                Ok((Self::grown(space, gib)?, price))
            }
            (Purchase::Renew { days }, Some(space)) => Self::extended(space, days),
            (_, None) => Err(Error::NoSpace),
        }
    }

    fn grown(space: SpaceInfo, gib: u32) -> Result<SpaceInfo, Error<T>> {
        ensure!(gib > 0, Error::ZeroAmount);
        let total_bytes = space.total_bytes.checked_add(u64::from(gib) * GIB).ok_or(Error::TooLarge)?;
        Ok(SpaceInfo { total_bytes, ..space })
    }

    fn extended(space: SpaceInfo, days: u32) -> Result<(SpaceInfo, BalanceOf<T>), Error<T>> {
        ensure!(days > 0, Error::ZeroAmount);
        let (now, day) = (Self::now(), BlocksPerDay::<T>::get());
        let blocks = days.checked_mul(day).ok_or(Error::TooManyDays)?;
        let expires_at = space.expires_at.max(now).checked_add(blocks).ok_or(Error::TooManyDays)?;
        ensure!(expires_at - now <= MaxDays::<T>::get().saturating_mul(day), Error::TooManyDays);
        let released_at = expires_at.checked_add(GraceBlocks::<T>::get()).ok_or(Error::TooManyDays)?;
        // A grace period that has been shortened since takes nothing that was paid for.
        let released_at = released_at.max(space.released_at);
        let notice_at = expires_at.saturating_sub(NoticeBlocks::<T>::get()).max(now.saturating_add(1));
        // What is left of the old grace period is paid for already.
        let unpaid = released_at.saturating_sub(space.released_at.max(now));
        let price = Self::price(space.total_bytes / GIB, unpaid)?;
        Ok((SpaceInfo { notice_at, expires_at, released_at, ..space }, price))
    }

    fn price(gib: u64, blocks: u32) -> Result<BalanceOf<T>, Error<T>> {
        Self::cost(u128::from(gib) * u128::from(blocks)).ok_or(Error::TooLarge)
    }
}
