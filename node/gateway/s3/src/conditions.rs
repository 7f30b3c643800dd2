//! `If-Match` and its relatives.

use crate::{
    attributes::{Attributes, timestamp},
    error::{Result, refuse},
    front::header_text,
};
use axum::http::HeaderMap;
use holdfast_objects::Object;
use s3s::{S3ErrorCode::*, dto::Timestamp};

pub(crate) struct Conditions {
    if_match: Option<String>,
    if_none_match: Option<String>,
    if_modified_since: Option<Timestamp>,
    if_unmodified_since: Option<Timestamp>,
}

/// Whether one of a list of tags, quoted or not, is the object's.
fn matches(list: &str, object: &Object) -> Result<bool> {
    let etag = Attributes::of(object)?.etag();
    Ok(list
        .split(',')
        .map(str::trim)
        .any(|tag| tag == "*" || tag.trim_start_matches("W/").trim_matches('"') == etag.value()))
}

fn failed<T>() -> Result<T> {
    refuse(PreconditionFailed, "a condition of the request does not hold")
}

impl Conditions {
    /// From the headers whose names begin with `prefix`.
    pub fn of(headers: &HeaderMap, prefix: &str) -> Self {
        let text = |name| {
            headers
                .get(format!("{prefix}{name}"))
                .map(|it| String::from_utf8_lossy(it.as_bytes()).into_owned())
        };
        let time = |name| {
            Some(httpdate::parse_http_date(header_text(headers, &format!("{prefix}{name}"))?).ok()?.into())
        };
        Self {
            if_match: text("if-match"),
            if_none_match: text("if-none-match"),
            if_modified_since: time("if-modified-since"),
            if_unmodified_since: time("if-unmodified-since"),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.if_match.is_none() && self.if_none_match.is_none() && self.if_unmodified_since.is_none()
    }

    fn check_unchanged(&self, object: &Object) -> Result<()> {
        let holds = match (&self.if_match, &self.if_unmodified_since) {
            (Some(list), _) => matches(list, object)?,
            (None, since) => since.as_ref().is_none_or(|since| timestamp(object.modified_at) <= *since),
        };
        if holds { Ok(()) } else { failed() }
    }

    /// Returns `false` if the reader has this version already.
    pub fn check_read(&self, object: &Object) -> Result<bool> {
        self.check_unchanged(object)?;
        Ok(match (&self.if_none_match, &self.if_modified_since) {
            (Some(list), _) => !matches(list, object)?,
            (None, since) => since.as_ref().is_none_or(|since| timestamp(object.modified_at) > *since),
        })
    }

    pub fn check_copy_source(&self, object: &Object) -> Result<()> {
        if self.check_read(object)? { Ok(()) } else { failed() }
    }

    /// `old` is the object that would be replaced. It counts only within the transaction that writes.
    pub fn check_write(&self, old: Option<&Object>) -> Result<()> {
        match (old, &self.if_none_match) {
            (None, _) if self.if_match.is_some() => {
                refuse(NoSuchKey, "there is no object for If-Match to match")
            }
            (None, _) => Ok(()),
            (Some(old), Some(list)) if matches(list, old)? => failed(),
            (Some(old), _) => self.check_unchanged(old),
        }
    }
}

/// The conditions of a delete, which all hold for an object that is not there.
pub(crate) fn check_delete(
    object: &Object,
    etag: Option<&str>,
    time: Option<&Timestamp>,
    size: Option<i64>,
) -> Result<()> {
    let is_same = etag.map_or(Ok(true), |list| matches(list, object))?
        && time.is_none_or(|time| *time == timestamp(object.modified_at))
        && size.is_none_or(|size| size as u64 == object.size());
    if is_same { Ok(()) } else { failed() }
}
