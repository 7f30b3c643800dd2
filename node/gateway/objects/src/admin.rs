//! What an operator asks of a running gateway: tenants, credentials and buckets' settings.

use crate::{
    Objects, TenantId, Transaction,
    error::{ObjectError, Result},
    store::{Credential, Tenant},
};
use holdfast_util::now;
use rand::{Rng, distributions::Alphanumeric};
use serde::{Deserialize, Serialize};

/// The tenant of a gateway's own tokens, and of what it stored before it had tenants.
pub const DEFAULT_TENANT: &str = "default";
/// A tenant's name begins the paths of its repositories, and these begin the gateway's other paths, or the Hub's.
pub const RESERVED_NAMES: &[&str] = &[
    "admin", "api", "assets", "buckets", "datasets", "files", "models", "piece", "spaces", "v1", "v2", "xet",
];
const MAX_TENANT_NAME: usize = 63;
const SEED_TOKEN_SUFFIX: &str = "TOKEN";

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase", tag = "command")]
#[non_exhaustive]
pub enum Request {
    AddTenant {
        tenant: String,
        quota: Option<u64>,
    },
    SetQuota {
        tenant: String,
        quota: Option<u64>,
    },
    /// Without `force`, only one that holds nothing.
    RemoveTenant {
        tenant: String,
        force: bool,
    },
    ListTenants,
    /// A token is for the Hub and Xet APIs, and its `bucket` is a repository's name. Any other credential is for S3.
    AddCredential {
        tenant: String,
        is_token: bool,
        read_only: bool,
        bucket: Option<String>,
        expires_at: Option<u64>,
    },
    ListCredentials {
        tenant: Option<String>,
    },
    Revoke {
        id: String,
    },
    ListBuckets {
        tenant: Option<String>,
    },
    SetBucket {
        tenant: String,
        bucket: String,
        public: Option<bool>,
        wait_for_bank: Option<bool>,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Reply {
    Tenants(Vec<TenantRow>),
    Credentials(Vec<CredentialRow>),
    Buckets(Vec<BucketRow>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct TenantRow {
    pub tenant: String,
    pub quota_bytes: Option<u64>,
    pub used_bytes: u64,
    pub objects: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct CredentialRow {
    pub tenant: String,
    pub access_key: String,
    /// Only when a key is made.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub secret_key: Option<String>,
    /// Only when a token is made.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
    pub is_token: bool,
    pub read_only: bool,
    pub bucket: Option<String>,
    pub expires_at: Option<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct BucketRow {
    pub tenant: String,
    pub bucket: String,
    pub public: bool,
    pub wait_for_bank: bool,
}

/// The token of a tenant in [`ObjectSettings::seed_tenants`](crate::ObjectSettings::seed_tenants).
pub fn seed_token(access_key: &str, secret_key: &str) -> String {
    let credential = Credential { secret: secret_key.into(), ..new_credential(TenantId::DEFAULT) };
    credential.token(&format!("{access_key}{SEED_TOKEN_SUFFIX}"))
}

fn invalid<T>(message: String) -> Result<T> {
    Err(ObjectError::Invalid(message))
}

fn random_text(len: usize) -> String {
    rand::thread_rng().sample_iter(Alphanumeric).take(len).map(char::from).collect()
}

impl Objects {
    /// A change is in force when this returns, and goes to the bank without waiting for others.
    pub async fn administer(&self, request: Request) -> Result<Reply> {
        use Request::*;
        let is_listing = matches!(request, ListTenants | ListCredentials { .. } | ListBuckets { .. });
        if is_listing {
            self.wait_until_usable().await?;
        }
        let reply = match request {
            ListTenants => Reply::Tenants(self.tenant_rows().await?),
            ListCredentials { tenant } => Reply::Credentials(self.credential_rows(tenant.as_deref())?),
            ListBuckets { tenant } => Reply::Buckets(self.bucket_rows(tenant.as_deref()).await?),
            change => {
                let apply = self.write(Vec::new(), move |tx| tx.administer(change));
                apply.await?.0
            }
        };
        if !is_listing {
            self.request_flush();
        }
        Ok(reply)
    }

    /// Adds a tenant with this S3 key and the token of [`seed_token`], unless it has them already. That alone sends
    /// nothing to the bank, so it must be done at each start.
    pub(crate) async fn seed_tenant(&self, [name, id, secret]: [String; 3]) -> Result<()> {
        let seed = move |tx: &mut Transaction| {
            tx.is_seed = true;
            let tenant = tx.tenant_named(&name).map(|(id, _)| id).or_else(|_| tx.add_tenant(&name, None))?;
            for (id, is_token) in [(id.clone(), false), (id + SEED_TOKEN_SUFFIX, true)] {
                if tx.credential(&id)?.is_none() {
                    let credential =
                        Credential { secret: secret.clone(), is_token, ..new_credential(tenant) };
                    tx.set_credential(&id, Some(&credential));
                }
            }
            Ok::<_, ObjectError>(())
        };
        self.commit(Vec::new(), seed).await.map(drop)
    }

    pub async fn tenant_rows(&self) -> Result<Vec<TenantRow>> {
        self.read(|view| {
            view.tenants()?.into_iter().map(|(id, tenant)| view.tenant_row(id, tenant)).collect()
        })
        .await
    }

    fn credential_rows(&self, tenant: Option<&str>) -> Result<Vec<CredentialRow>> {
        let accounts = self.accounts();
        let only = tenant.map(|name| accounts.named(name)).transpose()?;
        let credentials =
            accounts.credentials.iter().filter(|(_, it)| only.is_none_or(|only| only == it.tenant));
        let rows = credentials
            .filter_map(|(id, it)| Some(credential_row(&accounts.tenants.get(&it.tenant)?.name, id, it)));
        Ok(rows.collect())
    }

    async fn bucket_rows(&self, tenant: Option<&str>) -> Result<Vec<BucketRow>> {
        let accounts = self.accounts();
        let only = tenant.map(|name| accounts.named(name)).transpose()?;
        self.read(move |view| {
            let mut rows = Vec::new();
            for (id, tenant) in accounts.tenants.iter().filter(|(id, _)| only.is_none_or(|only| only == **id))
            {
                rows.extend(view.buckets(*id)?.iter().map(|bucket| bucket_row(&tenant.name, bucket)));
            }
            Ok(rows)
        })
        .await
    }
}

impl crate::View<'_> {
    fn tenant_row(&self, id: TenantId, Tenant { name, quota }: Tenant) -> Result<TenantRow> {
        let (used_bytes, objects) = self.usage(id)?;
        Ok(TenantRow { tenant: name, quota_bytes: quota, used_bytes, objects })
    }

    fn tenant_named(&self, name: &str) -> Result<(TenantId, Tenant)> {
        self.tenants()?.into_iter().find(|(_, tenant)| tenant.name == name).ok_or_else(|| no_tenant(name))
    }
}

pub(crate) fn no_tenant(name: &str) -> ObjectError {
    ObjectError::Invalid(format!("there is no tenant {name:?}; `holdfast gateway tenant list` shows them"))
}

impl Transaction<'_> {
    fn administer(&mut self, request: Request) -> Result<Reply> {
        Ok(match request {
            Request::AddTenant { tenant, quota } => self
                .add_tenant(&tenant, quota)
                .and_then(|id| self.add_credential(&tenant, new_credential(id)))?,
            Request::SetQuota { tenant, quota } => {
                let (id, tenant) =
                    self.tenant_named(&tenant).map(|(id, tenant)| (id, Tenant { quota, ..tenant }))?;
                self.set_tenant(id, &tenant);
                Reply::Tenants(vec![self.tenant_row(id, tenant)?])
            }
            Request::RemoveTenant { tenant: name, force } => {
                let (id, tenant) = self.tenant_named(&name)?;
                let row = self.tenant_row(id, tenant)?;
                if id == TenantId::DEFAULT {
                    return invalid("the default tenant cannot be removed".into());
                }
                // A token may have stored files that no index on this disk has counted yet.
                let has_token = self.credentials()?.iter().any(|(_, it)| it.tenant == id && it.is_token);
                if !force && (row.used_bytes > 0 || row.objects > 0 || has_token) {
                    return invalid(format!(
                        "the tenant {name:?} has data or tokens; --force deletes all that it has stored"
                    ));
                }
                self.remove_tenant(id)?;
                Reply::Tenants(vec![row])
            }
            Request::AddCredential { tenant, is_token, read_only, bucket, expires_at } => {
                if expires_at.is_some_and(|time| time <= now()) {
                    return invalid("it would have expired already".into());
                }
                let fresh = new_credential(self.tenant_named(&tenant)?.0);
                self.add_credential(&tenant, Credential { is_token, read_only, bucket, expires_at, ..fresh })?
            }
            Request::Revoke { id } => {
                let Some(credential) = self.credential(&id)? else {
                    return invalid(format!(
                        "there is no key or token {id:?}; `holdfast gateway key list` shows them"
                    ));
                };
                self.set_credential(&id, None);
                let name = self.tenant(credential.tenant)?.map(|tenant| tenant.name).unwrap_or_default();
                Reply::Credentials(vec![credential_row(&name, &id, &credential)])
            }
            Request::SetBucket { tenant, bucket: name, public, wait_for_bank } => {
                let Some(mut bucket) = self.bucket(self.tenant_named(&tenant)?.0, &name)? else {
                    return invalid(format!(
                        "the tenant {tenant:?} has no bucket {name:?}; --tenant names another"
                    ));
                };
                bucket.is_public = public.unwrap_or(bucket.is_public);
                bucket.waits_for_bank = wait_for_bank.unwrap_or(bucket.waits_for_bank);
                self.save_bucket(&bucket)?;
                Reply::Buckets(vec![bucket_row(&tenant, &bucket)])
            }
            Request::ListTenants | Request::ListCredentials { .. } | Request::ListBuckets { .. } => {
                return invalid("a listing changes nothing".into());
            }
        })
    }

    fn add_tenant(&mut self, name: &str, quota: Option<u64>) -> Result<TenantId> {
        let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-';
        if name.is_empty()
            || name.len() > MAX_TENANT_NAME
            || name.trim_matches('-') != name
            || !name.bytes().all(is_plain)
        {
            return invalid(format!(
                "a tenant's name is 1 to {MAX_TENANT_NAME} small letters, digits and inner hyphens"
            ));
        }
        if RESERVED_NAMES.contains(&name) {
            return invalid(format!("the gateway's own routes begin with /{name}; choose another name"));
        }
        if self.tenant_named(name).is_ok() {
            return invalid(format!(
                "the tenant {name:?} exists; `holdfast gateway key add` gives it another key"
            ));
        }
        let id = TenantId(rand::random());
        self.set_tenant(id, &Tenant { name: name.into(), quota });
        Ok(id)
    }

    fn add_credential(&mut self, tenant: &str, credential: Credential) -> Result<Reply> {
        let id = format!("HF{}", random_text(18).to_uppercase());
        self.set_credential(&id, Some(&credential));
        let mut row = credential_row(tenant, &id, &credential);
        match credential.is_token {
            true => row.token = Some(credential.token(&id)),
            false => row.secret_key = Some(credential.secret),
        }
        Ok(Reply::Credentials(vec![row]))
    }
}

fn new_credential(tenant: TenantId) -> Credential {
    Credential {
        tenant,
        secret: random_text(40),
        is_token: false,
        read_only: false,
        bucket: None,
        expires_at: None,
    }
}

fn credential_row(tenant: &str, id: &str, credential: &Credential) -> CredentialRow {
    let Credential { is_token, read_only, ref bucket, expires_at, .. } = *credential;
    let (tenant, access_key, bucket) = (tenant.into(), id.into(), bucket.clone());
    CredentialRow {
        tenant,
        access_key,
        secret_key: None,
        token: None,
        is_token,
        read_only,
        bucket,
        expires_at,
    }
}

fn bucket_row(tenant: &str, bucket: &crate::Bucket) -> BucketRow {
    let (public, wait_for_bank) = (bucket.is_public, bucket.waits_for_bank);
    BucketRow { tenant: tenant.into(), bucket: bucket.name.clone(), public, wait_for_bank }
}
