//! Beginning an upload in parts, adding to it, and ending it.

use crate::{
    S3Api,
    attributes::{Attributes, PartSummary},
    checksum::{Algorithm, Checksum, Expected, checksum_fields, with_checksum},
    error::{Error, Result, error, refuse},
    receive::{Charge, Incoming, Received},
    uploads::{MAX_PARTS, Upload},
    write::Target,
};
use holdfast_objects::{Bucket, Object, Section, Transaction};
use s3s::{
    S3ErrorCode::*,
    S3Request, S3Response,
    crypto::{Checksum as _, Md5},
    dto::{
        AbortMultipartUploadInput, AbortMultipartUploadOutput, ChecksumType, CompleteMultipartUploadInput,
        CompleteMultipartUploadOutput, CompletedPart, CreateMultipartUploadInput,
        CreateMultipartUploadOutput, UploadPartInput, UploadPartOutput,
    },
};

/// Of each part but the last.
const MIN_PART_BYTES: u64 = 5 << 20;

fn part_number(number: i32) -> Result<u16> {
    let number = u16::try_from(number).ok().filter(|number| (1..=MAX_PARTS).contains(number));
    number.ok_or_else(|| error(InvalidArgument, "a part's number is from 1 to 10,000"))
}

fn chosen_checksum(input: &CreateMultipartUploadInput) -> Result<Option<Checksum>> {
    let Some(name) = &input.checksum_algorithm else { return Ok(None) };
    let algorithm = Algorithm::named(name.as_str())?;
    let is_composite = match input.checksum_type.as_ref().map(ChecksumType::as_str) {
        None => algorithm != Algorithm::Crc64Nvme,
        Some(ChecksumType::COMPOSITE) if algorithm != Algorithm::Crc64Nvme => true,
        Some(ChecksumType::FULL_OBJECT) if algorithm.crc().is_some() => false,
        Some(_) => return refuse(InvalidRequest, "only a CRC can cover the full object, and CRC64NVME must"),
    };
    Ok(Some(Checksum { algorithm, is_composite, digest: Vec::new() }))
}

/// Whether each of the fields that is set has this checksum. A composite one may lack its number of parts.
fn agrees(fields: [&mut Option<String>; 5], checksum: Option<&Checksum>, parts: usize) -> bool {
    Algorithm::ALL.into_iter().zip(fields).all(|(algorithm, given)| {
        let ours =
            checksum.filter(|checksum| checksum.algorithm == algorithm).map(|checksum| checksum.text(parts));
        given
            .as_ref()
            .is_none_or(|given| ours.is_some_and(|ours| ours == *given || ours == format!("{given}-{parts}")))
    })
}

/// The object that these parts make. No bytes move.
fn join(
    tx: &Transaction,
    bucket: &Bucket,
    upload: &Upload,
    listed: Vec<CompletedPart>,
) -> Result<(Object, Attributes)> {
    let (mut whole, mut md5, mut objects) = (upload.find(tx, bucket)?, Md5::new(), Vec::new());
    if listed.is_empty() {
        return refuse(MalformedXML, "the request lists no parts");
    }
    if !listed.is_sorted_by(|a, b| a.part_number < b.part_number) {
        return refuse(InvalidPartOrder, "the parts must be listed in rising order");
    }
    for mut given in listed {
        let number = part_number(given.part_number.unwrap_or(0))?;
        let invalid =
            || error(InvalidPart, format!("part {number} has not been uploaded with that ETag and checksum"));
        let part = upload.part(tx, bucket, number)?.ok_or_else(invalid)?;
        let attributes = Attributes::of(&part)?;
        let has_etag = given
            .e_tag
            .as_ref()
            .is_some_and(|tag| tag.value().trim_matches('"') == attributes.etag().value());
        if !has_etag || !agrees(checksum_fields!(given), attributes.checksum.as_ref(), 0) {
            return Err(invalid());
        }
        if whole.parts.last().is_some_and(|before| before.size < MIN_PART_BYTES) {
            return refuse(EntityTooSmall, "each part but the last needs 5 MiB");
        }
        md5.update(&attributes.md5);
        let digest = whole
            .checksum
            .as_ref()
            .and(attributes.checksum)
            .map(|checksum| checksum.digest)
            .unwrap_or_default();
        whole.parts.push(PartSummary { number, size: part.size(), digest });
        objects.push(part);
    }
    whole.checksum = whole
        .checksum
        .map(|begun| begun.of_parts(whole.parts.iter().map(|part| (part.size, &part.digest[..]))));
    (whole.md5, whole.upload_id) = (md5.finalize(), upload.id.clone());
    Ok((Object::joining(&objects, whole.to_bytes()), whole))
}

impl S3Api {
    pub(crate) async fn create_multipart_upload(
        &self,
        request: S3Request<CreateMultipartUploadInput>,
    ) -> Result<S3Response<CreateMultipartUploadOutput>> {
        let upload = Upload::new(&request, &request.input.bucket, &request.input.key, &Upload::new_id());
        let attributes = Attributes {
            checksum: chosen_checksum(&request.input)?,
            ..Attributes::from_request(&request.headers)?
        };
        let output = CreateMultipartUploadOutput {
            bucket: Some(upload.bucket.clone()),
            checksum_algorithm: attributes.checksum.as_ref().map(|checksum| checksum.algorithm.to_dto()),
            checksum_type: attributes.checksum.as_ref().map(Checksum::kind),
            key: Some(upload.key.clone()),
            upload_id: Some(upload.id.clone()),
            ..Default::default()
        };
        let begin = move |tx: &mut Transaction| {
            upload.caller.bucket(tx, &upload.bucket).and_then(|bucket| upload.begin(tx, &bucket, &attributes))
        };
        self.objects.write(Vec::new(), begin).await.map(|_| S3Response::new(output))
    }

