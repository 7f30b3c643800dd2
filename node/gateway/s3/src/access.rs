//! Who may do what, and the features that are refused whoever asks.

use crate::{
    S3Api,
    acl::asks_for_public,
    checksum::Algorithm,
    error::{Error, Result, error, refuse},
    front::Query,
};
use async_trait::async_trait;
use axum::http::{Extensions, HeaderMap};
use holdfast_objects::{Access, Bucket, View};
use s3s::{
    S3ErrorCode::*,
    S3Result,
    access::{S3Access, S3AccessContext},
    auth::{S3Auth, SecretKey},
    dto::Owner,
};

/// What anyone may do with a public bucket.
const PUBLIC: [&str; 6] =
    ["GetObject", "HeadObject", "ListObjects", "ListObjectsV2", "HeadBucket", "GetBucketLocation"];
/// `s3s` takes a request for one of these if it does not know the subresource.
const FALLBACKS: [&str; 7] =
    ["PutObject", "CopyObject", "GetObject", "DeleteObject", "CreateBucket", "ListObjects", "DeleteBucket"];
const MAY_BE_EMPTY: [&str; 4] = ["prefix", "delimiter", "marker", "encoding-type"];
const UNSUPPORTED_HEADERS: [&str; 7] = [
    "server-side-encryption",
    "copy-source-server-side-encryption",
    "object-lock-",
    "grant-",
    "website-redirect-location",
    "write-offset-bytes",
    "rename-source",
];

#[derive(Clone)]
pub(crate) struct Caller {
    /// `None` for a request without a signature.
    access: Option<Access>,
    is_public_operation: bool,
}

impl Caller {
    pub fn of(extensions: &Extensions) -> Self {
        extensions.get().cloned().unwrap_or(Self { access: None, is_public_operation: false })
    }

    pub fn access(&self) -> Result<&Access> {
        self.access
            .as_ref()
            .ok_or_else(|| error(AccessDenied, "the request is not signed, and this is not public"))
    }

    pub fn may_open(&self, name: &str) -> bool {
        self.access.as_ref().is_some_and(|access| access.bucket.as_ref().is_none_or(|only| only == name))
    }

    /// The bucket that the request is for. Another tenant's private one looks like none at all.
    pub fn bucket(&self, view: &View, name: &str) -> Result<Bucket> {
        self.find(view, name, self.is_public_operation)
    }

    /// The bucket that a copy reads from.
    pub fn source_bucket(&self, view: &View, name: &str) -> Result<Bucket> {
        self.find(view, name, true)
    }

    fn find(&self, view: &View, name: &str, may_be_public: bool) -> Result<Bucket> {
        if let Some(access) = self.access.as_ref().filter(|_| self.may_open(name))
            && let Some(own) = view.bucket(access.tenant, name)?
        {
            return Ok(own);
        }
        match view.public_bucket(name)? {
            Some(public) if may_be_public => Ok(public),
            Some(_) => refuse(AccessDenied, "the bucket's objects can only be read"),
            None if self.may_open(name) => refuse(NoSuchBucket, "the tenant has no such bucket"),
            None => self.access().and(refuse(AccessDenied, "the key is for another bucket")),
        }
    }

    /// The tenant, if the bucket is the caller's own.
    pub fn owner_of(&self, bucket: &Bucket) -> Option<Owner> {
        self.access.as_ref().filter(|access| access.tenant == bucket.tenant).map(owner)
    }
}

pub(crate) fn owner(access: &Access) -> Owner {
    Owner { id: Some(access.tenant_name.clone()), display_name: Some(access.tenant_name.clone()) }
}

impl S3Api {
    async fn key(&self, id: &str) -> Result<(String, Access)> {
        self.objects
            .key(id)
            .await?
            .ok_or_else(|| error(InvalidAccessKeyId, "the access key is unknown, revoked or expired"))
    }

    async fn admit(&self, request: &S3AccessContext<'_>) -> Result<Caller> {
        let access = match request.credentials() {
            Some(credentials) => Some(self.key(&credentials.access_key).await?.1),
            None => None,
        };
        let operation = request.s3_op().name();
        let caller = Caller { access, is_public_operation: PUBLIC.contains(&operation) };
        if !caller.is_public_operation
            && caller.access()?.read_only
            && !["Get", "List"].iter().any(|verb| operation.starts_with(verb))
        {
            return refuse(AccessDenied, "the key can only read");
        }
        check_query(operation, &Query::of(request.uri()))?;
        check_headers(request.headers(), &caller)?;
        if let Some((bucket, _)) =
            request.s3_path().as_object().filter(|_| request.headers().contains_key("x-amz-acl"))
        {
            self.check_object_acl(caller.clone(), bucket.into(), asks_for_public(request.headers())).await?;
        }
        Ok(caller)
    }
}

fn unsupported(what: String) -> Error {
    error(NotImplemented, format!("{what} is not supported; leave it out"))
}

fn check_query(operation: &str, query: &Query) -> Result<()> {
    check_version(query.get("versionId"))?;
    let is_subresource =
        |(name, value): &&(String, String)| value.is_empty() && !MAY_BE_EMPTY.contains(&name.as_str());
    match query.0.iter().find(is_subresource).filter(|_| FALLBACKS.contains(&operation)) {
        Some((name, _)) => Err(unsupported(format!("the subresource {name:?}"))),
        None => Ok(()),
    }
}

pub(crate) fn check_version(id: Option<&str>) -> Result<()> {
    match id {
        None | Some("null") => Ok(()),
        Some(_) => refuse(InvalidArgument, "buckets keep no versions, so the only version id is null"),
    }
}

fn check_headers(headers: &HeaderMap, caller: &Caller) -> Result<()> {
    for (full_name, value) in headers {
        let Some(name) = full_name.as_str().strip_prefix("x-amz-") else { continue };
        let value = value.to_str().unwrap_or("?");
        let is_supported = match name {
            "acl" => {
                matches!(value, "private" | "public-read" | "bucket-owner-read" | "bucket-owner-full-control")
            }
            "tagging" | "storage-class" | "bucket-object-lock-enabled" => {
                value.is_empty() || value == "STANDARD" || value.eq_ignore_ascii_case("false")
            }
            "expected-bucket-owner" | "source-expected-bucket-owner"
                if caller.access()?.tenant_name != value =>
            {
                return refuse(AccessDenied, "a bucket's owner is its tenant's name, and this is another");
            }
            "checksum-mode" | "checksum-type" | "checksum-algorithm" => true,
            _ => match name.strip_prefix("checksum-") {
                Some(algorithm) => Algorithm::named(algorithm).is_ok(),
                None => !UNSUPPORTED_HEADERS.iter().any(|prefix| name.starts_with(prefix)),
            },
        };
        if !is_supported {
            return Err(unsupported(format!("this use of the header {full_name}")));
        }
    }
    Ok(())
}

#[async_trait]
impl S3Auth for S3Api {
    async fn get_secret_key(&self, access_key: &str) -> S3Result<SecretKey> {
        Ok(self.key(access_key).await?.0.into())
    }
}

#[async_trait]
impl S3Access for S3Api {
    async fn check(&self, request: &mut S3AccessContext<'_>) -> S3Result<()> {
        let caller = self.admit(request).await?;
        request.extensions_mut().insert(caller);
        Ok(())
    }
}
