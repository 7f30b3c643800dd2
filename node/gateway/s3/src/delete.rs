//! Deleting objects. A key that is not there counts as deleted.

use crate::{
    S3Api,
    access::{Caller, check_version},
    conditions::check_delete,
    error::{Error, Result, refuse},
    front::header_text,
};
use holdfast_objects::{Bucket, Section, Transaction};
use s3s::{
    S3ErrorCode::MalformedXML,
    S3Request, S3Response, dto,
    dto::{
        DeleteObjectInput, DeleteObjectOutput, DeleteObjectsInput, DeleteObjectsOutput, DeletedObject, ETag,
        ObjectIdentifier,
    },
};

const MAX_KEYS: usize = 1_000;

fn delete(tx: &mut Transaction, bucket: &Bucket, which: &ObjectIdentifier) -> Result<()> {
    check_version(which.version_id.as_deref())?;
    let Some(object) = tx.object(bucket, Section::Objects, which.key.as_bytes())? else { return Ok(()) };
    check_delete(
        &object,
        which.e_tag.as_ref().map(ETag::value),
        which.last_modified_time.as_ref(),
        which.size,
    )?;
    Ok(tx.delete_object(bucket, Section::Objects, which.key.as_bytes())?)
}

impl S3Api {
    pub(crate) async fn delete_object(
        &self,
        request: S3Request<DeleteObjectInput>,
    ) -> Result<S3Response<DeleteObjectOutput>> {
        let S3Request { input, headers, extensions, .. } = request;
        let which = ObjectIdentifier {
            e_tag: header_text(&headers, "if-match").map(|list| ETag::Strong(list.into())),
            key: input.key,
            last_modified_time: input.if_match_last_modified_time,
            size: input.if_match_size,
            version_id: input.version_id,
        };
        let work = move |tx: &mut Transaction, bucket: &Bucket| {
            delete(tx, bucket, &which).map(|()| DeleteObjectOutput::default())
        };
        self.commit((Caller::of(&extensions), input.bucket), Vec::new(), work).await
    }

    pub(crate) async fn delete_objects(
        &self,
        request: S3Request<DeleteObjectsInput>,
    ) -> Result<S3Response<DeleteObjectsOutput>> {
        let S3Request { input: DeleteObjectsInput { bucket, delete: list, .. }, extensions, .. } = request;
        if list.objects.len() > MAX_KEYS {
            return refuse(MalformedXML, "one request deletes 1,000 keys at most");
        }
        let work = move |tx: &mut Transaction, bucket: &Bucket| {
            let (mut deleted, mut errors) = (Vec::new(), Vec::new());
            for which in list.objects {
                let (outcome, key, version_id) =
                    (delete(tx, bucket, &which), Some(which.key), which.version_id);
                match outcome {
                    Ok(()) if list.quiet == Some(true) => {}
                    Ok(()) => deleted.push(DeletedObject { key, version_id, ..Default::default() }),
                    Err(Error(cause)) => {
                        let (code, message) =
                            (Some(cause.code().as_str().into()), cause.message().map(Into::into));
                        errors.push(dto::Error { code, key, message, version_id });
                    }
                }
            }
            Ok(DeleteObjectsOutput { deleted: Some(deleted), errors: Some(errors), request_charged: None })
        };
        self.commit((Caller::of(&extensions), bucket), Vec::new(), work).await
    }
}
