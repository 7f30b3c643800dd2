//! Unfinished uploads in parts: their records, their listings and their expiry.

use crate::{
    S3Api,
    access::Caller,
    attributes::{Attributes, timestamp},
    checksum::with_checksum,
    error::{Error, Result, error},
    listing::{Encoding, page_size},
};
use holdfast_objects::{Bucket, Object, Section, Transaction, View};
use holdfast_util::{
    now,
    worker::{self, Next, Periodic},
};
use s3s::{
    S3ErrorCode::NoSuchUpload,
    S3Request, S3Response,
    dto::{
        Initiator, ListMultipartUploadsInput, ListMultipartUploadsOutput, ListPartsInput, ListPartsOutput,
        MultipartUpload, Owner, Part, StorageClass,
    },
};
use std::{convert::Infallible, time::Duration};

pub(crate) const MAX_PARTS: u16 = 10_000;
const ID_LEN: usize = 32;
/// It makes a byte of an id one that begins no character, so that no delimiter is found there.
const ID_BIT: u8 = 0x80;
const EXPIRY_PAGE: usize = 1_000;

/// An upload as a request names it.
#[derive(Clone)]
pub(crate) struct Upload {
    pub caller: Caller,
    pub bucket: String,
    pub key: String,
    pub id: String,
}

/// The key of an upload's record. They sort by their object's key, and then by their age.
fn record_key(key: &str, id: &str) -> Vec<u8> {
    key.bytes().chain([0]).chain(id.bytes().map(|byte| byte | ID_BIT)).collect()
}

/// The object's key, and the upload's id.
fn split_record_key(record: &[u8]) -> (&[u8], String) {
    let (key, id) = record.split_at(record.len().saturating_sub(ID_LEN + 1));
    (key, id.iter().skip(1).map(|byte| char::from(byte & !ID_BIT)).collect())
}

fn part_key(id: &str, number: u16) -> Vec<u8> {
    [id.as_bytes(), &number.to_be_bytes()].concat()
}

fn parts(view: &View, bucket: &Bucket, id: &str, after: u16, limit: usize) -> Result<Vec<(u16, Object)>> {
    let lines = view.list(bucket, Section::Parts, [id.as_bytes(), &[], &part_key(id, after)], limit)?;
    Ok(lines
        .into_iter()
        .filter_map(|line| Some((u16::from_be_bytes(*line.key.last_chunk()?), line.object?)))
        .collect())
}

fn remove(tx: &mut Transaction, bucket: &Bucket, record: &[u8]) -> Result<()> {
    let (_, id) = split_record_key(record);
    for (number, _) in parts(tx, bucket, &id, 0, MAX_PARTS.into())? {
        tx.delete_object(bucket, Section::Parts, &part_key(&id, number))?;
    }
    Ok(tx.delete_object(bucket, Section::Uploads, record)?)
}

impl Upload {
    pub fn new<T>(request: &S3Request<T>, bucket: &str, key: &str, id: &str) -> Self {
        Self {
            caller: Caller::of(&request.extensions),
            bucket: bucket.into(),
            key: key.into(),
            id: id.into(),
        }
    }

    pub fn new_id() -> String {
        format!("{:010x}{:022x}", now(), rand::random::<u128>() >> 40)
    }

    pub fn place(&self) -> (Caller, String) {
        (self.caller.clone(), self.bucket.clone())
    }

    pub fn begin(&self, tx: &mut Transaction, bucket: &Bucket, attributes: &Attributes) -> Result<()> {
        let record = Object::joining([], attributes.to_bytes());
        Ok(tx.put_object(bucket, Section::Uploads, &record_key(&self.key, &self.id), &record)?)
    }

    /// What it was begun with.
    pub fn find(&self, view: &View, bucket: &Bucket) -> Result<Attributes> {
        let record = view.object(bucket, Section::Uploads, &record_key(&self.key, &self.id))?;
        let record = record.filter(|_| self.id.len() == ID_LEN && self.id.is_ascii());
        Attributes::of(
            &record
                .ok_or_else(|| error(NoSuchUpload, "the upload has ended or expired, or was never begun"))?,
        )
    }

    pub fn part(&self, view: &View, bucket: &Bucket, number: u16) -> Result<Option<Object>> {
        Ok(view.object(bucket, Section::Parts, &part_key(&self.id, number))?)
    }

    pub fn put_part(&self, tx: &mut Transaction, bucket: &Bucket, number: u16, part: &Object) -> Result<()> {
        self.find(tx, bucket)?;
        Ok(tx.put_object(bucket, Section::Parts, &part_key(&self.id, number), part)?)
    }

    /// With all its parts.
    pub fn remove(&self, tx: &mut Transaction, bucket: &Bucket) -> Result<()> {
        self.find(tx, bucket).and_then(|_| remove(tx, bucket, &record_key(&self.key, &self.id)))
    }
}

fn initiator(owner: &Option<Owner>) -> Option<Initiator> {
    owner.clone().map(|Owner { display_name, id }| Initiator { display_name, id })
}

