//! Reading an object, or what is known of it.

use crate::{
    S3Api,
    access::Caller,
    attributes::{Attributes, CONTENT_HEADERS, timestamp},
    checksum::with_checksum,
    conditions::Conditions,
    error::{Error, Result, error, refuse},
    front::{Query, header_text},
    listing::page_size,
};
use axum::{
    body::Body,
    http::{HeaderMap, HeaderValue, Method, StatusCode, header},
};
use futures::{StreamExt, TryStreamExt, stream};
use holdfast_objects::{Bucket, Content, Object, Section, View};
use s3s::{
    S3ErrorCode::*,
    S3Request, S3Response, dto,
    dto::{
        GetObjectAttributesInput, GetObjectAttributesOutput, GetObjectAttributesParts, GetObjectInput,
        GetObjectOutput, GetObjectTaggingInput, GetObjectTaggingOutput, HeadObjectInput, HeadObjectOutput,
        ObjectPart, StorageClass,
    },
};
use std::{
    ops::Range,
    time::{Duration, UNIX_EPOCH},
};

pub(crate) fn find_object(view: &View, bucket: &Bucket, key: &str) -> Result<Object> {
    view.object(bucket, Section::Objects, key.as_bytes())?
        .ok_or_else(|| error(NoSuchKey, "the bucket has no such key"))
}

/// What GetObject and HeadObject have in common.
struct Read {
    bucket: String,
    key: String,
    range: Option<dto::Range>,
    part_number: Option<i32>,
}

fn set(headers: &mut HeaderMap, name: &'static str, value: impl ToString) {
    if let Ok(value) = HeaderValue::try_from(value.to_string()) {
        headers.insert(name, value);
    }
}

fn validators(object: &Object, attributes: &Attributes) -> HeaderMap {
    let mut headers = HeaderMap::new();
    set(&mut headers, "etag", format!("\"{}\"", attributes.etag().value()));
    set(
        &mut headers,
        "last-modified",
        httpdate::fmt_http_date(UNIX_EPOCH + Duration::from_millis(object.modified_at)),
    );
    headers
}

impl Read {
    /// `None` for the whole object.
    fn span(&self, size: u64, attributes: &Attributes) -> Result<Option<Range<u64>>> {
        match (&self.range, self.part_number) {
            (Some(_), Some(_)) => refuse(InvalidRequest, "give a range or a part number, and not both"),
            (Some(range), None) => {
                range.check(size).ok().filter(|span| !span.is_empty()).map(Some).ok_or_else(|| {
                    let (mut error, mut headers) =
                        (error(InvalidRange, format!("the object has {size} bytes")), HeaderMap::new());
                    set(&mut headers, "content-range", format!("bytes */{size}"));
                    error.0.set_headers(headers);
                    error
                })
            }
            (None, Some(1)) if attributes.parts.is_empty() => Ok(None),
            (None, Some(number)) => {
                let index = attributes.parts.iter().position(|part| i32::from(part.number) == number);
                let index =
                    index.ok_or_else(|| error(InvalidPart, "the object has no part of that number"))?;
                let start = attributes.parts[..index].iter().map(|part| part.size).sum();
                Ok(Some(start..start + attributes.parts[index].size))
            }
            (None, None) => Ok(None),
        }
    }
}

impl S3Api {
    /// The reply's status and headers, and its content unless the request is a HEAD.
    async fn read<T>(&self, request: &S3Request<T>, mut read: Read) -> Result<S3Response<Option<Content>>> {
        let (caller, conditions) = (Caller::of(&request.extensions), Conditions::of(&request.headers, ""));
        let (is_head, if_range) =
            (request.method == Method::HEAD, request.headers.get(header::IF_RANGE).cloned());
        let wants_checksum = header_text(&request.headers, "x-amz-checksum-mode")
            .is_some_and(|it| it.eq_ignore_ascii_case("enabled"));
        let (query, mut overrides) = (Query::of(&request.uri), HeaderMap::new());
        for name in CONTENT_HEADERS {
            if let Some(value) = query.get(&format!("response-{name}")) {
                caller.access()?;
                set(&mut overrides, name, value);
            }
        }
        let api = self.clone();
        let look_up = move |view: &View| {
            let object = find_object(view, &caller.bucket(view, &read.bucket)?, &read.key)?;
            let (attributes, size) = (Attributes::of(&object)?, object.size());
            let mut headers = validators(&object, &attributes);
            if !conditions.check_read(&object)? {
                let mut error = error(NotModified, "Not Modified");
                error.0.set_headers(headers);
                return Err(error);
            }
            read.range
                .take_if(|_| if_range.is_some_and(|version| !headers.values().any(|ours| *ours == version)));
            let span = read.span(size, &attributes)?;
            let part = attributes.parts.iter().find(|part| Some(part.number.into()) == read.part_number);
            match part {
                _ if !wants_checksum => {}
                Some(part) => {
                    headers.extend(
                        attributes
                            .part_checksum(part)
                            .map(|checksum| checksum.headers(0))
                            .unwrap_or_default(),
                    );
                    attributes
                        .checksum
                        .iter()
                        .for_each(|whole| set(&mut headers, "x-amz-checksum-type", whole.kind().as_str()));
                }
                None if span.is_none() => headers.extend(attributes.checksum_headers()),
                None => {}
            }
            if part.is_some() {
                set(&mut headers, "x-amz-mp-parts-count", attributes.parts.len());
            }
            let partial = span.clone().filter(|span| !span.is_empty());
            partial.iter().for_each(|span| {
                set(&mut headers, "content-range", format!("bytes {}-{}/{size}", span.start, span.end - 1))
            });
            let span = span.unwrap_or(0..size);
            set(&mut headers, "content-length", span.end - span.start);
            set(&mut headers, "accept-ranges", "bytes");
            [attributes.reply_headers(), overrides, api.in_bank_header(object.change())]
                .into_iter()
                .for_each(|more| headers.extend(more));
            let content = (!is_head).then(|| view.content(&object, span)).transpose()?;
            Ok(S3Response {
                status: partial.map(|_| StatusCode::PARTIAL_CONTENT),
                ..S3Response::with_headers(content, headers)
            })
        };
        self.objects.read(look_up).await
    }

