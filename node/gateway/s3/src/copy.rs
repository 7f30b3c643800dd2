//! Copies of objects, and of ranges as parts.

use crate::{
    S3Api,
    access::{Caller, check_version},
    attributes::{Attributes, timestamp},
    checksum::{Algorithm, Expected, with_checksum},
    conditions::Conditions,
    error::{Error, Result, error, refuse},
    read::find_object,
    receive::Incoming,
    uploads::Upload,
    write::Target,
};
use axum::http::HeaderMap;
use futures::{StreamExt, TryStreamExt};
use holdfast_objects::{Object, View};
use s3s::{
    S3ErrorCode::*,
    S3Request, S3Response,
    dto::{
        CopyObjectInput, CopyObjectOutput, CopyObjectResult, CopyPartResult, CopySource, MetadataDirective,
        UploadPartCopyInput, UploadPartCopyOutput,
    },
};
use std::{ops::Range, sync::Arc};

#[derive(Clone)]
struct Source {
    caller: Caller,
    bucket: String,
    key: String,
    conditions: Arc<Conditions>,
}

impl Source {
    fn new<T>(request: &S3Request<T>, source: &CopySource) -> Result<Self> {
        let CopySource::Bucket { bucket, key, version_id } = source else {
            return refuse(NotImplemented, "the source of a copy is BUCKET/KEY, and not an ARN");
        };
        check_version(version_id.as_deref())?;
        let conditions = Arc::new(Conditions::of(&request.headers, "x-amz-copy-source-"));
        Ok(Self {
            caller: Caller::of(&request.extensions),
            bucket: bucket.to_string(),
            key: key.to_string(),
            conditions,
        })
    }

    fn object(&self, view: &View) -> Result<Object> {
        let object = find_object(view, &self.caller.source_bucket(view, &self.bucket)?, &self.key)?;
        self.conditions.check_copy_source(&object).map(|()| object)
    }
}

fn parse_range(text: &str) -> Result<Range<u64>> {
    let number = |text: &str| text.parse::<u64>().ok().filter(|_| !text.starts_with('+'));
    let range = text.strip_prefix("bytes=").and_then(|rest| rest.split_once('-'));
    let range = range.and_then(|(first, last)| Some(number(first)?..number(last)?.checked_add(1)?));
    range
        .filter(|range| !range.is_empty())
        .ok_or_else(|| error(InvalidArgument, "x-amz-copy-source-range is bytes=FIRST-LAST"))
}

impl S3Api {
    /// The source's attributes, and its bytes as a body.
    async fn read_source(
        &self,
        source: Source,
        range: Option<Range<u64>>,
        algorithm: Option<Algorithm>,
    ) -> Result<(Attributes, Incoming)> {
        let read = self.objects.read(move |view| {
            let object = source.object(view)?;
            match range.unwrap_or(0..object.size()) {
                range if range.end > object.size() => {
                    refuse(InvalidRange, format!("the source has {} bytes", object.size()))
                }
                range => {
                    Ok((Attributes::of(&object)?, range.end - range.start, view.content(&object, range)?))
                }
            }
        });
        let ((attributes, len, content), expected) =
            (read.await?, Expected::of(&HeaderMap::new(), algorithm)?);
        let bytes = self.objects.stream(content).map_err(Error::from).boxed();
        Ok((attributes, Incoming { bytes, len: Some(len), expected, trailer: None }))
    }

    /// No bytes move, unless the copy is to have another kind of checksum.
    pub(crate) async fn copy_object(
        &self,
        request: S3Request<CopyObjectInput>,
    ) -> Result<S3Response<CopyObjectOutput>> {
        let input = &request.input;
        let (target, source) =
            (Target::new(&request, &input.bucket, &input.key), Source::new(&request, &input.copy_source)?);
        let algorithm =
            input.checksum_algorithm.as_ref().map(|name| Algorithm::named(name.as_str())).transpose()?;
        let headers = match input.metadata_directive.as_ref().map(MetadataDirective::as_str) {
            Some(MetadataDirective::REPLACE) => Some(Attributes::from_request(&request.headers)?.headers),
            None | Some(MetadataDirective::COPY) => None,
            Some(_) => return refuse(InvalidArgument, "x-amz-metadata-directive is COPY or REPLACE"),
        };
        if (&source.bucket, &source.key) == (&target.bucket, &target.key)
            && headers.is_none()
            && algorithm.is_none()
        {
            return refuse(InvalidRequest, "a copy of an object onto itself must replace its metadata");
        }
        let inherit = move |old: Attributes| Attributes {
            headers: headers.unwrap_or(old.headers),
            upload_id: String::new(),
            ..old
        };
        let original = source.clone();
        let needs_hashing = algorithm.is_some() && {
            let old = self.objects.read(move |view| Attributes::of(&original.object(view)?)).await?;
            old.checksum.map(|checksum| checksum.algorithm) != algorithm
        };
        let reply = if needs_hashing {
            let (old, body) = self.read_source(source, None, algorithm).await?;
            self.store(target, inherit(old), body).await?
        } else {
            let copy =
                self.commit((target.caller.clone(), target.bucket.clone()), Vec::new(), move |tx, bucket| {
                    let old = source.object(tx)?;
                    let attributes = inherit(Attributes::of(&old)?);
                    let object = Object::joining([&old], attributes.to_bytes());
                    target.put(tx, bucket, &object).map(|()| (object, attributes))
                });
            copy.await?
        };
        Ok(reply.map_output(|(object, attributes)| {
            let result = CopyObjectResult {
                e_tag: Some(attributes.etag()),
                last_modified: Some(timestamp(object.modified_at)),
                checksum_type: attributes.checksum.as_ref().map(|checksum| checksum.kind()),
                ..Default::default()
            };
            let result = with_checksum!(result, &attributes.checksum, attributes.parts.len());
            CopyObjectOutput { copy_object_result: Some(result), ..Default::default() }
        }))
    }

    pub(crate) async fn upload_part_copy(
        &self,
        request: S3Request<UploadPartCopyInput>,
    ) -> Result<S3Response<UploadPartCopyOutput>> {
        let input = &request.input;
        let upload = Upload::new(&request, &input.bucket, &input.key, &input.upload_id);
        let (source, range) = (
            Source::new(&request, &input.copy_source)?,
            input.copy_source_range.as_deref().map(parse_range).transpose()?,
        );
        let (charge, algorithm) = self.check_part(&upload, input.part_number).await?;
        let (_, body) = self.read_source(source, range, algorithm).await?;
        let (part, attributes) = self.store_part(upload, input.part_number, body, charge).await?;
        let result = CopyPartResult {
            e_tag: Some(attributes.etag()),
            last_modified: Some(timestamp(part.modified_at)),
            ..Default::default()
        };
        let result = with_checksum!(result, algorithm.and(attributes.checksum), 0);
        Ok(S3Response::new(UploadPartCopyOutput { copy_part_result: Some(result), ..Default::default() }))
    }
}
