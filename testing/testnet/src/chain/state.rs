//! A block's state, without a trie: it is cheap to copy, and quick to read.

use codec::{Compact, Decode, Encode};
use sp_core::storage::{ChildInfo, StateVersion, Storage, TrackedStorageKey};
use sp_crypto_hashing::{blake2_256, twox_128};
use sp_externalities::{Error, Extension, ExtensionStore, Externalities, MultiRemovalResults};
use std::{
    any::{Any, TypeId},
    collections::BTreeMap,
    ops::Bound::{Excluded, Included, Unbounded},
    sync::Arc,
};

type Bytes = Arc<[u8]>;

#[derive(Clone)]
pub struct State {
    values: BTreeMap<Bytes, Bytes>,
    /// For each open transaction, what its writes replaced.
    undo: Vec<Vec<(Bytes, Option<Bytes>)>>,
    /// Of all writes so far. It stands in for the trie's root.
    digest: [u8; 16],
}

impl State {
    pub fn new(genesis: Storage) -> Self {
        let values = genesis.top.into_iter().map(|(key, value)| (key.into(), value.into())).collect();
        Self { values, undo: Vec::new(), digest: [0; 16] }
    }

    pub fn change<T>(&mut self, work: impl FnOnce() -> T) -> T {
        sp_externalities::set_and_run_with_externalities(self, work)
    }

    /// Keeps the changes only if the work succeeds.
    pub fn attempt<T, E>(&mut self, work: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        let digest = self.digest;
        self.storage_start_transaction();
        let outcome = self.change(work);
        if outcome.is_ok() {
            self.storage_commit_transaction().unwrap();
        } else {
            self.storage_rollback_transaction().unwrap();
            self.digest = digest;
        }
        outcome
    }

    pub fn read<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let Err(answer) = self.attempt(|| Err::<std::convert::Infallible, T>(work()));
        answer
    }

    fn set(&mut self, key: Bytes, value: Option<Bytes>) -> Option<Bytes> {
        match value {
            Some(value) => self.values.insert(key, value),
            None => self.values.remove(&key),
        }
    }
}

/// The runtime has no child tries, and these others are for benchmarks.
macro_rules! unused {
    ($(fn $name:ident(($($this:tt)*) $(, $argument:ty)*) $(-> $result:ty)?;)*) => {
        $(fn $name($($this)* $(, _: $argument)*) $(-> $result)? {
            unreachable!(stringify!($name))
        })*
    };
}

impl Externalities for State {
    fn storage(&mut self, key: &[u8]) -> Option<Vec<u8>> {
        self.values.get(key).map(|value| value.to_vec())
    }

    fn storage_hash(&mut self, key: &[u8]) -> Option<Vec<u8>> {
        self.values.get(key).map(|value| blake2_256(value).into())
    }

    fn next_storage_key(&mut self, key: &[u8]) -> Option<Vec<u8>> {
        self.values.range::<[u8], _>((Excluded(key), Unbounded)).next().map(|(key, _)| key.to_vec())
    }

    fn place_storage(&mut self, key: Vec<u8>, value: Option<Vec<u8>>) {
        self.digest = twox_128(&(self.digest, &key, &value).encode());
        let key = Bytes::from(key);
        let old = self.set(key.clone(), value.map(Into::into));
        if let Some(writes) = self.undo.last_mut() {
            writes.push((key, old));
        }
    }

    fn storage_append(&mut self, key: Vec<u8>, item: Vec<u8>) {
        let mut items = self.values.get(&key[..]).map_or(&[0][..], |list| list);
        let Compact(count) = Compact::<u32>::decode(&mut items).unwrap();
        let list = [&Compact(count + 1).encode()[..], items, &item].concat();
        self.place_storage(key, Some(list));
    }

    fn clear_prefix(&mut self, prefix: &[u8], limit: Option<u32>, _: Option<&[u8]>) -> MultiRemovalResults {
        let keys = self.values.range::<[u8], _>((Included(prefix), Unbounded)).map(|(key, _)| key.to_vec());
        let mut keys = keys.take_while(|key| key.starts_with(prefix));
        let gone: Vec<_> = keys.by_ref().take(limit.map_or(usize::MAX, |limit| limit as usize)).collect();
        let (maybe_cursor, count) = (keys.next(), gone.len() as u32);
        gone.into_iter().for_each(|key| self.place_storage(key, None));
        MultiRemovalResults { maybe_cursor, backend: count, unique: count, loops: count }
    }

    fn storage_root(&mut self, _: StateVersion) -> Vec<u8> {
        self.digest.repeat(2)
    }

    fn storage_start_transaction(&mut self) {
        self.undo.push(Vec::new());
    }

    fn storage_rollback_transaction(&mut self) -> Result<(), ()> {
        self.undo.pop().ok_or(())?.into_iter().rev().for_each(|(key, old)| drop(self.set(key, old)));
        Ok(())
    }

    fn storage_commit_transaction(&mut self) -> Result<(), ()> {
        let writes = self.undo.pop().ok_or(())?;
        if let Some(outer) = self.undo.last_mut() {
            outer.extend(writes);
        }
        Ok(())
    }

    unused! {
        fn set_offchain_storage((&mut self), &[u8], Option<&[u8]>);
        fn child_storage((&mut self), &ChildInfo, &[u8]) -> Option<Vec<u8>>;
        fn child_storage_hash((&mut self), &ChildInfo, &[u8]) -> Option<Vec<u8>>;
        fn child_storage_root((&mut self), &ChildInfo, StateVersion) -> Vec<u8>;
        fn next_child_storage_key((&mut self), &ChildInfo, &[u8]) -> Option<Vec<u8>>;
        fn place_child_storage((&mut self), &ChildInfo, Vec<u8>, Option<Vec<u8>>);
        fn kill_child_storage((&mut self), &ChildInfo, Option<u32>, Option<&[u8]>) -> MultiRemovalResults;
        fn clear_child_prefix((&mut self), &ChildInfo, &[u8], Option<u32>, Option<&[u8]>) -> MultiRemovalResults;
        fn wipe((&mut self));
        fn commit((&mut self));
        fn read_write_count((&self)) -> (u32, u32, u32, u32);
        fn reset_read_write_count((&mut self));
        fn get_whitelist((&self)) -> Vec<TrackedStorageKey>;
        fn set_whitelist((&mut self), Vec<TrackedStorageKey>);
        fn get_read_and_written_keys((&self)) -> Vec<(Vec<u8>, u32, u32, bool)>;
    }
}

impl ExtensionStore for State {
    fn extension_by_type_id(&mut self, _: TypeId) -> Option<&mut dyn Any> {
        None
    }

    unused! {
        fn register_extension_with_type_id((&mut self), TypeId, Box<dyn Extension>) -> Result<(), Error>;
        fn deregister_extension_by_type_id((&mut self), TypeId) -> Result<(), Error>;
    }
}
