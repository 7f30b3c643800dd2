//! Changing the catalog.

use super::{
    View,
    records::{
        Blob, Bucket, Credential, Edit, Id, Object, Piece, Section, Tenant, TenantId, key, kind, now_millis,
    },
};
use crate::error::{ObjectError, Result};
use codec::Encode;
use std::{collections::BTreeMap, ops::Deref};

const MAX_BUCKETS: usize = 1_000;

/// Its edits take effect together, or not at all. No other transaction comes between its reads and them.
pub struct Transaction<'a> {
    view: View<'a>,
    /// The blobs that it brings.
    new_blobs: BTreeMap<Id, Vec<Piece>>,
    references: BTreeMap<Id, i64>,
    /// The bytes and the objects that each tenant gains.
    growth: BTreeMap<TenantId, (i64, i64)>,
    /// Whether it is made again at each start.
    pub(crate) is_seed: bool,
}

impl<'a> Deref for Transaction<'a> {
    type Target = View<'a>;

    fn deref(&self) -> &View<'a> {
        &self.view
    }
}

impl<'a> Transaction<'a> {
    pub(super) fn new(view: View<'a>, new_blobs: BTreeMap<Id, Vec<Piece>>) -> Self {
        Self { view, new_blobs, references: BTreeMap::new(), growth: BTreeMap::new(), is_seed: false }
    }

    pub(super) fn set(&mut self, key: Vec<u8>, value: Option<&impl Encode>) {
        self.view.edits.insert(key, value.map(Encode::encode));
    }

    pub(super) fn unset(&mut self, key: Vec<u8>) {
        self.view.edits.insert(key, None);
    }

    pub(crate) fn set_tenant(&mut self, id: TenantId, tenant: &Tenant) {
        self.set(key(kind::TENANT, &[&id.0]), Some(tenant));
    }

    pub(crate) fn set_credential(&mut self, id: &str, credential: Option<&Credential>) {
        self.set(key(kind::CREDENTIAL, &[id.as_bytes()]), credential);
    }

    /// Its objects can no longer be reached, and are removed in the background.
    pub(crate) fn remove_tenant(&mut self, id: TenantId) -> Result<()> {
        for (name, _) in self.credentials()?.into_iter().filter(|(_, credential)| credential.tenant == id) {
            self.set_credential(&name, None);
        }
        self.buckets(id)?.iter().for_each(|bucket| self.unlist_bucket(bucket));
        self.unset(key(kind::TENANT, &[&id.0]));
        self.set(key(kind::REMOVED_TENANT, &[&id.0]), Some(&()));
        Ok(())
    }

    /// The tenant must have none of this name.
    pub fn create_bucket(&mut self, tenant: TenantId, name: &str) -> Result<Bucket> {
        if self.tenant(tenant)?.is_none() {
            return Err(ObjectError::Invalid("the tenant has been removed".into()));
        }
        if self.buckets(tenant)?.len() >= MAX_BUCKETS {
            return Err(ObjectError::Quota(format!("{MAX_BUCKETS} buckets")));
        }
        let (name, id, created_at, attributes) = (name.to_owned(), rand::random(), now_millis(), Vec::new());
        let bucket =
            Bucket { tenant, name, id, created_at, is_public: false, waits_for_bank: false, attributes };
        self.set(key(kind::BUCKET_NAME, &[bucket.name.as_bytes(), &[0], &tenant.0]), Some(&()));
        self.save_bucket(&bucket).map(|()| bucket)
    }

    /// For a bucket that this transaction has read. It fails if it is to be public, and another tenant's of that name is.
    pub fn save_bucket(&mut self, bucket: &Bucket) -> Result<()> {
        let (Bucket { tenant, name, .. }, public) =
            (bucket, key(kind::PUBLIC_BUCKET, &[bucket.name.as_bytes()]));
        match (self.value::<TenantId>(&public)?.map(|holder| holder == *tenant), bucket.is_public) {
            (Some(false), true) => {
                return Err(ObjectError::Invalid(format!(
                    "another tenant has a public bucket {name:?}; choose another name"
                )));
            }
            (None, true) => self.set(public, Some(tenant)),
            (Some(true), false) => self.unset(public),
            _ => {}
        }
        self.set(key(kind::BUCKET, &[&tenant.0, name.as_bytes()]), Some(bucket));
        Ok(())
    }

