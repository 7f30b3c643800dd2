//! Making, listing and deleting buckets.

use crate::{
    S3Api,
    access::{Caller, owner},
    acl::{asks_for_public, check_may_share},
    attributes::timestamp,
    error::{Error, Result, refuse},
};
use holdfast_objects::Transaction;
use s3s::{S3ErrorCode::*, S3Request, S3Response, dto::*};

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
            (caller.access()?.tenant, asks_for_public(&request.headers), format!("/{name}"));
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
        check_may_share(&place.0)?;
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
}
