//! What the queries are made of: runtime API calls, storage reads and paging.

use crate::{Chain, ChainError, ChainState, H256, error::Result};
use codec::{Decode, DecodeAll, Encode};
use holdfast_primitives::views::PAGE;
use serde_json::json;
use sp_crypto_hashing::{blake2_128, twox_128};
use subxt::rpcs::methods::legacy::Bytes;

const KEYS_PER_REQUEST: usize = 1_000;

impl Chain {
    pub(crate) async fn storage_raw(
        &self,
        at: H256,
        pallet: &str,
        item: &str,
        key: &[u8],
    ) -> Result<Option<Vec<u8>>> {
        let key = Bytes([&twox_128(pallet.as_bytes())[..], &twox_128(item.as_bytes()), key].concat());
        let value: Option<Bytes> = self.request("state_getStorage", &[json!(key), json!(at)]).await?;
        Ok(value.map(|bytes| bytes.0))
    }

    pub(crate) async fn call_raw(&self, at: H256, method: &'static str, arguments: &[u8]) -> Result<Vec<u8>> {
        let params = [json!(method), json!(Bytes(arguments.into())), json!(at)];
        match self.request::<Bytes>("state_call", &params).await {
            Err(ChainError::Rpc { message, .. }) if message.contains(&format!("{method} is not found")) => {
                Err(ChainError::Unsupported(method.into()))
            }
            response => Ok(response?.0),
        }
    }

    /// Visits the keys of one of the file bank's maps.
    pub(super) async fn for_each_bank_key(
        &self,
        at: H256,
        map: &str,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (prefix, mut after) = (Bytes([twox_128(b"FileBank"), twox_128(map.as_bytes())].concat()), None);
        loop {
            let params = [json!(prefix), json!(KEYS_PER_REQUEST), json!(after), json!(at)];
            let mut keys: Vec<Bytes> = self.request("state_getKeysPaged", &params).await?;
            keys.iter().try_for_each(|key| visit(key))?;
            if keys.len() < KEYS_PER_REQUEST {
                return Ok(());
            }
            after = keys.pop();
        }
    }
}

impl ChainState<'_> {
    pub(crate) async fn storage(self, pallet: &str, item: &str, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.snapshot(|state| self.chain.storage_raw(state.block().hash, pallet, item, key)).await
    }

    /// Calls a runtime API.
    pub(crate) async fn call<T: Decode>(self, method: &'static str, arguments: impl Encode) -> Result<T> {
        let arguments = &arguments.encode();
        self.snapshot(|state| async move {
            decode(method, &self.chain.call_raw(state.block().hash, method, arguments).await?)
        })
        .await
    }

    /// Calls a runtime API that returns a `Result`, whose error is a `DispatchError`.
    pub(super) async fn try_call<T: Decode>(self, method: &'static str, arguments: impl Encode) -> Result<T> {
        let arguments = &arguments.encode();
        self.snapshot(|state| async move {
            match self.chain.call_raw(state.block().hash, method, arguments).await?.split_first() {
                Some((0, value)) => decode(method, value),
                Some((_, error)) => Err(state.runtime().await?.rejection(error)),
                None => Err(ChainError::undecodable(method, "it is empty")),
            }
        })
        .await
    }

    /// Every row of a runtime API that takes a subject and the cursor of the last row seen.
    pub(super) async fn all_pages<Row: Decode, Cursor: Encode>(
        self,
        method: &'static str,
        subject: &impl Encode,
        cursor: fn(&Row) -> Cursor,
    ) -> Result<Vec<Row>> {
        self.snapshot(|state| async move {
            let mut rows: Vec<Row> = Vec::new();
            loop {
                let page: Vec<Row> = state.call(method, (subject, rows.last().map(cursor))).await?;
                let is_last = page.len() < PAGE;
                rows.extend(page);
                if is_last {
                    return Ok(rows);
                }
            }
        })
        .await
    }
}

/// A key of a map that hashes with `Blake2_128Concat`.
pub(crate) fn hashed_key(key: &[u8]) -> Vec<u8> {
    [&blake2_128(key)[..], key].concat()
}

pub(crate) fn decode<T: Decode>(what: &'static str, mut bytes: &[u8]) -> Result<T> {
    T::decode_all(&mut bytes).map_err(|error| ChainError::undecodable(what, error))
}