    /// With its unfinished uploads. It does nothing, and returns `false`, if the bucket has objects.
    pub fn delete_bucket(&mut self, bucket: &Bucket) -> Result<bool> {
        if !self.all::<Object>(&bucket.object_key(Section::Objects, &[]), 1)?.is_empty() {
            return Ok(false);
        }
        self.delete_all(bucket.tenant, &key(kind::OBJECT, &[&bucket.tenant.0, &bucket.id]), usize::MAX)?;
        self.unlist_bucket(bucket);
        Ok(true)
    }

    fn unlist_bucket(&mut self, Bucket { tenant, name, is_public, .. }: &Bucket) {
        self.unset(key(kind::BUCKET, &[&tenant.0, name.as_bytes()]));
        self.unset(key(kind::BUCKET_NAME, &[name.as_bytes(), &[0], &tenant.0]));
        if *is_public {
            self.unset(key(kind::PUBLIC_BUCKET, &[name.as_bytes()]));
        }
    }

    /// It replaces any of that key. Its content must be that of a blob that this transaction brings, or of objects that
    /// it has read.
    pub fn put_object(
        &mut self,
        bucket: &Bucket,
        section: Section,
        key: &[u8],
        object: &Object,
    ) -> Result<()> {
        self.delete_object(bucket, section, key)?;
        self.count(bucket.tenant, object, 1);
        self.set(bucket.object_key(section, key), Some(object));
        Ok(())
    }

    pub fn delete_object(&mut self, bucket: &Bucket, section: Section, key: &[u8]) -> Result<()> {
        if let Some(old) = self.object(bucket, section, key)? {
            self.count(bucket.tenant, &old, -1);
            self.unset(bucket.object_key(section, key));
        }
        Ok(())
    }

    /// Deletes at most `limit` of the objects under a prefix of the catalog's keys, and returns how many.
    pub(super) fn delete_all(&mut self, tenant: TenantId, prefix: &[u8], limit: usize) -> Result<usize> {
        let objects = self.all::<Object>(prefix, limit)?;
        for (rest, object) in &objects {
            self.count(tenant, object, -1);
            self.unset([prefix, rest].concat());
        }
        Ok(objects.len())
    }

    fn count(&mut self, tenant: TenantId, object: &Object, sign: i64) {
        let (bytes, objects) = self.growth.entry(tenant).or_default();
        (*bytes, *objects) = (*bytes + sign * object.size as i64, *objects + sign);
        object.blobs.iter().for_each(|(blob, _)| *self.references.entry(*blob).or_default() += sign);
    }

    /// Fails if a tenant would grow past its quota.
    pub(super) fn into_edits(mut self) -> Result<Vec<Edit>> {
        for (tenant, (bytes, objects)) in &self.growth {
            self.check_growth(*tenant, (*bytes).max(0) as u64, (*objects).max(0) as u64)?;
        }
        for (id, delta) in std::mem::take(&mut self.references).into_iter().filter(|(_, delta)| *delta != 0) {
            let brought = self.new_blobs.remove(&id).map(|pieces| Blob { references: 0, pieces });
            let blob = brought.map_or_else(|| self.blob(id), |blob| Ok(Some(blob)))?;
            let mut blob = blob.ok_or(ObjectError::Damaged("an object names a blob that is gone"))?;
            blob.references = blob.references.saturating_add_signed(delta);
            self.set(key(kind::BLOB, &[&id.0]), Some(&blob).filter(|blob| blob.references > 0));
        }
        Ok(self.view.edits.into_iter().collect())
    }
}
