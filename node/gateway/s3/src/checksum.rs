//! MD5 and the checksums that S3 has beside it.

use crate::{
    error::{Result, error, refuse},
    front::header_text,
};
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use base64::{Engine, prelude::BASE64_STANDARD};
use codec::{Decode, Encode};
use crc_fast::CrcAlgorithm;
use s3s::{
    S3ErrorCode::*,
    crypto::{Checksum as _, Md5, Sha1, Sha256},
    dto::{ChecksumAlgorithm, ChecksumType},
};

/// Their order is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub(crate) enum Algorithm {
    Crc32,
    Crc32c,
    Crc64Nvme,
    Sha1,
    Sha256,
}

impl Algorithm {
    pub const ALL: [Self; 5] = [Self::Crc32, Self::Crc32c, Self::Crc64Nvme, Self::Sha1, Self::Sha256];

    pub fn header(self) -> &'static str {
        [
            "x-amz-checksum-crc32",
            "x-amz-checksum-crc32c",
            "x-amz-checksum-crc64nvme",
            "x-amz-checksum-sha1",
            "x-amz-checksum-sha256",
        ][self as usize]
    }

    fn name(self) -> &'static str {
        &self.header()["x-amz-checksum-".len()..]
    }

    pub fn named(name: &str) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|it| it.name().eq_ignore_ascii_case(name.trim()));
        found.ok_or_else(|| {
            error(NotImplemented, "the checksums are CRC32, CRC32C, CRC64NVME, SHA1 and SHA256")
        })
    }

    pub fn to_dto(self) -> ChecksumAlgorithm {
        self.name().to_uppercase().into()
    }

    /// With its length in bytes.
    pub fn crc(self) -> Option<(CrcAlgorithm, usize)> {
        match self {
            Self::Crc32 => Some((CrcAlgorithm::Crc32IsoHdlc, 4)),
            Self::Crc32c => Some((CrcAlgorithm::Crc32Iscsi, 4)),
            Self::Crc64Nvme => Some((CrcAlgorithm::Crc64Nvme, 8)),
            Self::Sha1 | Self::Sha256 => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub(crate) struct Checksum {
    pub algorithm: Algorithm,
    /// Whether it is a checksum of the parts' checksums.
    pub is_composite: bool,
    /// Empty for an upload that has not ended.
    pub digest: Vec<u8>,
}

impl Checksum {
    /// The one that an upload in these parts ends with. Each has its size and its own digest.
    pub fn of_parts<'a>(&self, parts: impl Iterator<Item = (u64, &'a [u8])>) -> Self {
        let digest = match self.algorithm.crc().filter(|_| !self.is_composite) {
            Some((crc, len)) => {
                let number =
                    |digest: &[u8]| digest.iter().fold(0, |number, byte| number << 8 | u64::from(*byte));
                let parts = parts.filter(|(size, _)| *size > 0);
                let whole = parts.fold(0, |whole, (size, digest)| {
                    crc_fast::checksum_combine(crc, whole, number(digest), size)
                });
                whole.to_be_bytes()[8 - len..].into()
            }
            None => {
                let mut state = State::new(self.algorithm);
                parts.for_each(|(_, digest)| state.update(digest));
                state.finish()
            }
        };
        Self { digest, ..*self }
    }

    /// `parts` is the number of its object's parts.
    pub fn text(&self, parts: usize) -> String {
        let digest = BASE64_STANDARD.encode(&self.digest);
        if self.is_composite { format!("{digest}-{parts}") } else { digest }
    }

    pub fn kind(&self) -> ChecksumType {
        ChecksumType::from_static(if self.is_composite {
            ChecksumType::COMPOSITE
        } else {
            ChecksumType::FULL_OBJECT
        })
    }

    pub fn headers(&self, parts: usize) -> HeaderMap {
        let pairs = [
            (self.algorithm.header(), self.text(parts)),
            ("x-amz-checksum-type", self.kind().as_str().into()),
        ];
        pairs
            .into_iter()
            .filter_map(|(name, value)| {
                Some((HeaderName::from_static(name), HeaderValue::try_from(value).ok()?))
            })
            .collect()
    }
}

/// The five fields in which one of `s3s`'s types has a checksum, in the order of [`Algorithm::ALL`].
macro_rules! checksum_fields {
    ($value:expr) => {
        [
            &mut $value.checksum_crc32,
            &mut $value.checksum_crc32c,
            &mut $value.checksum_crc64nvme,
            &mut $value.checksum_sha1,
            &mut $value.checksum_sha256,
        ]
    };
}

/// One of `s3s`'s types, with the field for an `Option<&Checksum>` set. The last argument is as for [`Checksum::text`].
macro_rules! with_checksum {
    ($value:expr, $checksum:expr, $parts:expr) => {{
        let mut value = $value;
        if let Some(checksum) = $checksum {
            *$crate::checksum::checksum_fields!(value)[checksum.algorithm as usize] =
                Some(checksum.text($parts));
        }
        value
    }};
}

