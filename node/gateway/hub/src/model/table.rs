//! One tenant's records. Each is an object of the catalog, with its value as the attributes.

use super::records::{Key, VERSION};
use crate::error::{HubError, Result};
use codec::{Decode, DecodeAll, Encode};
use holdfast_http::HttpError;
use holdfast_objects::{Bucket, Object, Section, TenantId, Transaction, View};
use std::ops::ControlFlow;

const BUCKET_ID: [u8; 8] = *b"\0\0\0\0\0hub";
/// A scan fetches this many records at first, and twice as many each time, up to the second number.
const FIRST_BATCH: usize = 2;
const MAX_BATCH: usize = 1_024;

/// In a transaction, a look-up sees that one's own edits, and a scan does not.
#[derive(Clone)]
pub(crate) struct Table(Bucket);

pub(super) fn damaged(what: &str) -> HubError {
    HttpError::internal(format!("a repository's records are damaged: {what}")).into()
}

pub(super) fn decode<T: Decode>(object: &Object) -> Result<T> {
    let value =
        object.attributes.strip_prefix(&[VERSION]).and_then(|mut value| T::decode_all(&mut value).ok());
    value.ok_or_else(|| damaged("one does not decode, or has a version that this program is too old for"))
}

impl Table {
    pub fn open(view: &View, tenant: TenantId) -> Result<Self> {
        view.internal_bucket(tenant, BUCKET_ID)?.map(Self).ok_or(HubError::NoRepo(None))
    }

    pub(super) fn namespace(&self) -> &str {
        &self.0.name
    }

    pub(super) fn object(&self, view: &View, key: &Key) -> Result<Option<Object>> {
        Ok(view.object(&self.0, Section::Objects, &key.0)?)
    }

    pub(super) fn get<T: Decode>(&self, view: &View, key: &Key) -> Result<Option<T>> {
        self.object(view, key)?.as_ref().map(decode).transpose()
    }

    pub(super) fn put(&self, tx: &mut Transaction, key: &Key, value: &impl Encode) -> Result<()> {
        self.put_with(tx, key, value, None)
    }

    /// With the bytes of `content`.
    pub(super) fn put_with(
        &self,
        tx: &mut Transaction,
        key: &Key,
        value: &impl Encode,
        content: Option<&Object>,
    ) -> Result<()> {
        let object = Object::joining(content, (VERSION, value).encode());
        Ok(tx.put_object(&self.0, Section::Objects, &key.0, &object)?)
    }

    pub(super) fn delete(&self, tx: &mut Transaction, key: &Key) -> Result<()> {
        Ok(tx.delete_object(&self.0, Section::Objects, &key.0)?)
    }

    /// At most `limit` of the records under `prefix`, each with the rest of its key. That comes after `after`, unless
    /// `after` is empty.
    pub(super) fn list(
        &self,
        view: &View,
        prefix: &Key,
        after: &[u8],
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, Object)>> {
        let after = if after.is_empty() { Vec::new() } else { [&prefix.0, after].concat() };
        let lines = view.list(&self.0, Section::Objects, [&prefix.0, &[], &after], limit)?.into_iter();
        Ok(lines.filter_map(|line| Some((line.key[prefix.0.len()..].into(), line.object?))).collect())
    }

    /// As [`Table::list`], until `visit` breaks off.
    pub(super) fn scan<T: Decode>(
        &self,
        view: &View,
        prefix: &Key,
        after: &[u8],
        mut visit: impl FnMut(&[u8], T) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let (mut after, mut limit) = (after.to_vec(), FIRST_BATCH);
        loop {
            let batch = self.list(view, prefix, &after, limit)?;
            let is_last = batch.len() < limit;
            for (rest, object) in batch {
                if visit(&rest, decode(&object)?)?.is_break() {
                    return Ok(());
                }
                after = rest;
            }
            if is_last {
                return Ok(());
            }
            limit = MAX_BATCH.min(2 * limit);
        }
    }

    pub(super) fn all<T: Decode>(
        &self,
        view: &View,
        prefix: &Key,
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, T)>> {
        self.list(view, prefix, &[], limit)?
            .into_iter()
            .map(|(rest, object)| Ok((rest, decode(&object)?)))
            .collect()
    }
}

/// The end of a key.
pub(super) fn last<const N: usize>(key: &[u8]) -> Result<[u8; N]> {
    key.last_chunk().copied().ok_or_else(|| damaged("a key is too short"))
}
