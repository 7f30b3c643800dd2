//! Who is asking, and what they may do with a repository.
//!
//! A *grant* stands for a caller's right to one repository, in a Xet token or an upload's URL. It is checked anew at each
//! use, so revoking a token or making a repository private ends its grants at once.

use crate::{
    error::{HubError, Result},
    model::{Repo, Repository},
    names::RepoName,
};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use codec::{Decode, DecodeAll, Encode};
use holdfast_objects::{
    Access, Change, NewBlob, Objects, TenantId, TokenScope, Transaction, View, admin::DEFAULT_TENANT,
};
use holdfast_util::now;
use holdfast_xet::RepoAccess;

const GRANT_PREFIX: &str = "hfr1_";
const NO_TOKEN: &str = "the request has no token";
const BAD_TOKEN: &str = "the token is not one of this gateway's, or is revoked or expired";

#[derive(Clone, Debug)]
pub(crate) enum Caller {
    /// With the reason. A token that is not valid here may be one for another Hub, so it can still read what is public.
    Anonymous(&'static str),
    Tenant(Login),
}

#[derive(Clone, Debug)]
pub(crate) struct Login {
    pub tenant: TenantId,
    pub namespace: String,
    pub can_write: bool,
    /// The name of the only repositories that it opens.
    pub only: Option<String>,
    /// `None` for a token that the gateway's own key has signed.
    credential: Option<String>,
    expires_at: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub(crate) enum Need {
    Read,
    Write,
}

#[derive(Encode, Decode)]
enum Holder {
    Anyone,
    DefaultTenant,
    Credential(String),
}

#[derive(Encode, Decode)]
struct Grant {
    repo: RepoName,
    holder: Holder,
    need: Need,
    expires_at: u64,
}

impl From<Option<Access>> for Caller {
    fn from(access: Option<Access>) -> Self {
        access.map_or(Self::Anonymous(BAD_TOKEN), |access| {
            Self::Tenant(Login {
                tenant: access.tenant,
                namespace: access.tenant_name,
                can_write: !access.read_only,
                only: access.bucket,
                credential: Some(access.id),
                expires_at: access.expires_at.unwrap_or(u64::MAX),
            })
        })
    }
}

impl Caller {
    fn default_tenant(can_write: bool, expires_at: u64) -> Self {
        let (tenant, namespace) = (TenantId::DEFAULT, DEFAULT_TENANT.into());
        Self::Tenant(Login { tenant, namespace, can_write, only: None, credential: None, expires_at })
    }

    pub fn login(&self) -> Result<&Login> {
        match self {
            Self::Tenant(login) => Ok(login),
            Self::Anonymous(why) => Err(HubError::Unauthorized(why)),
        }
    }

    pub fn owns(&self, tenant: TenantId, name: &str) -> bool {
        self.login().is_ok_and(|login| {
            login.tenant == tenant && login.only.as_ref().is_none_or(|only| only.eq_ignore_ascii_case(name))
        })
    }

    pub fn may_write(&self, tenant: TenantId, name: &str) -> Result<()> {
        let Login { namespace, can_write, only, .. } = self.login()?;
        match only {
            _ if self.owns(tenant, name) && *can_write => Ok(()),
            _ if self.owns(tenant, name) => Err(HubError::Forbidden("the token can only read".into())),
            Some(only) => Err(HubError::Forbidden(format!("the token is only for {namespace}/{only}"))),
            None => Err(HubError::Forbidden(format!("the token writes only in the namespace {namespace}"))),
        }
    }

    fn not_found(&self) -> HubError {
        HubError::NoRepo(if let Self::Anonymous(why) = self { Some(why) } else { None })
    }
}

/// A caller's request for one repository.
#[derive(Clone)]
pub(crate) struct Target {
    pub caller: Caller,
    pub name: RepoName,
    pub tenant: TenantId,
}

impl Target {
    pub fn open(&self, view: &View, need: Need) -> Result<Repository> {
        let is_visible =
            |it: &Repository| !it.record.is_private || self.caller.owns(self.tenant, &it.record.name);
        let repo = Repository::find(view, self.tenant, &self.name)?.filter(is_visible);
        let repo = repo.ok_or_else(|| self.caller.not_found())?;
        if need == Need::Write {
            self.caller.may_write(self.tenant, &repo.record.name)?;
        }
        Ok(repo)
    }