pub(crate) use {checksum_fields, with_checksum};

enum State {
    Crc(Box<crc_fast::Digest>, usize),
    Sha1(Sha1),
    Sha256(Sha256),
}

impl State {
    fn new(algorithm: Algorithm) -> Self {
        match algorithm.crc() {
            Some((crc, len)) => Self::Crc(Box::new(crc_fast::Digest::new(crc)), len),
            None if algorithm == Algorithm::Sha1 => Self::Sha1(Sha1::new()),
            None => Self::Sha256(Sha256::new()),
        }
    }

    fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Crc(state, _) => state.update(bytes),
            Self::Sha1(state) => state.update(bytes),
            Self::Sha256(state) => state.update(bytes),
        }
    }

    fn finish(self) -> Vec<u8> {
        match self {
            Self::Crc(state, len) => state.finalize().to_be_bytes()[8 - len..].into(),
            Self::Sha1(state) => state.finalize().into(),
            Self::Sha256(state) => state.finalize().into(),
        }
    }
}

pub(crate) struct Hasher(Md5, State);

impl Hasher {
    pub fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
        self.1.update(bytes);
    }
}

/// What a request says of its body.
#[derive(Clone)]
pub(crate) struct Expected {
    md5: Option<[u8; 16]>,
    algorithm: Algorithm,
    digest: Option<String>,
    is_in_trailer: bool,
}

impl Expected {
    /// `required` is the algorithm that the upload was begun with, if any.
    pub fn of(headers: &HeaderMap, required: Option<Algorithm>) -> Result<Self> {
        let md5 = headers.get("content-md5").map(|text| {
            let digest = BASE64_STANDARD.decode(text).ok().and_then(|bytes| bytes.try_into().ok());
            digest.ok_or_else(|| error(InvalidDigest, "Content-MD5 is not 16 bytes in base64"))
        });
        let trailer = header_text(headers, "x-amz-trailer").map(|name| name.trim().to_ascii_lowercase());
        let in_trailer =
            trailer.map(|name| Algorithm::named(name.trim_start_matches("x-amz-checksum-"))).transpose()?;
        let in_headers = Algorithm::ALL.into_iter().filter(|it| headers.contains_key(it.header()));
        let mut named = in_headers.chain(in_trailer).chain(required);
        let algorithm = match named.next() {
            Some(first) if named.all(|other| other == first) => first,
            Some(_) => {
                return refuse(
                    InvalidRequest,
                    "an upload and its parts have one kind of checksum, and this has two",
                );
            }
            None => header_text(headers, "x-amz-sdk-checksum-algorithm")
                .map_or(Ok(Algorithm::Crc64Nvme), Algorithm::named)?,
        };
        let digest =
            headers.get(algorithm.header()).map(|text| String::from_utf8_lossy(text.as_bytes()).into());
        Ok(Self { md5: md5.transpose()?, algorithm, digest, is_in_trailer: in_trailer.is_some() })
    }

    pub fn hasher(&self) -> Hasher {
        Hasher(Md5::new(), State::new(self.algorithm))
    }

    /// Returns the body's MD5 and its checksum.
    pub fn check(
        self,
        Hasher(md5, state): Hasher,
        trailer: Option<HeaderMap>,
    ) -> Result<([u8; 16], Checksum)> {
        let (md5, name) = (md5.finalize(), self.algorithm.header());
        let checksum = Checksum { algorithm: self.algorithm, is_composite: false, digest: state.finish() };
        let late = trailer.as_ref().and_then(|trailer| header_text(trailer, name));
        if self.is_in_trailer && late.is_none() {
            return refuse(IncompleteBody, format!("the body ended without its trailer {name}"));
        }
        if self.md5.is_some_and(|expected| expected != md5) {
            return refuse(BadDigest, "the body does not match Content-MD5");
        }
        match self.digest.as_deref().into_iter().chain(late).all(|expected| expected == checksum.text(0)) {
            true => Ok((md5, checksum)),
            false => refuse(BadDigest, format!("the body does not match {name}")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn digest(algorithm: Algorithm, bytes: &[u8]) -> Vec<u8> {
        let mut state = State::new(algorithm);
        state.update(bytes);
        state.finish()
    }

    /// The values are the check values of the catalogue of CRC algorithms.
    #[test]
    fn the_crcs_of_parts_combine_to_that_of_the_whole() {
        for (algorithm, whole) in Algorithm::ALL.into_iter().zip(["cbf43926", "e3069283", "ae8b14860a799888"])
        {
            let parts =
                [&b"1234"[..], b"56789", b""].map(|part| (part.len() as u64, digest(algorithm, part)));
            let begun = Checksum { algorithm, is_composite: false, digest: Vec::new() };
            assert_eq!(
                hex::encode(begun.of_parts(parts.iter().map(|(size, it)| (*size, &it[..]))).digest),
                whole
            );
            assert_eq!(hex::encode(digest(algorithm, b"123456789")), whole);
        }
    }
}
