//! The `Bearer` scheme of the `Authorization` header.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BearerError {
    OtherScheme,
    NoToken,
}

/// The token in the value of an `Authorization` header. The scheme's name may be in any case.
pub fn bearer_token(header: &str) -> Result<&str, BearerError> {
    let header = header.trim();
    match header.split_once(' ').unwrap_or((header, "")) {
        (scheme, _) if !scheme.eq_ignore_ascii_case("bearer") => Err(BearerError::OtherScheme),
        (_, "") => Err(BearerError::NoToken),
        (_, token) => Ok(token.trim()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_bearer_scheme_with_a_token_passes() {
        assert_eq!(["Bearer abc", " bEARER  abc "].map(bearer_token), [Ok("abc"); 2]);
        assert_eq!(["Bearer", "Bearer  "].map(bearer_token), [Err(BearerError::NoToken); 2]);
        assert_eq!(["", "Basic abc", "Bearerabc"].map(bearer_token), [Err(BearerError::OtherScheme); 3]);
    }
}