    /// For a need that has been checked.
    pub fn xet_access(&self, need: Need) -> RepoAccess {
        let mut access = RepoAccess::new(self.tenant, Repo::label(self.name.kind, &self.name.name));
        access.can_write = need == Need::Write;
        access.sees_whole_tenant =
            self.caller.login().is_ok_and(|it| it.tenant == self.tenant && it.only.is_none());
        access
    }
}

/// Reads and writes repositories for callers.
#[derive(Clone)]
pub(crate) struct Authority(pub Objects);

impl Authority {
    pub async fn caller(&self, token: Option<&str>) -> Result<Caller> {
        Ok(match token {
            None => Caller::Anonymous(NO_TOKEN),
            Some(token) if Objects::is_tenant_token(token) => self.0.token(token).await?.into(),
            Some(token) => match self.0.bank().secret().check_token(token) {
                Ok(claims) => Caller::default_tenant(claims.scope == TokenScope::Write, claims.expires_at),
                Err(_) => Caller::Anonymous(BAD_TOKEN),
            },
        })
    }

    pub async fn target(&self, caller: Caller, name: RepoName) -> Result<Target> {
        let tenant = self.0.find_tenant(&name.namespace.to_ascii_lowercase()).await?;
        Ok(Target { tenant: tenant.ok_or_else(|| caller.not_found())?, caller, name })
    }

    pub async fn read<T: Send + 'static>(
        &self,
        target: &Target,
        need: Need,
        work: impl FnOnce(&View, Repository) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let target = target.clone();
        self.0.read(move |view| work(view, target.open(view, need)?)).await
    }

    /// Returns once the change is on the gateway's disk.
    pub async fn write<T: Send + 'static>(
        &self,
        target: &Target,
        blobs: Vec<NewBlob>,
        work: impl FnOnce(&mut Transaction, Repository) -> Result<T> + Send + 'static,
    ) -> Result<(T, Change)> {
        let target = target.clone();
        self.0.write(blobs, move |tx| target.open(tx, Need::Write).and_then(|repo| work(tx, repo))).await
    }

    /// Returns once the change is final in the bank.
    pub async fn change<T: Send + 'static>(
        &self,
        target: &Target,
        work: impl FnOnce(&mut Transaction, Repository) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        match self.write(target, Vec::new(), work).await {
            Ok((outcome, change)) => Ok(self.0.flush_through(change).await.map(|()| outcome)?),
            // A client that repeats a failed request takes these for success.
            Err(error @ (HubError::Exists(_) | HubError::NoRevision(_))) => {
                self.0.flush().await.map(|()| Err(error))?
            }
            Err(error) => Err(error),
        }
    }

    /// Also returns when it expires.
    pub fn grant(&self, target: &Target, need: Need, lifetime_secs: u64) -> (String, u64) {
        let (holder, limit) = match &target.caller {
            Caller::Anonymous(_) => (Holder::Anyone, u64::MAX),
            Caller::Tenant(login) => {
                (login.credential.clone().map_or(Holder::DefaultTenant, Holder::Credential), login.expires_at)
            }
        };
        let expires_at = limit.min(now() + lifetime_secs);
        let claims = Grant { repo: target.name.clone(), holder, need, expires_at }.encode();
        let signed = [&self.signature(&claims).as_bytes()[..], &claims].concat();
        (format!("{GRANT_PREFIX}{}", URL_SAFE_NO_PAD.encode(signed)), expires_at)
    }

    /// This type compares in constant time.
    fn signature(&self, claims: &[u8]) -> blake3::Hash {
        self.0.bank().secret().derive_key("holdfast hub grant 1", claims).into()
    }

    /// `None` if the text is no grant at all.
    pub async fn check_grant(&self, text: &str) -> Result<Option<(Target, Need)>> {
        let Some(encoded) = text.strip_prefix(GRANT_PREFIX) else { return Ok(None) };
        let signed = URL_SAFE_NO_PAD.decode(encoded).unwrap_or_default();
        let claims = signed
            .split_first_chunk::<32>()
            .filter(|(signature, claims)| self.signature(claims) == **signature);
        let grant = claims.and_then(|(_, mut claims)| Grant::decode_all(&mut claims).ok());
        let Grant { repo, holder, need, expires_at } =
            grant.filter(|grant| now() < grant.expires_at).ok_or(HubError::Unauthorized(BAD_TOKEN))?;
        let caller = match holder {
            Holder::Anyone => Caller::Anonymous(NO_TOKEN),
            Holder::DefaultTenant => Caller::default_tenant(need == Need::Write, expires_at),
            Holder::Credential(id) => self.0.token_by_id(&id).await?.into(),
        };
        let target = self.target(caller, repo).await?;
        self.read(&target, need, |_, _| Ok(())).await.map(|()| Some((target, need)))
    }
}
