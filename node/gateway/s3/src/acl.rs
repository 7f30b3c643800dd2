//! Who may read a bucket: its tenant, or anyone. An object has the ACL of its bucket.

use crate::{
    S3Api,
    access::{Caller, owner},
    error::{Result, refuse},
    front::header_text,
};
use axum::http::HeaderMap;
use s3s::{S3ErrorCode::*, S3Request, S3Response, dto::*};

const EVERYONE: &str = "http://acs.amazonaws.com/groups/global/AllUsers";
const ONLY_CANNED: &str = "the only ACLs are private and public-read, in the header x-amz-acl";

pub(crate) fn asks_for_public(headers: &HeaderMap) -> bool {
    header_text(headers, "x-amz-acl") == Some(BucketCannedACL::PUBLIC_READ)
}

/// A key for one bucket is for its objects. It does not decide who else may read them, nor reset that by deleting
/// the bucket.
pub(crate) fn check_may_share(caller: &Caller) -> Result<()> {
    match caller.access()?.bucket {
        Some(_) => refuse(AccessDenied, "a key for one bucket cannot delete it, or change who may read it"),
        None => Ok(()),
    }
}

impl S3Api {
    /// For a request that gives an object an ACL. It must ask for what holds already.
    pub(crate) async fn check_object_acl(
        &self,
        caller: Caller,
        bucket: String,
        is_public: bool,
    ) -> Result<()> {
        match self.objects.read(move |view| caller.bucket(view, &bucket)).await?.is_public == is_public {
            true => Ok(()),
            false => {
                refuse(NotImplemented, "an object is public exactly if its bucket is; leave out x-amz-acl")
            }
        }
    }

    async fn acl<T>(&self, request: &S3Request<T>, bucket: &str) -> Result<GetBucketAclOutput> {
        let (bucket, owner) =
            (self.bucket(request, bucket).await?, owner(Caller::of(&request.extensions).access()?));
        let grant = |kind, id: Option<String>, uri, permission| Grant {
            grantee: Some(Grantee {
                display_name: id.clone(),
                email_address: None,
                id,
                type_: Type::from_static(kind),
                uri,
            }),
            permission: Some(Permission::from_static(permission)),
        };
        let public =
            bucket.is_public.then(|| grant(Type::GROUP, None, Some(EVERYONE.into()), Permission::READ));
        let grants = public.into_iter().chain([grant(
            Type::CANONICAL_USER,
            owner.id.clone(),
            None,
            Permission::FULL_CONTROL,
        )]);
        Ok(GetBucketAclOutput { grants: Some(grants.collect()), owner: Some(owner) })
    }

    pub(crate) async fn get_bucket_acl(
        &self,
        request: S3Request<GetBucketAclInput>,
    ) -> Result<S3Response<GetBucketAclOutput>> {
        self.acl(&request, &request.input.bucket).await.map(S3Response::new)
    }

    pub(crate) async fn get_object_acl(
        &self,
        request: S3Request<GetObjectAclInput>,
    ) -> Result<S3Response<GetObjectAclOutput>> {
        let GetBucketAclOutput { grants, owner } = self.acl(&request, &request.input.bucket).await?;
        self.object(Caller::of(&request.extensions), request.input.bucket, request.input.key).await?;
        Ok(S3Response::new(GetObjectAclOutput { grants, owner, request_charged: None }))
    }

    pub(crate) async fn put_bucket_acl(
        &self,
        request: S3Request<PutBucketAclInput>,
    ) -> Result<S3Response<PutBucketAclOutput>> {
        let (caller, is_public, input) =
            (Caller::of(&request.extensions), asks_for_public(&request.headers), request.input);
        check_may_share(&caller)?;
        if input.acl.is_none() || input.access_control_policy.is_some() {
            return refuse(NotImplemented, ONLY_CANNED);
        }
        let put = self.commit((caller, input.bucket), Vec::new(), move |tx, bucket| {
            let mut bucket = bucket.clone();
            bucket.is_public = is_public;
            Ok(tx.save_bucket(&bucket).map(|()| PutBucketAclOutput::default())?)
        });
        put.await
    }

    /// It has passed [`S3Api::check_object_acl`], so there is nothing to change.
    pub(crate) async fn put_object_acl(
        &self,
        request: S3Request<PutObjectAclInput>,
    ) -> Result<S3Response<PutObjectAclOutput>> {
        if request.input.acl.is_none() || request.input.access_control_policy.is_some() {
            return refuse(NotImplemented, ONLY_CANNED);
        }
        self.object(Caller::of(&request.extensions), request.input.bucket, request.input.key).await?;
        Ok(S3Response::new(PutObjectAclOutput::default()))
    }
}
