//! A miner's contact and failure domain as they are stored.

use crate::{Config, Error};
use alloc::vec::Vec;
use frame_support::pallet_prelude::*;
use holdfast_primitives::{safeguards::MAX_DOMAIN_LEN, views::Contact};

pub const MAX_PEER_ID: u32 = 64;
pub const MAX_ADDRESSES: u32 = 8;
pub const MAX_ADDRESS: u32 = 256;

type Address = BoundedVec<u8, ConstU32<MAX_ADDRESS>>;

pub(crate) type DomainName = BoundedVec<u8, ConstU32<MAX_DOMAIN_LEN>>;

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub(crate) struct Domain {
    pub name: DomainName,
    /// Whether governance set it.
    pub fixed: bool,
}

/// A [`Contact`] within its limits.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, TypeInfo)]
pub struct BoundedContact {
    pub peer_id: BoundedVec<u8, ConstU32<MAX_PEER_ID>>,
    pub addresses: BoundedVec<Address, ConstU32<MAX_ADDRESSES>>,
}

impl BoundedContact {
    pub(crate) fn checked<T: Config>(contact: Contact) -> Result<Self, Error<T>> {
        ensure!(!contact.peer_id.is_empty(), Error::BadPeerId);
        ensure!((1..=MAX_ADDRESSES as usize).contains(&contact.addresses.len()), Error::BadAddresses);
        let addresses: Option<Vec<Address>> = contact
            .addresses
            .into_iter()
            .map(|text| Address::try_from(text).ok().filter(|text| is_text(text)))
            .collect();
        Ok(Self {
            peer_id: contact.peer_id.try_into().map_err(|_| Error::BadPeerId)?,
            addresses: addresses.and_then(|list| list.try_into().ok()).ok_or(Error::BadAddresses)?,
        })
    }
}

fn is_text(bytes: &[u8]) -> bool {
    !bytes.is_empty() && core::str::from_utf8(bytes).is_ok()
}

impl From<BoundedContact> for Contact {
    fn from(stored: BoundedContact) -> Self {
        Self {
            peer_id: stored.peer_id.into_inner(),
            addresses: stored.addresses.into_iter().map(BoundedVec::into_inner).collect(),
        }
    }
}