impl S3Api {
    pub(crate) async fn list_parts(
        &self,
        request: S3Request<ListPartsInput>,
    ) -> Result<S3Response<ListPartsOutput>> {
        let input = &request.input;
        let (upload, limit) =
            (Upload::new(&request, &input.bucket, &input.key, &input.upload_id), page_size(input.max_parts)?);
        let after = input.part_number_marker.unwrap_or(0).clamp(0, MAX_PARTS.into());
        let read = self.objects.read(move |view| {
            let bucket = upload.caller.bucket(view, &upload.bucket)?;
            let (begun, owner) = (upload.find(view, &bucket)?, upload.caller.owner_of(&bucket));
            let found = parts(view, &bucket, &upload.id, after as u16, limit + 1)?;
            let describe = |(number, part): &(u16, Object)| {
                let (attributes, last_modified) = (Attributes::of(part)?, Some(timestamp(part.modified_at)));
                let (e_tag, part_number, size) =
                    (Some(attributes.etag()), Some((*number).into()), Some(part.size() as i64));
                let plain = Part { e_tag, last_modified, part_number, size, ..Default::default() };
                Ok(with_checksum!(plain, attributes.checksum.filter(|_| begun.checksum.is_some()), 0))
            };
            let page = found.iter().take(limit).map(describe).collect::<Result<Vec<Part>>>()?;
            Ok(S3Response::new(ListPartsOutput {
                bucket: Some(upload.bucket),
                checksum_algorithm: begun.checksum.as_ref().map(|checksum| checksum.algorithm.to_dto()),
                checksum_type: begun.checksum.as_ref().map(|checksum| checksum.kind()),
                initiator: initiator(&owner),
                is_truncated: Some(found.len() > limit),
                key: Some(upload.key),
                max_parts: Some(limit as i32),
                next_part_number_marker: page.last().and_then(|part| part.part_number),
                owner,
                part_number_marker: Some(after),
                parts: Some(page),
                storage_class: Some(StorageClass::from_static(StorageClass::STANDARD)),
                upload_id: Some(upload.id),
                ..Default::default()
            }))
        });
        read.await
    }

    pub(crate) async fn list_multipart_uploads(
        &self,
        request: S3Request<ListMultipartUploadsInput>,
    ) -> Result<S3Response<ListMultipartUploadsOutput>> {
        let S3Request { input, extensions, .. } = request;
        let (place, encoding) = (
            (Caller::of(&extensions), input.bucket.clone(), Section::Uploads),
            Encoding::of(input.encoding_type.as_ref())?,
        );
        let [key_marker, id_marker] =
            [input.key_marker, input.upload_id_marker].map(Option::unwrap_or_default);
        let after = match (key_marker.as_str(), id_marker.as_str()) {
            ("", _) => Vec::new(),
            (key, "") => record_key(key, "\x7f"),
            (key, id) => record_key(key, id),
        };
        let page = self.page(place, [&input.prefix, &input.delimiter], after, input.max_uploads).await?;
        let (mut uploads, mut last) = (Vec::new(), (None, None));
        for line in &page.lines {
            last = (Some(encoding.text(&line.key)), None);
            let (Some(record), (key, id)) = (&line.object, split_record_key(&line.key)) else { continue };
            let checksum = Attributes::of(record)?.checksum;
            last = (Some(encoding.text(key)), Some(id));
            uploads.push(MultipartUpload {
                checksum_algorithm: checksum.as_ref().map(|checksum| checksum.algorithm.to_dto()),
                checksum_type: checksum.map(|checksum| checksum.kind()),
                initiated: Some(timestamp(record.modified_at)),
                initiator: initiator(&page.owner),
                key: last.0.clone(),
                owner: page.owner.clone(),
                storage_class: Some(StorageClass::from_static(StorageClass::STANDARD)),
                upload_id: last.1.clone(),
            });
        }
        Ok(S3Response::new(ListMultipartUploadsOutput {
            bucket: Some(input.bucket),
            common_prefixes: page.prefixes(encoding),
            delimiter: encoding.unless_empty(input.delimiter),
            encoding_type: input.encoding_type,
            is_truncated: Some(page.next.is_some()),
            key_marker: Some(encoding.text(key_marker)),
            max_uploads: Some(page.limit),
            next_key_marker: last.0,
            next_upload_id_marker: last.1,
            prefix: encoding.unless_empty(input.prefix),
            request_charged: None,
            upload_id_marker: Some(id_marker),
            uploads: Some(uploads),
        }))
    }

    /// Deletes the uploads that were begun too long ago, until the future is dropped.
    pub async fn expire_uploads(&self) -> Infallible {
        let round = || async {
            let outcome = if self.objects.is_usable() { self.expire_once().await } else { Ok(()) };
            outcome
                .map(|()| Next::Wait)
                .map_err(|Error(error)| format!("cannot delete old uploads yet: {error}"))
        };
        worker::run(Periodic::new(
            (self.keep_uploads / 4).clamp(Duration::from_secs(1), Duration::from_secs(600)),
            round,
        ))
        .await
    }

    async fn expire_once(&self) -> Result<()> {
        let before = now().saturating_sub(self.keep_uploads.as_secs()).saturating_mul(1_000);
        let read = self.objects.read(move |view| {
            let mut old = Vec::new();
            for bucket in view.all_buckets()? {
                let mut after = Some(Vec::new());
                while let Some(last) = after.take().filter(|_| old.len() < EXPIRY_PAGE) {
                    for line in view.list(&bucket, Section::Uploads, [&[], &[], &last], EXPIRY_PAGE)? {
                        old.extend(
                            line.object
                                .filter(|it| it.modified_at < before)
                                .map(|_| (bucket.clone(), line.key.clone())),
                        );
                        after = Some(line.key);
                    }
                }
            }
            Ok::<_, Error>(old)
        });
        for (bucket, record) in read.await? {
            self.objects.write(Vec::new(), move |tx| remove(tx, &bucket, &record)).await?;
        }
        Ok(())
    }
}
