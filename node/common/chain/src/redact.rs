//! Showing a node's URL without its secrets.

/// The URL with `***` in place of its user name, its password and its query, for errors and logs.
///
/// It takes any text, since a URL that cannot be parsed gets into errors too.
pub fn redact_url(url: &str) -> String {
    let is_scheme = |end: &usize| url[..*end].trim_start().chars().all(|c| c.is_ascii_alphanumeric());
    let (scheme, rest) = url.split_at(url.find("://").filter(is_scheme).map_or(0, |end| end + 3));
    let (address, query) = rest.split_at(rest.find(['?', '#']).unwrap_or(rest.len()));
    // Either the password has a `?` or the query has an `@`, so any part may be secret.
    if query.contains('@') {
        return format!("{scheme}***");
    }
    let query = if query.is_empty() { "" } else { "?***" };
    match address.rsplit_once('@') {
        Some((_, host)) => format!("{scheme}***@{host}{query}"),
        None => format!("{scheme}{address}{query}"),
    }
}

/// For another library's message, which may quote where a server redirected us.
pub(crate) fn redact_urls_in(message: &str) -> String {
    let redact = |word: &str| if word.contains('/') { redact_url(word) } else { word.to_owned() };
    message.split(' ').map(redact).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_secrets_of_a_url_are_hidden() {
        for (url, shown) in [
            ("ws://127.0.0.1:9944", "ws://127.0.0.1:9944"),
            ("wss://me:secret@node.example/rpc", "wss://***@node.example/rpc"),
            ("wss://secret@[::1]:9944/?key=secret", "wss://***@[::1]:9944/?***"),
            ("ws://me:se@c/ret@node.example", "ws://***@node.example"),
            ("ws://me:sec#ret@node.example", "ws://***"),
            ("ws://node.example?key=sec@ret", "ws://***"),
            ("me:sec://ret@node.example", "***@node.example"),
            ("", ""),
        ] {
            assert_eq!(redact_url(url), shown);
        }
        assert_eq!(redact_urls_in("moved to /rpc?key=secret now"), "moved to /rpc?*** now");
    }
}
