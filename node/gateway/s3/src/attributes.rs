//! What S3 keeps with each object, part and unfinished upload. Journals in the bank have these bytes.

use crate::{
    checksum::Checksum,
    error::{Result, refuse},
};
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use codec::{Decode, DecodeAll, Encode};
use holdfast_objects::Object;
use s3s::{
    S3ErrorCode::MetadataTooLarge,
    dto::{ETag, Timestamp},
};
use std::time::{Duration, UNIX_EPOCH};

pub(crate) const CONTENT_HEADERS: [&str; 6] = [
    "cache-control",
    "content-disposition",
    "content-encoding",
    "content-language",
    "content-type",
    "expires",
];
const MAX_HEADER_BYTES: usize = 8 << 10;
const VERSION: u8 = 1;

#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub(crate) struct Attributes {
    /// Of its bytes, or of its parts' MD5s.
    pub md5: [u8; 16],
    pub checksum: Option<Checksum>,
    /// Its content headers and its metadata, as they were sent.
    pub headers: Vec<(String, Vec<u8>)>,
    /// Both are empty unless it was uploaded in parts.
    pub upload_id: String,
    pub parts: Vec<PartSummary>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub(crate) struct PartSummary {
    pub number: u16,
    #[codec(compact)]
    pub size: u64,
    /// By the object's algorithm, and empty if that has none.
    pub digest: Vec<u8>,
}

impl Attributes {
    pub fn of(object: &Object) -> Result<Self> {
        match <(u8, Self)>::decode_all(&mut &object.attributes[..])? {
            (VERSION, attributes) => Ok(attributes),
            _ => Err(codec::Error::from("its version is unknown").into()),
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        (VERSION, self).encode()
    }

    /// With those of a request's headers that an object keeps.
    pub fn from_request(request: &HeaderMap) -> Result<Self> {
        let mut headers = Vec::new();
        for (name, value) in request.iter().map(|(name, value)| (name.as_str(), value.as_bytes())) {
            if name == "content-encoding" && value.windows(11).any(|it| it == b"aws-chunked") {
                let text = String::from_utf8_lossy(value);
                let rest: Vec<_> = text.split(',').map(str::trim).filter(|it| *it != "aws-chunked").collect();
                headers.extend((!rest.is_empty()).then(|| (name.into(), rest.join(", ").into())));
            } else if name.starts_with("x-amz-meta-") || CONTENT_HEADERS.contains(&name) {
                headers.push((String::from(name), value.to_vec()));
            }
        }
        if headers.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>() > MAX_HEADER_BYTES {
            return refuse(MetadataTooLarge, "an object's metadata and content headers have 8 KiB at most");
        }
        Ok(Self { headers, ..Self::default() })
    }

    pub fn reply_headers(&self) -> HeaderMap {
        let header = |(name, value): &(String, Vec<u8>)| {
            Some((name.parse::<HeaderName>().ok()?, HeaderValue::from_bytes(value).ok()?))
        };
        let mut headers: HeaderMap = self.headers.iter().filter_map(header).collect();
        headers.entry("content-type").or_insert(HeaderValue::from_static("application/octet-stream"));
        headers
    }

    pub fn checksum_headers(&self) -> HeaderMap {
        self.checksum.as_ref().map(|checksum| checksum.headers(self.parts.len())).unwrap_or_default()
    }

    pub fn part_checksum(&self, part: &PartSummary) -> Option<Checksum> {
        Some(Checksum {
            algorithm: self.checksum.as_ref()?.algorithm,
            is_composite: false,
            digest: part.digest.clone(),
        })
    }

    pub fn etag(&self) -> ETag {
        ETag::Strong(match self.parts.len() {
            0 => hex::encode(self.md5),
            count => format!("{}-{count}", hex::encode(self.md5)),
        })
    }
}

/// In whole seconds, as HTTP has them, so that a listing agrees with `Last-Modified`.
pub(crate) fn timestamp(unix_millis: u64) -> Timestamp {
    (UNIX_EPOCH + Duration::from_secs(unix_millis / 1_000)).into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::checksum::Algorithm;

    /// A change needs a new version, and a reader for this one.
    #[test]
    fn version_1_keeps_its_layout() {
        let attributes = Attributes {
            md5: [1; 16],
            checksum: Some(Checksum { algorithm: Algorithm::Sha1, is_composite: true, digest: vec![2] }),
            headers: vec![("a".into(), b"b".into())],
            upload_id: "c".into(),
            parts: vec![PartSummary { number: 3, size: 4, digest: vec![5] }],
        };
        assert_eq!(
            hex::encode(attributes.to_bytes()),
            "01".repeat(17) + "010301040204046104620463040300100405"
        );
    }
}
