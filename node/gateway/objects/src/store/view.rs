//! Reading the catalog.

use super::{
    Store,
    catalog::Tables,
    records::{Blob, Bucket, Change, Credential, Id, Object, Section, Tenant, TenantId, key, kind},
};
use crate::{
    admin::DEFAULT_TENANT,
    error::{ObjectError, Result},
};
use codec::{Decode, DecodeAll};
use holdfast_primitives::PieceId;
use std::{collections::BTreeMap, ops::ControlFlow};

/// One snapshot of the catalog. In a [`Transaction`](super::Transaction), a look-up sees that one's own edits, and a
/// listing does not.
pub struct View<'a> {
    pub(super) store: &'a Store,
    pub(super) tables: Tables<'a>,
    pub(super) edits: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
}

/// A line of a listing.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Listed {
    pub key: Vec<u8>,
    /// `None` for a prefix that stands for all the keys that begin with it.
    pub object: Option<Object>,
}

impl<'a> View<'a> {
    pub(super) fn new(store: &'a Store, tables: Tables<'a>) -> Self {
        Self { store, tables, edits: BTreeMap::new() }
    }

    fn record<T: Decode>(&self, key: &[u8]) -> Result<Option<(T, Change)>> {
        let found = match self.edits.get(key) {
            Some(edited) => edited.clone().map(|value| (value, Change(u64::MAX))),
            None => self.tables.get(key)?,
        };
        found.map(|(value, change)| Ok((T::decode_all(&mut &value[..])?, change))).transpose()
    }

    pub(super) fn value<T: Decode>(&self, key: &[u8]) -> Result<Option<T>> {
        Ok(self.record(key)?.map(|(value, _)| value))
    }

