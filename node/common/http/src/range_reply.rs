//! The head of a reply to a request for a range.

use crate::{HttpError, Ranges};
use http::{
    HeaderMap, StatusCode,
    header::{CONTENT_LENGTH, CONTENT_RANGE},
};
use std::ops::Range;

impl Ranges {
    /// Returns the status and the bytes of a reply in one part, and adds the headers that describe them. `what`
    /// names the thing in an error.
    pub fn into_reply(
        self,
        what: &str,
        size: u64,
        headers: &mut HeaderMap,
    ) -> Result<(StatusCode, Range<u64>), HttpError> {
        let (status, range) = match self {
            Self::Parts(mut ranges) if ranges.len() == 1 => {
                let range = ranges.remove(0);
                let described = format!("bytes {}-{}/{size}", range.start, range.end - 1);
                headers.insert(CONTENT_RANGE, described.try_into().expect("it is ASCII"));
                (StatusCode::PARTIAL_CONTENT, range)
            }
            // The RFC lets a server ignore a request for several.
            Self::Whole | Self::Parts(_) => (StatusCode::OK, 0..size),
            Self::PastTheEnd | Self::Malformed => {
                let message = format!("the range is not within the {what}'s {size} bytes");
                return Err(HttpError::unsatisfiable(message, size));
            }
        };
        headers.insert(CONTENT_LENGTH, (range.end - range.start).into());
        Ok((status, range))
    }
}