    pub(crate) async fn get_object(
        &self,
        request: S3Request<GetObjectInput>,
    ) -> Result<S3Response<GetObjectOutput>> {
        let GetObjectInput { bucket, key, range, part_number, .. } = request.input.clone();
        let mut reply = self.read(&request, Read { bucket, key, range, part_number }).await?;
        let mut rest =
            stream::iter(reply.output.take().map(|content| self.objects.stream(content))).flatten();
        // The reply waits for the first bytes, so that an object that cannot be read gets a status that says so.
        let first = rest.try_next().await?;
        let body = s3s::Body::http_body_unsync(Body::from_stream(stream::iter(first.map(Ok)).chain(rest)));
        let content_range = header_text(&reply.headers, "content-range").map(Into::into);
        Ok(reply.map_output(|_| GetObjectOutput {
            body: Some(body.into()),
            content_range,
            ..Default::default()
        }))
    }

    pub(crate) async fn head_object(
        &self,
        request: S3Request<HeadObjectInput>,
    ) -> Result<S3Response<HeadObjectOutput>> {
        let HeadObjectInput { bucket, key, range, part_number, .. } = request.input.clone();
        Ok(self
            .read(&request, Read { bucket, key, range, part_number })
            .await?
            .map_output(|_| HeadObjectOutput::default()))
    }

    pub(crate) async fn object(&self, caller: Caller, bucket: String, key: String) -> Result<Object> {
        self.objects.read(move |view| find_object(view, &caller.bucket(view, &bucket)?, &key)).await
    }

    /// No object has any.
    pub(crate) async fn get_object_tagging(
        &self,
        request: S3Request<GetObjectTaggingInput>,
    ) -> Result<S3Response<GetObjectTaggingOutput>> {
        self.object(Caller::of(&request.extensions), request.input.bucket, request.input.key).await?;
        Ok(S3Response::new(GetObjectTaggingOutput::default()))
    }

    pub(crate) async fn get_object_attributes(
        &self,
        request: S3Request<GetObjectAttributesInput>,
    ) -> Result<S3Response<GetObjectAttributesOutput>> {
        let S3Request { input, extensions, .. } = request;
        let object = self.object(Caller::of(&extensions), input.bucket, input.key).await?;
        let (attributes, limit, after) =
            (Attributes::of(&object)?, page_size(input.max_parts)?, input.part_number_marker.unwrap_or(0));
        let wants = |name: &str| {
            input.object_attributes.iter().any(|list| list.as_str().split(',').any(|it| it.trim() == name))
        };
        let mut rest = attributes.parts.iter().filter(|part| i32::from(part.number) > after);
        let describe = |part: &crate::attributes::PartSummary| {
            let plain = ObjectPart {
                part_number: Some(part.number.into()),
                size: Some(part.size as i64),
                ..Default::default()
            };
            with_checksum!(plain, attributes.part_checksum(part), 0)
        };
        let page: Vec<ObjectPart> = rest.by_ref().take(limit).map(describe).collect();
        let parts = GetObjectAttributesParts {
            is_truncated: Some(rest.next().is_some()),
            max_parts: Some(limit as i32),
            next_part_number_marker: page.last().and_then(|part| part.part_number),
            part_number_marker: Some(after),
            parts: Some(page),
            total_parts_count: Some(attributes.parts.len() as i32),
        };
        let checksum = attributes.checksum.as_ref().filter(|_| wants("Checksum")).map(|checksum| {
            let plain = dto::Checksum { checksum_type: Some(checksum.kind()), ..Default::default() };
            with_checksum!(plain, Some(checksum), attributes.parts.len())
        });
        Ok::<_, Error>(S3Response::new(GetObjectAttributesOutput {
            checksum,
            e_tag: wants("ETag").then(|| attributes.etag()),
            last_modified: Some(timestamp(object.modified_at)),
            object_parts: (wants("ObjectParts") && !attributes.parts.is_empty()).then_some(parts),
            object_size: wants("ObjectSize").then_some(object.size() as i64),
            storage_class: wants("StorageClass").then(|| StorageClass::from_static(StorageClass::STANDARD)),
            ..Default::default()
        }))
    }
}