    /// At most `limit` of the records under `prefix`, each with the rest of its key.
    pub(super) fn all<T: Decode>(&self, prefix: &[u8], limit: usize) -> Result<Vec<(Vec<u8>, T)>> {
        let mut found = Vec::new();
        self.tables.scan(prefix, &[], |key, mut value, _| {
            found.push((key[prefix.len()..].into(), T::decode_all(&mut value)?));
            Ok(if found.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        Ok(found)
    }

    pub(crate) fn tenant(&self, id: TenantId) -> Result<Option<Tenant>> {
        let default =
            || (id == TenantId::DEFAULT).then(|| Tenant { name: DEFAULT_TENANT.into(), quota: None });
        Ok(self.value(&key(kind::TENANT, &[&id.0]))?.or_else(default))
    }

    /// The default tenant is among them.
    pub(crate) fn tenants(&self) -> Result<BTreeMap<TenantId, Tenant>> {
        let stored = self.all::<Tenant>(&[kind::TENANT], usize::MAX)?.into_iter();
        let stored = stored.map(|(id, tenant)| Ok((TenantId::decode_all(&mut &id[..])?, tenant)));
        self.tenant(TenantId::DEFAULT)?
            .map(|tenant| Ok((TenantId::DEFAULT, tenant)))
            .into_iter()
            .chain(stored)
            .collect()
    }

    pub(crate) fn credential(&self, id: &str) -> Result<Option<Credential>> {
        self.value(&key(kind::CREDENTIAL, &[id.as_bytes()]))
    }

    pub(crate) fn credentials(&self) -> Result<Vec<(String, Credential)>> {
        let all = self.all(&[kind::CREDENTIAL], usize::MAX)?.into_iter();
        Ok(all.map(|(id, credential)| (String::from_utf8_lossy(&id).into(), credential)).collect())
    }

    /// The bytes that a tenant holds through every API, and the number of its objects and parts.
    pub(crate) fn usage(&self, tenant: TenantId) -> Result<(u64, u64)> {
        let (bytes, objects) = self.tables.usage(tenant)?;
        Ok((bytes + self.store.other_usage.lock().get(&tenant).unwrap_or(&0), objects))
    }

    /// Fails if this much more would not fit in the tenant's quota. Even an empty object takes room in the catalog, so a
    /// quota allows one for each KiB, and a thousand at least.
    pub(super) fn check_growth(&self, tenant: TenantId, more_bytes: u64, more_objects: u64) -> Result<()> {
        let Some(quota) = self.tenant(tenant)?.and_then(|tenant| tenant.quota) else { return Ok(()) };
        let ((bytes, objects), max_objects) = (self.usage(tenant)?, (quota >> 10).max(1_000));
        if more_bytes > 0 && bytes.saturating_add(more_bytes) > quota {
            Err(ObjectError::Quota(bytesize::ByteSize(quota).to_string()))
        } else if more_objects > 0 && objects + more_objects > max_objects {
            Err(ObjectError::Quota(format!("{max_objects} objects")))
        } else {
            Ok(())
        }
    }

    /// Each tenant has names of its own.
    pub fn bucket(&self, tenant: TenantId, name: &str) -> Result<Option<Bucket>> {
        self.value(&key(kind::BUCKET, &[&tenant.0, name.as_bytes()]))
    }

    /// A set of keys for an API other than S3, which no listing of buckets shows. It has its tenant's name. `None`
    /// if the tenant is gone.
    pub fn internal_bucket(&self, tenant: TenantId, id: [u8; 8]) -> Result<Option<Bucket>> {
        Ok(self.tenant(tenant)?.map(|Tenant { name, .. }| Bucket {
            tenant,
            name,
            id,
            created_at: 0,
            is_public: false,
            waits_for_bank: true,
            attributes: Vec::new(),
        }))
    }

    /// The files in the bank that have the object's bytes. A pack that is not there yet is left out.
    pub fn files_in_bank(&self, object: &Object) -> Result<Vec<PieceId>> {
        let mut files = Vec::new();
        for (blob, _) in &object.blobs {
            let pieces = self.blob(*blob)?.unwrap_or_default().pieces;
            let places = self.store.packs.places.lock();
            files.extend(pieces.iter().filter_map(|piece| places.banked.get(&piece.pack)));
        }
        Ok(files)
    }

    /// Only one of the buckets with a name can be public.
    pub fn public_bucket(&self, name: &str) -> Result<Option<Bucket>> {
        let tenant = self.value(&key(kind::PUBLIC_BUCKET, &[name.as_bytes()]))?;
        tenant.map_or(Ok(None), |tenant| self.bucket(tenant, name))
    }

    /// By name.
    pub fn buckets(&self, tenant: TenantId) -> Result<Vec<Bucket>> {
        Ok(self
            .all(&key(kind::BUCKET, &[&tenant.0]), usize::MAX)?
            .into_iter()
            .map(|(_, bucket)| bucket)
            .collect())
    }

    /// Of every tenant.
    pub fn all_buckets(&self) -> Result<Vec<Bucket>> {
        Ok(self.all(&[kind::BUCKET], usize::MAX)?.into_iter().map(|(_, bucket)| bucket).collect())
    }

    /// Of every tenant.
    pub fn buckets_named(&self, name: &str) -> Result<Vec<Bucket>> {
        let tenants = self.all::<()>(&key(kind::BUCKET_NAME, &[name.as_bytes(), &[0]]), usize::MAX)?;
        let bucket = |(id, ()): (Vec<u8>, ())| self.bucket(TenantId::decode_all(&mut &id[..])?, name);
        tenants.into_iter().filter_map(|tenant| bucket(tenant).transpose()).collect()
    }

    pub fn object(&self, bucket: &Bucket, section: Section, key: &[u8]) -> Result<Option<Object>> {
        Ok(self.record(&bucket.object_key(section, key))?.map(|(object, change)| Object { change, ..object }))
    }

    pub(super) fn blob(&self, id: Id) -> Result<Option<Blob>> {
        self.value(&key(kind::BLOB, &[&id.0]))
    }

    /// At most `limit` lines for the keys that begin with `prefix`, in the order of their bytes, and all past `after`.
    ///
    /// Keys that have a `delimiter` past the prefix share one line, which ends with it. That costs one seek, however
    /// many they are.
    pub fn list(
        &self,
        bucket: &Bucket,
        section: Section,
        [prefix, delimiter, after]: [&[u8]; 3],
        limit: usize,
    ) -> Result<Vec<Listed>> {
        let (base, mut lines) = (bucket.object_key(section, &[]), Vec::new());
        let (scope, mut from) = ([&base, prefix].concat(), Some([&base, after].concat()));
        while let Some(start) = from.take().filter(|_| lines.len() < limit) {
            self.tables.scan(&scope, &start, |full, mut value, change| {
                let key = &full[base.len()..];
                let mut windows = key[prefix.len()..].windows(delimiter.len().max(1));
                if let Some(at) = windows.position(|window| window == delimiter) {
                    let shared = &key[..prefix.len() + at + delimiter.len()];
                    lines.extend((shared > after).then(|| Listed { key: shared.into(), object: None }));
                    from = successor(shared).map(|next| [&base[..], &next].concat());
                    return Ok(ControlFlow::Break(()));
                }
                if key > after {
                    lines.push(Listed {
                        key: key.into(),
                        object: Some(Object { change, ..Object::decode_all(&mut value)? }),
                    });
                }
                Ok(if lines.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
            })?;
        }
        Ok(lines)
    }
}

/// The least key that is past all that begin with `prefix`.
fn successor(prefix: &[u8]) -> Option<Vec<u8>> {
    let last = prefix.iter().rposition(|byte| *byte < u8::MAX)?;
    Some([&prefix[..last], &[prefix[last] + 1]].concat())
}
