//! Listing a bucket's objects.

use crate::{
    S3Api,
    access::Caller,
    attributes::{Attributes, timestamp},
    error::{Result, error, refuse},
};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use holdfast_objects::{Listed, Section};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use s3s::{S3ErrorCode::InvalidArgument, S3Request, S3Response, dto::*};

const MAX_PAGE: usize = 1_000;
const RESERVED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b'/');

pub(crate) fn page_size(asked: Option<i32>) -> Result<usize> {
    let asked = asked.map_or(Ok(MAX_PAGE), usize::try_from);
    asked
        .map(|size| size.min(MAX_PAGE))
        .map_err(|_| error(InvalidArgument, "the size of a page cannot be negative"))
}

/// How keys are written in a reply.
#[derive(Clone, Copy)]
pub(crate) struct Encoding {
    is_url: bool,
}

impl Encoding {
    pub fn of(kind: Option<&EncodingType>) -> Result<Self> {
        match kind.map(EncodingType::as_str) {
            kind @ (None | Some(EncodingType::URL)) => Ok(Self { is_url: kind.is_some() }),
            Some(_) => refuse(InvalidArgument, "the only encoding-type is url"),
        }
    }

    pub fn text(self, key: impl AsRef<[u8]>) -> String {
        if self.is_url {
            percent_encode(key.as_ref(), RESERVED).to_string()
        } else {
            String::from_utf8_lossy(key.as_ref()).into()
        }
    }

    /// For an argument that a reply repeats only if it is not empty.
    pub fn unless_empty(self, text: Option<String>) -> Option<String> {
        text.filter(|text| !text.is_empty()).map(|text| self.text(text))
    }
}

pub(crate) struct Page {
    pub lines: Vec<Listed>,
    pub limit: i32,
    /// The key of the last line, if more follow.
    pub next: Option<Vec<u8>>,
    pub owner: Option<Owner>,
}

impl Page {
    pub fn prefixes(&self, encoding: Encoding) -> Option<Vec<CommonPrefix>> {
        let prefixes = self.lines.iter().filter(|line| line.object.is_none());
        Some(prefixes.map(|line| CommonPrefix { prefix: Some(encoding.text(&line.key)) }).collect())
    }

    fn objects(&self, encoding: Encoding) -> Result<Vec<Object>> {
        let describe = |(key, object): (&Vec<u8>, &holdfast_objects::Object)| {
            let attributes = Attributes::of(object)?;
            Ok(Object {
                checksum_algorithm: attributes
                    .checksum
                    .as_ref()
                    .map(|checksum| vec![checksum.algorithm.to_dto()]),
                checksum_type: attributes.checksum.as_ref().map(|checksum| checksum.kind()),
                e_tag: Some(attributes.etag()),
                key: Some(encoding.text(key)),
                last_modified: Some(timestamp(object.modified_at)),
                owner: self.owner.clone(),
                restore_status: None,
                size: Some(object.size() as i64),
                storage_class: Some(ObjectStorageClass::from_static(ObjectStorageClass::STANDARD)),
            })
        };
        self.lines.iter().filter_map(|line| Some((&line.key, line.object.as_ref()?))).map(describe).collect()
    }
}

impl S3Api {
    /// `filter` has the prefix and the delimiter.
    pub(crate) async fn page(
        &self,
        (caller, bucket, section): (Caller, String, Section),
        filter: [&Option<String>; 2],
        after: Vec<u8>,
        limit: Option<i32>,
    ) -> Result<Page> {
        let ([prefix, delimiter], limit) =
            (filter.map(|text| text.clone().unwrap_or_default()), page_size(limit)?);
        let read = self.objects.read(move |view| {
            let bucket = caller.bucket(view, &bucket)?;
            let mut lines =
                view.list(&bucket, section, [prefix.as_bytes(), delimiter.as_bytes(), &after], limit + 1)?;
            let has_more = lines.len() > limit;
            lines.truncate(limit);
            let next = lines.last().filter(|_| has_more).map(|line| line.key.clone());
            Ok(Page { lines, limit: limit as i32, next, owner: caller.owner_of(&bucket) })
        });
        read.await
    }

