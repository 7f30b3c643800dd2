//! PutObject, and what every write is answered with.

use crate::{
    S3Api,
    access::Caller,
    attributes::Attributes,
    checksum::Expected,
    conditions::Conditions,
    error::{Error, Result},
    receive::{Charge, Incoming, Received},
};
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use holdfast_objects::{Bucket, Change, NewBlob, Object, Section, Transaction};
use s3s::{S3Request, S3Response, dto::*};
use std::sync::Arc;

pub(crate) const IN_BANK: HeaderName = HeaderName::from_static("x-holdfast-in-bank");

/// Where an object goes, and on what conditions.
#[derive(Clone)]
pub(crate) struct Target {
    pub caller: Caller,
    pub bucket: String,
    pub key: String,
    conditions: Arc<Conditions>,
}

impl Target {
    pub fn new<T>(request: &S3Request<T>, bucket: &str, key: &str) -> Self {
        let (caller, conditions) =
            (Caller::of(&request.extensions), Arc::new(Conditions::of(&request.headers, "")));
        Self { caller, bucket: bucket.into(), key: key.into(), conditions }
    }

    pub fn put(&self, tx: &mut Transaction, bucket: &Bucket, object: &Object) -> Result<()> {
        if !self.conditions.is_empty() {
            self.conditions
                .check_write(tx.object(bucket, Section::Objects, self.key.as_bytes())?.as_ref())?;
        }
        Ok(tx.put_object(bucket, Section::Objects, self.key.as_bytes(), object)?)
    }
}

impl S3Api {
    /// Runs `work` on one of the caller's buckets. It returns once that is on the disk, or in the bank if the bucket
    /// says so, and with the header that tells which.
    pub(crate) async fn commit<T: Send + 'static>(
        &self,
        (caller, name): (Caller, String),
        blobs: Vec<NewBlob>,
        work: impl FnOnce(&mut Transaction, &Bucket) -> Result<T> + Send + 'static,
    ) -> Result<S3Response<T>> {
        let write = move |tx: &mut Transaction| {
            let bucket = caller.bucket(tx, &name)?;
            work(tx, &bucket).map(|output| (output, bucket.waits_for_bank))
        };
        let ((output, waits), change) = self.objects.write(blobs, write).await?;
        if waits {
            self.objects.flush_through(change).await?;
        }
        Ok(S3Response::with_headers(output, self.in_bank_header(change)))
    }

    pub(crate) fn in_bank_header(&self, change: Change) -> HeaderMap {
        let value = if self.objects.is_flushed(change) { "true" } else { "false" };
        HeaderMap::from_iter([(IN_BANK, HeaderValue::from_static(value))])
    }

    /// Stores a body as a whole object, with the headers in `attributes`.
    pub(crate) async fn store(
        &self,
        target: Target,
        attributes: Attributes,
        body: Incoming,
    ) -> Result<S3Response<(Object, Attributes)>> {
        // The transaction checks it again. A refusal now saves reading the body, and writing it.
        let Target { caller, bucket, key, conditions } = target.clone();
        let check = self.objects.read(move |view| {
            let bucket = caller.bucket(view, &bucket)?;
            let old = view.object(&bucket, Section::Objects, key.as_bytes())?;
            conditions.check_write(old.as_ref())?;
            Ok::<_, Error>(Charge { tenant: bucket.tenant, replaced: old.map_or(0, |old| old.size()) })
        });
        let Received { blob, md5, checksum } = self.receive(body, check.await?).await?;
        let attributes = Attributes {
            md5,
            checksum: Some(checksum),
            headers: attributes.headers,
            ..Attributes::default()
        };
        let (object, place) =
            (blob.object(attributes.to_bytes()), (target.caller.clone(), target.bucket.clone()));
        self.commit(place, vec![blob], move |tx, bucket| {
            target.put(tx, bucket, &object).map(|()| (object, attributes))
        })
        .await
    }

    pub(crate) async fn put_object(
        &self,
        request: S3Request<PutObjectInput>,
    ) -> Result<S3Response<PutObjectOutput>> {
        let target = Target::new(&request, &request.input.bucket, &request.input.key);
        let S3Request { input, headers, trailing_headers, .. } = request;
        let body =
            Incoming::new(input.body, input.content_length, Expected::of(&headers, None)?, trailing_headers);
        let mut reply = self.store(target, Attributes::from_request(&headers)?, body).await?;
        reply.headers.extend(reply.output.1.checksum_headers());
        Ok(reply.map_output(|(_, attributes)| PutObjectOutput {
            e_tag: Some(attributes.etag()),
            ..Default::default()
        }))
    }
}
