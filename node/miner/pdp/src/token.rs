//! Verifies a bearer token. The specification fixes the error messages.

use crate::{PublicKey, ServiceName};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use holdfast_http::{BearerError, bearer_token};
use jsonwebtoken::{Validation, errors::ErrorKind};
use serde_json::{Map, Value};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum TokenError {
    #[error("missing Authorization header")]
    Missing,
    #[error("invalid Authorization header format")]
    Format,
    #[error("empty token")]
    Empty,
    #[error("unexpected signing method: it must be ES256 or EdDSA")]
    Method,
    #[error("invalid token claims")]
    Claims,
    #[error("missing service_name claim")]
    NoService,
    #[error("failed to retrieve public key for service_id {0}")]
    UnknownService(String),
    #[error("invalid token: {0}")]
    Invalid(&'static str),
}

/// A parsed token whose signature has not been checked.
pub(crate) struct UnverifiedToken {
    text: String,
    pub service: ServiceName,
}

impl UnverifiedToken {
    pub fn from_header(header: &[u8]) -> Result<Self, TokenError> {
        let header = str::from_utf8(header).map_err(|_| TokenError::Format)?;
        let text = bearer_token(header).map_err(|error| match error {
            BearerError::NoToken => TokenError::Empty,
            _ => TokenError::Format,
        })?;
        let malformed = || TokenError::Invalid("it is not a JWT");
        let [head, claims, _] = text.splitn(4, '.').collect::<Vec<_>>()[..] else { return Err(malformed()) };
        // The library cannot parse a header with the algorithm `none`, so it could not report that cause.
        if !matches!(
            decode_json_object(head).ok_or_else(malformed)?.get("alg").and_then(Value::as_str),
            Some("ES256" | "EdDSA")
        ) {
            return Err(TokenError::Method);
        }
        let claims = decode_json_object(claims).ok_or(TokenError::Claims)?;
        let name = claims.get("service_name").and_then(Value::as_str).filter(|name| !name.is_empty());
        let name = name.ok_or(TokenError::NoService)?;
        let service =
            name.parse().map_err(|_| TokenError::UnknownService(name.escape_debug().take(100).collect()))?;
        Ok(Self { text: text.into(), service })
    }

    /// The key alone decides which algorithm counts.
    pub fn verify(&self, key: &PublicKey) -> Result<(), TokenError> {
        let mut rules = Validation::new(key.scheme().algorithm());
        rules.required_spec_claims.clear();
        (rules.leeway, rules.validate_nbf, rules.validate_aud) = (0, true, false);
        let verified = jsonwebtoken::decode::<Value>(&self.text, &key.decoding_key(), &rules);
        verified.map(drop).map_err(|error| match error.kind() {
            ErrorKind::ExpiredSignature => TokenError::Invalid("it has expired"),
            ErrorKind::ImmatureSignature => TokenError::Invalid("it is not valid yet"),
            ErrorKind::InvalidClaimFormat(_) => TokenError::Claims,
            _ => TokenError::Invalid("it was not signed with the service's key"),
        })
    }
}

fn decode_json_object(part: &str) -> Option<Map<String, Value>> {
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(part).ok()?).ok()
}

#[cfg(test)]
mod tests {
    use super::{TokenError::*, *};
    use crate::{PrivateKey, Scheme};
    use serde_json::json;

    #[test]
    fn only_a_current_token_from_the_services_own_key_passes() {
        let now = jsonwebtoken::get_current_timestamp();
        let encode = |value: Value| BASE64_URL_SAFE_NO_PAD.encode(value.to_string());
        for scheme in [Scheme::Es256, Scheme::EdDsa] {
            let key = PrivateKey::generate(scheme);
            let check = |header: &str| UnverifiedToken::from_header(header.as_bytes())?.verify(&key.public());
            let signed = |claims: Value| check(&format!("bearer  {}", key.sign(&claims)));
            assert_eq!(signed(json!({ "service_name": "a" })), Ok(()));
            assert_eq!(signed(json!({ "service_name": "a", "exp": now + 600, "aud": "x" })), Ok(()));
            assert_eq!(
                signed(json!({ "service_name": "a", "exp": now - 2 })),
                Err(Invalid("it has expired"))
            );
            assert_eq!(
                signed(json!({ "service_name": "a", "nbf": now + 600 })),
                Err(Invalid("it is not valid yet"))
            );
            assert_eq!(signed(json!({ "service_name": "a", "exp": "never" })), Err(Claims));
            assert_eq!(signed(json!({ "service_name": 1 })), Err(NoService));
            assert_eq!(signed(json!(["a"])), Err(Claims));

            let (claims, forged) =
                (json!({ "service_name": "a" }), Err(Invalid("it was not signed with the service's key")));
            for other in [Scheme::Es256, Scheme::EdDsa] {
                assert_eq!(check(&format!("Bearer {}", PrivateKey::generate(other).sign(&claims))), forged);
            }
            let unsigned = |alg: &str| {
                check(&format!("Bearer {}.{}.", encode(json!({ "alg": alg })), encode(claims.clone())))
            };
            assert_eq!(unsigned(&scheme.to_string()), forged);
            assert_eq!([unsigned("none"), unsigned("HS256")], [Err(Method), Err(Method)]);
            assert_eq!([check("Basic abc"), check("Bearer ")], [Err(Format), Err(Empty)]);
            assert_eq!(check("Bearer abc"), Err(Invalid("it is not a JWT")));
        }
    }
}
