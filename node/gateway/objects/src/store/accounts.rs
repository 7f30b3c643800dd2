//! Who is asking. Tenants and credentials are kept in memory, since every request needs them.

use super::{Credential, Objects, Store, Tenant, TenantId};
use crate::{admin::no_tenant, error::Result};
use holdfast_util::now;
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

/// A token is this, its credential's id, `_` and its secret.
const TOKEN_PREFIX: &str = "hft_";

#[derive(Default)]
pub(crate) struct Accounts {
    pub tenants: BTreeMap<TenantId, Tenant>,
    pub credentials: BTreeMap<String, Credential>,
}

impl Accounts {
    pub fn named(&self, name: &str) -> Result<TenantId> {
        self.tenants
            .iter()
            .find(|(_, tenant)| tenant.name == name)
            .map(|(id, _)| *id)
            .ok_or_else(|| no_tenant(name))
    }
}

/// What a credential allows.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access {
    /// The credential's id, which is no secret.
    pub id: String,
    pub tenant: TenantId,
    pub tenant_name: String,
    pub read_only: bool,
    /// The only one of its tenant's buckets that a key opens, or of its repositories that a token does.
    pub bucket: Option<String>,
    /// In Unix seconds.
    pub expires_at: Option<u64>,
}

impl Credential {
    pub(crate) fn token(&self, id: &str) -> String {
        format!("{TOKEN_PREFIX}{id}_{}", self.secret)
    }
}

impl Objects {
    pub(crate) fn accounts(&self) -> Arc<Accounts> {
        self.0.accounts.read().clone()
    }

    /// An S3 key's secret, and what it allows. `None` if it is unknown, revoked or expired.
    pub async fn key(&self, id: &str) -> Result<Option<(String, Access)>> {
        self.credential(id, false).await
    }

    /// Whether this has the form of a tenant's token.
    pub fn is_tenant_token(token: &str) -> bool {
        token.starts_with(TOKEN_PREFIX)
    }

    /// `None` if it is unknown, revoked or expired.
    pub async fn token(&self, token: &str) -> Result<Option<Access>> {
        let Some((id, secret)) = token.strip_prefix(TOKEN_PREFIX).and_then(|rest| rest.split_once('_'))
        else {
            return Ok(None);
        };
        // Hashes compare in constant time.
        let is_right = |known: &str| blake3::hash(known.as_bytes()) == blake3::hash(secret.as_bytes());
        Ok(self.credential(id, true).await?.filter(|(known, _)| is_right(known)).map(|(_, access)| access))
    }

    /// What the token with this id allows now. The caller must know that the token was shown earlier.
    pub async fn token_by_id(&self, id: &str) -> Result<Option<Access>> {
        Ok(self.credential(id, true).await?.map(|(_, access)| access))
    }

    /// Every tenant, by name.
    pub async fn tenants(&self) -> Result<BTreeMap<String, TenantId>> {
        self.wait_until_usable().await?;
        Ok(self.accounts().tenants.iter().map(|(id, tenant)| (tenant.name.clone(), *id)).collect())
    }

    pub async fn find_tenant(&self, name: &str) -> Result<Option<TenantId>> {
        self.wait_until_usable().await.map(|()| self.accounts().named(name).ok())
    }

    async fn credential(&self, id: &str, is_token: bool) -> Result<Option<(String, Access)>> {
        self.wait_until_usable().await?;
        let accounts = self.accounts();
        let is_valid =
            |it: &&Credential| it.is_token == is_token && it.expires_at.is_none_or(|time| now() < time);
        Ok(accounts.credentials.get(id).filter(is_valid).and_then(|credential| {
            let Credential { tenant, secret, read_only, bucket, expires_at, .. } = credential.clone();
            let tenant_name = accounts.tenants.get(&tenant)?.name.clone();
            Some((secret, Access { id: id.into(), tenant, tenant_name, read_only, bucket, expires_at }))
        }))
    }

    pub async fn has_tenant(&self, tenant: TenantId) -> Result<bool> {
        self.wait_until_usable().await.map(|()| self.accounts().tenants.contains_key(&tenant))
    }

    pub fn tenants_with_tokens(&self) -> BTreeSet<TenantId> {
        self.accounts().credentials.values().filter(|it| it.is_token).map(|it| it.tenant).collect()
    }

    /// For an API with an index of its own: the bytes that a tenant holds through it count towards its quota.
    pub fn report_usage(&self, tenant: TenantId, bytes: u64) {
        self.0.other_usage.lock().insert(tenant, bytes);
    }
}

impl Store {
    /// It blocks.
    pub(super) fn reload_accounts(&self) -> Result<()> {
        let accounts = self.view(|view| {
            Ok(Accounts { tenants: view.tenants()?, credentials: view.credentials()?.into_iter().collect() })
        })?;
        *self.accounts.write() = Arc::new(accounts);
        Ok(())
    }
}