    /// Refuses a part before it is read. Also returns the algorithm of the upload's checksum.
    pub(crate) async fn check_part(
        &self,
        upload: &Upload,
        number: i32,
    ) -> Result<(Charge, Option<Algorithm>)> {
        let (upload, number) = (upload.clone(), part_number(number)?);
        let read = self.objects.read(move |view| {
            let bucket = upload.caller.bucket(view, &upload.bucket)?;
            let (begun, old) = (upload.find(view, &bucket)?, upload.part(view, &bucket, number)?);
            let charge = Charge { tenant: bucket.tenant, replaced: old.map_or(0, |old| old.size()) };
            Ok((charge, begun.checksum.map(|checksum| checksum.algorithm)))
        });
        read.await
    }

    /// Only the end of an upload waits for the bank.
    pub(crate) async fn store_part(
        &self,
        upload: Upload,
        number: i32,
        body: Incoming,
        charge: Charge,
    ) -> Result<(Object, Attributes)> {
        let (number, Received { blob, md5, checksum }) =
            (part_number(number)?, self.receive(body, charge).await?);
        let attributes = Attributes { md5, checksum: Some(checksum), ..Attributes::default() };
        let part = blob.object(attributes.to_bytes());
        let put = move |tx: &mut Transaction| {
            let bucket = upload.caller.bucket(tx, &upload.bucket)?;
            upload.put_part(tx, &bucket, number, &part).map(|()| part)
        };
        Ok((self.objects.write(vec![blob], put).await?.0, attributes))
    }

    pub(crate) async fn upload_part(
        &self,
        request: S3Request<UploadPartInput>,
    ) -> Result<S3Response<UploadPartOutput>> {
        let upload =
            Upload::new(&request, &request.input.bucket, &request.input.key, &request.input.upload_id);
        let S3Request { input, headers, trailing_headers, .. } = request;
        let (charge, algorithm) = self.check_part(&upload, input.part_number).await?;
        let body = Incoming::new(
            input.body,
            input.content_length,
            Expected::of(&headers, algorithm)?,
            trailing_headers,
        );
        let (_, attributes) = self.store_part(upload, input.part_number, body, charge).await?;
        let output = UploadPartOutput { e_tag: Some(attributes.etag()), ..Default::default() };
        let was_asked = |checksum: &Checksum| {
            algorithm.is_some()
                || headers.contains_key(checksum.algorithm.header())
                || headers.contains_key("x-amz-trailer")
        };
        Ok(S3Response::new(with_checksum!(output, attributes.checksum.filter(was_asked), 0)))
    }

    pub(crate) async fn complete_multipart_upload(
        &self,
        request: S3Request<CompleteMultipartUploadInput>,
    ) -> Result<S3Response<CompleteMultipartUploadOutput>> {
        let upload =
            Upload::new(&request, &request.input.bucket, &request.input.key, &request.input.upload_id);
        let (target, location) =
            (Target::new(&request, &upload.bucket, &upload.key), request.uri.path().to_owned());
        let mut input = request.input;
        let complete = self.commit(upload.place(), Vec::new(), move |tx, bucket| {
            let existing = tx.object(bucket, Section::Objects, upload.key.as_bytes())?.as_ref().map(Attributes::of).transpose()?;
            // A client that lost the reply asks again.
            let whole = match existing.filter(|it| !it.upload_id.is_empty() && it.upload_id == upload.id) {
                Some(whole) => whole,
                None => {
                    let listed = input.multipart_upload.take().and_then(|list| list.parts).unwrap_or_default();
                    let (object, whole) = join(tx, bucket, &upload, listed)?;
                    if !agrees(checksum_fields!(input), whole.checksum.as_ref(), whole.parts.len()) {
                        return refuse(BadDigest, "the parts do not have that checksum, by the algorithm that the upload was begun with");
                    }
                    if input.mpu_object_size.is_some_and(|size| size as u64 != object.size()) {
                        return refuse(InvalidRequest, format!("the parts have {} bytes together", object.size()));
                    }
                    target.put(tx, bucket, &object)?;
                    upload.remove(tx, bucket).map(|()| whole)?
                }
            };
            let output = CompleteMultipartUploadOutput {
                bucket: Some(upload.bucket),
                checksum_type: whole.checksum.as_ref().map(Checksum::kind),
                e_tag: Some(whole.etag()),
                key: Some(upload.key),
                location: Some(location),
                ..Default::default()
            };
            Ok::<_, Error>(with_checksum!(output, &whole.checksum, whole.parts.len()))
        });
        complete.await
    }

    pub(crate) async fn abort_multipart_upload(
        &self,
        request: S3Request<AbortMultipartUploadInput>,
    ) -> Result<S3Response<AbortMultipartUploadOutput>> {
        if request.input.if_match_initiated_time.is_some() {
            return refuse(NotImplemented, "an abort takes no condition");
        }
        let upload =
            Upload::new(&request, &request.input.bucket, &request.input.key, &request.input.upload_id);
        self.commit(upload.place(), Vec::new(), move |tx, bucket| {
            upload.remove(tx, bucket).map(|()| Default::default())
        })
        .await
    }
}
