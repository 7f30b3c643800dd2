//! Conditional requests (RFC 9110, section 13) for something that never changes.

use axum::http::{HeaderMap, HeaderName, header::*};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// The same for every piece at every server, so that a download can be resumed from another.
pub(super) const MODIFIED: &str = "Thu, 01 Jan 1970 00:00:01 GMT";

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Decision {
    Failed,
    NotModified,
    /// `If-Range` names something else.
    SendAll,
    SendRange,
}

/// Whether the client has what has this ETag, and should get 304.
pub fn is_current(request: &HeaderMap, etag: &str) -> bool {
    decide(request, etag) == Decision::NotModified
}

pub(super) fn decide(request: &HeaderMap, etag: &str) -> Decision {
    let modified = UNIX_EPOCH + Duration::from_secs(1);
    let date =
        |name| -> Option<SystemTime> { httpdate::parse_http_date(request.get(name)?.to_str().ok()?).ok() };
    let lists = |name: HeaderName, weak_too: bool| {
        let tags =
            request.get_all(&name).iter().flat_map(|list| list.to_str().unwrap_or_default().split(','));
        let is_ours =
            |tag: &str| tag == "*" || tag == etag || weak_too && tag.strip_prefix("W/") == Some(etag);
        let is_listed = tags.map(str::trim).any(is_ours);
        request.contains_key(name).then_some(is_listed)
    };
    if lists(IF_MATCH, false).or_else(|| Some(modified <= date(IF_UNMODIFIED_SINCE)?)) == Some(false) {
        Decision::Failed
    } else if lists(IF_NONE_MATCH, true).or_else(|| Some(modified <= date(IF_MODIFIED_SINCE)?)) == Some(true)
    {
        Decision::NotModified
    } else if request.get(IF_RANGE).is_none_or(|wanted| wanted == etag || wanted == MODIFIED) {
        Decision::SendRange
    } else {
        Decision::SendAll
    }
}

#[cfg(test)]
mod tests {
    use super::{Decision::*, *};

    #[test]
    fn conditions_are_weighed_in_the_order_of_the_rfc() {
        let (epoch, later) = ("Thu, 01 Jan 1970 00:00:00 GMT", "Sun, 06 Nov 1994 08:49:37 GMT");
        let cases = [
            (vec![], SendRange),
            (vec![(IF_NONE_MATCH, "\"b\", W/\"a\"")], NotModified),
            (vec![(IF_NONE_MATCH, "*")], NotModified),
            (vec![(IF_NONE_MATCH, "\"b\""), (IF_MODIFIED_SINCE, later)], SendRange),
            (vec![(IF_MODIFIED_SINCE, MODIFIED)], NotModified),
            (vec![(IF_MODIFIED_SINCE, epoch)], SendRange),
            (vec![(IF_MODIFIED_SINCE, "yesterday")], SendRange),
            (vec![(IF_MATCH, "W/\"a\""), (IF_NONE_MATCH, "*")], Failed),
            (vec![(IF_MATCH, "\"a\""), (IF_UNMODIFIED_SINCE, epoch)], SendRange),
            (vec![(IF_UNMODIFIED_SINCE, epoch)], Failed),
            (vec![(IF_RANGE, "\"a\"")], SendRange),
            (vec![(IF_RANGE, MODIFIED)], SendRange),
            (vec![(IF_RANGE, "W/\"a\"")], SendAll),
            (vec![(IF_RANGE, later)], SendAll),
        ];
        for (headers, expected) in cases {
            let request =
                headers.iter().map(|(name, value)| (name.clone(), value.parse().unwrap())).collect();
            assert_eq!(decide(&request, "\"a\""), expected, "{headers:?}");
        }
    }
}
