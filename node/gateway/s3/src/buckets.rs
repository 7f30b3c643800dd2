//! Making, listing and deleting buckets, and who may read them.

use crate::{
    S3Api,
    access::{Caller, owner},
    attributes::timestamp,
    error::{Error, Result, refuse},
};
use holdfast_objects::Transaction;
use s3s::{S3ErrorCode::*, S3Request, S3Response, dto::*};

const EVERYONE: &str = "http://acs.amazonaws.com/groups/global/AllUsers";

fn is_public(acl: Option<&BucketCannedACL>) -> bool {
    acl.is_some_and(|acl| acl.as_str() == BucketCannedACL::PUBLIC_READ)
}

/// A key for one bucket is for its objects. It does not decide who else may read them.
pub(crate) fn check_may_share(caller: &Caller) -> Result<()> {
    match caller.access()?.bucket {
        Some(_) => refuse(AccessDenied, "a key for one bucket cannot change who may read it"),
        None => Ok(()),
    }
}

impl S3Api {
    pub(crate) async fn bucket<T>(
        &self,
        request: &S3Request<T>,
        name: &str,
    ) -> Result<holdfast_objects::Bucket> {
        let (caller, name) = (Caller::of(&request.extensions), name.to_owned());
        self.objects.read(move |view| caller.bucket(view, &name)).await
    }

    /// As in AWS's first region, making one's own bucket again succeeds. It changes nothing.
    pub(crate) async fn create_bucket(
        &self,
        request: S3Request<CreateBucketInput>,
    ) -> Result<S3Response<CreateBucketOutput>> {
        let (caller, name) = (Caller::of(&request.extensions), request.input.bucket);
        let (tenant, is_public, location) =
            (caller.access()?.tenant, is_public(request.input.acl.as_ref()), format!("/{name}"));
        if !caller.may_open(&name) {
            return refuse(AccessDenied, "the key is for another bucket");
        }
        if is_public {
            check_may_share(&caller)?;
        }
        let create = move |tx: &mut Transaction| match tx.bucket(tenant, &name)? {
            Some(old) if is_public && !old.is_public => {
                refuse(BucketAlreadyOwnedByYou, "the bucket exists, and is private")
            }
            Some(_) => Ok(()),
            None => {
                let mut bucket = tx.create_bucket(tenant, &name)?;
                bucket.is_public = is_public;
                Ok(tx.save_bucket(&bucket)?)
            }
        };
        let ((), change) = self.objects.write(Vec::new(), create).await?;
        Ok(S3Response::with_headers(
            CreateBucketOutput { location: Some(location) },
            self.in_bank_header(change),
        ))
    }

    pub(crate) async fn delete_bucket(
        &self,
        request: S3Request<DeleteBucketInput>,
    ) -> Result<S3Response<DeleteBucketOutput>> {
        let place = (Caller::of(&request.extensions), request.input.bucket);
        let delete = self.commit(place, Vec::new(), |tx, bucket| match tx.delete_bucket(bucket)? {
            true => Ok(DeleteBucketOutput::default()),
            false => refuse(BucketNotEmpty, "delete the bucket's objects first"),
        });
        delete.await
    }

    pub(crate) async fn list_buckets(
        &self,
        request: S3Request<ListBucketsInput>,
    ) -> Result<S3Response<ListBucketsOutput>> {
        let (caller, input) = (Caller::of(&request.extensions), request.input);
        let (access, limit) =
            (caller.access()?.clone(), input.max_buckets.map_or(usize::MAX, |limit| limit.max(1) as usize));
        let all = self.objects.read(move |view| Ok::<_, Error>(view.buckets(access.tenant)?)).await?;
        let (prefix, after) =
            (input.prefix.clone().unwrap_or_default(), input.continuation_token.unwrap_or_default());
        let mut rest = all
            .into_iter()
            .filter(|it| caller.may_open(&it.name) && it.name.starts_with(&prefix) && it.name > after);
        let describe = |it: holdfast_objects::Bucket| Bucket {
            bucket_region: None,
            creation_date: Some(timestamp(it.created_at)),
            name: Some(it.name),
        };
        let page: Vec<Bucket> = rest.by_ref().take(limit).map(describe).collect();
        Ok(S3Response::new(ListBucketsOutput {
            continuation_token: rest.next().and(page.last()).and_then(|last| last.name.clone()),
            buckets: Some(page),
            owner: Some(owner(caller.access()?)),
            prefix: input.prefix,
        }))
    }

    pub(crate) async fn head_bucket(
        &self,
        request: S3Request<HeadBucketInput>,
    ) -> Result<S3Response<HeadBucketOutput>> {
        self.bucket(&request, &request.input.bucket).await?;
        let region = request.region.map_or("us-east-1".into(), |region| region.as_str().into());
        Ok(S3Response::new(HeadBucketOutput { bucket_region: Some(region), ..Default::default() }))
    }

    /// A bucket has no region, and a signature may name any.
    pub(crate) async fn get_bucket_location(
        &self,
        request: S3Request<GetBucketLocationInput>,
    ) -> Result<S3Response<GetBucketLocationOutput>> {
        self.bucket(&request, &request.input.bucket).await.map(|_| S3Response::new(Default::default()))
    }

    /// It has never been on.
    pub(crate) async fn get_bucket_versioning(
        &self,
        request: S3Request<GetBucketVersioningInput>,
    ) -> Result<S3Response<GetBucketVersioningOutput>> {
        self.bucket(&request, &request.input.bucket).await.map(|_| S3Response::new(Default::default()))
    }

    pub(crate) async fn get_bucket_acl(
        &self,
        request: S3Request<GetBucketAclInput>,
    ) -> Result<S3Response<GetBucketAclOutput>> {
        let (bucket, owner) = (
            self.bucket(&request, &request.input.bucket).await?,
            owner(Caller::of(&request.extensions).access()?),
        );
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
        Ok(S3Response::new(GetBucketAclOutput { grants: Some(grants.collect()), owner: Some(owner) }))
    }

    pub(crate) async fn put_bucket_acl(
        &self,
        request: S3Request<PutBucketAclInput>,
    ) -> Result<S3Response<PutBucketAclOutput>> {
        let (caller, input) = (Caller::of(&request.extensions), request.input);
        check_may_share(&caller)?;
        if input.acl.is_none() || input.access_control_policy.is_some() {
            return refuse(
                NotImplemented,
                "the only ACLs are private and public-read, in the header x-amz-acl",
            );
        }
        let put = self.commit((caller, input.bucket), Vec::new(), move |tx, bucket| {
            let mut bucket = bucket.clone();
            bucket.is_public = is_public(input.acl.as_ref());
            Ok(tx.save_bucket(&bucket).map(|()| PutBucketAclOutput::default())?)
        });
        put.await
    }
}