    pub(crate) async fn list_objects(
        &self,
        request: S3Request<ListObjectsInput>,
    ) -> Result<S3Response<ListObjectsOutput>> {
        let S3Request { input, extensions, .. } = request;
        let (place, marker) = (
            (Caller::of(&extensions), input.bucket.clone(), Section::Objects),
            input.marker.unwrap_or_default(),
        );
        let encoding = Encoding::of(input.encoding_type.as_ref())?;
        let page = self
            .page(place, [&input.prefix, &input.delimiter], marker.clone().into(), input.max_keys)
            .await?;
        Ok(S3Response::new(ListObjectsOutput {
            name: Some(input.bucket),
            prefix: Some(encoding.text(input.prefix.unwrap_or_default())),
            marker: Some(encoding.text(marker)),
            max_keys: Some(page.limit),
            is_truncated: Some(page.next.is_some()),
            contents: Some(page.objects(encoding)?),
            common_prefixes: page.prefixes(encoding),
            delimiter: encoding.unless_empty(input.delimiter),
            next_marker: page.next.map(|key| encoding.text(key)),
            encoding_type: input.encoding_type,
            request_charged: None,
        }))
    }

    pub(crate) async fn list_objects_v2(
        &self,
        request: S3Request<ListObjectsV2Input>,
    ) -> Result<S3Response<ListObjectsV2Output>> {
        let S3Request { input, extensions, .. } = request;
        let (place, encoding) = (
            (Caller::of(&extensions), input.bucket.clone(), Section::Objects),
            Encoding::of(input.encoding_type.as_ref())?,
        );
        let after = match input.continuation_token.as_ref().filter(|token| !token.is_empty()) {
            Some(token) => BASE64_URL_SAFE_NO_PAD
                .decode(token)
                .map_err(|_| error(InvalidArgument, "the continuation token is not from a listing"))?,
            None => input.start_after.clone().unwrap_or_default().into(),
        };
        let mut page = self.page(place, [&input.prefix, &input.delimiter], after, input.max_keys).await?;
        page.owner.take_if(|_| input.fetch_owner != Some(true));
        Ok(S3Response::new(ListObjectsV2Output {
            name: Some(input.bucket),
            prefix: Some(encoding.text(input.prefix.unwrap_or_default())),
            max_keys: Some(page.limit),
            key_count: Some(page.lines.len() as i32),
            continuation_token: input.continuation_token,
            is_truncated: Some(page.next.is_some()),
            contents: Some(page.objects(encoding)?),
            common_prefixes: page.prefixes(encoding),
            next_continuation_token: page.next.map(|key| BASE64_URL_SAFE_NO_PAD.encode(key)),
            delimiter: encoding.unless_empty(input.delimiter),
            encoding_type: input.encoding_type,
            start_after: encoding.unless_empty(input.start_after),
            request_charged: None,
        }))
    }

    /// As in a bucket that has never had versioning, each object is its only version, `null`.
    pub(crate) async fn list_object_versions(
        &self,
        request: S3Request<ListObjectVersionsInput>,
    ) -> Result<S3Response<ListObjectVersionsOutput>> {
        let S3Request { input, extensions, .. } = request;
        let (place, marker) = (
            (Caller::of(&extensions), input.bucket.clone(), Section::Objects),
            input.key_marker.unwrap_or_default(),
        );
        let encoding = Encoding::of(input.encoding_type.as_ref())?;
        let page = self
            .page(place, [&input.prefix, &input.delimiter], marker.clone().into(), input.max_keys)
            .await?;
        let version =
            |Object { checksum_algorithm, checksum_type, e_tag, key, last_modified, owner, size, .. }| {
                ObjectVersion {
                    checksum_algorithm,
                    checksum_type,
                    e_tag,
                    is_latest: Some(true),
                    key,
                    last_modified,
                    owner,
                    restore_status: None,
                    size,
                    storage_class: Some(ObjectVersionStorageClass::from_static(
                        ObjectVersionStorageClass::STANDARD,
                    )),
                    version_id: Some("null".into()),
                }
            };
        Ok(S3Response::new(ListObjectVersionsOutput {
            common_prefixes: page.prefixes(encoding),
            delimiter: encoding.unless_empty(input.delimiter),
            encoding_type: input.encoding_type,
            is_truncated: Some(page.next.is_some()),
            key_marker: Some(encoding.text(marker)),
            max_keys: Some(page.limit),
            name: Some(input.bucket),
            next_key_marker: page.next.as_ref().map(|key| encoding.text(key)),
            next_version_id_marker: page.next.as_ref().map(|_| "null".into()),
            prefix: Some(encoding.text(input.prefix.unwrap_or_default())),
            version_id_marker: Some(input.version_id_marker.unwrap_or_default()),
            versions: Some(page.objects(encoding)?.into_iter().map(version).collect()),
            ..Default::default()
        }))
    }
}
