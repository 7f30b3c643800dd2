//! A gateway's keys, and the tokens and URLs that it signs.

use crate::StartError;
use holdfast_chain::Key;
use holdfast_client::Identity;
use holdfast_util::{fs::write_if_absent, now, text};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation, errors::ErrorKind};
use serde::{Deserialize, Serialize};
use std::{fmt, io, path::Path, str::FromStr, time::Duration};

/// A gateway's keys. With `account` and `identity`, everything else can be recovered from the bank.
#[derive(Clone)]
pub struct GatewayKeys {
    /// Owns the objects, and pays for them.
    pub account: Key,
    /// Encrypts the objects.
    pub identity: Identity,
    pub secret: SigningSecret,
}

/// The secret that signs tokens and URLs. Replacing it revokes all of them; no stored data depends on it.
#[derive(Clone)]
pub struct SigningSecret {
    for_tokens: [u8; 32],
    for_urls: [u8; 32],
    for_admin: [u8; 32],
}

/// What a token allows. `Write` includes `Read`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TokenScope {
    Read,
    Write,
}

/// The claims of a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TokenClaims {
    pub scope: TokenScope,
    /// In Unix seconds.
    #[serde(rename = "exp")]
    pub expires_at: u64,
}

impl TokenClaims {
    pub fn expiring_in(scope: TokenScope, time: Duration) -> Self {
        Self { scope, expires_at: now().saturating_add(time.as_secs()) }
    }

    #[doc(hidden)]
    #[deprecated = "use `expiring_in`"]
    pub fn lasting(scope: TokenScope, time: Duration) -> Self {
        Self::expiring_in(scope, time)
    }
}

impl SigningSecret {
    /// Reads the secret, or creates a random one. The file holds 32 bytes in hex.
    pub fn read_or_create(path: &Path) -> Result<Self, StartError> {
        let read = || {
            write_if_absent(path, &format!("{}\n", hex::encode(rand::random::<[u8; 32]>())))?;
            let mut seed = [0; 32];
            hex::decode_to_slice(text::read(path)?.trim(), &mut seed)
                .map_err(|_| io::Error::other("it is not 64 hex digits"))?;
            Ok(Self::from_seed(&seed))
        };
        read().map_err(|cause| StartError::File { path: path.into(), cause })
    }

    fn from_seed(seed: &[u8; 32]) -> Self {
        Self {
            for_tokens: blake3::derive_key("holdfast xet tokens 1", seed),
            for_urls: blake3::derive_key("holdfast xet urls 1", seed),
            for_admin: blake3::derive_key("holdfast gateway admin 1", seed),
        }
    }

    pub fn token(&self, claims: &TokenClaims) -> String {
        let key = EncodingKey::from_secret(&self.for_tokens);
        key.and_then(|key| jsonwebtoken::encode(&Header::new(Algorithm::HS256), claims, &key))
            .expect("32 bytes suit HS256")
    }

    /// The error says why it is refused.
    pub fn check_token(&self, token: &str) -> Result<TokenClaims, &'static str> {
        let mut validation = Validation::new(Algorithm::HS256);
        validation.leeway = 0;
        match DecodingKey::from_secret(&self.for_tokens)
            .and_then(|key| jsonwebtoken::decode(token, &key, &validation))
        {
            Ok(token) => Ok(token.claims),
            Err(error) if *error.kind() == ErrorKind::ExpiredSignature => Err("the token has expired"),
            Err(_) => Err("the token is not one of this gateway's"),
        }
    }

    /// What the operator's commands show to a running gateway. This type compares in constant time.
    pub fn admin_token(&self) -> blake3::Hash {
        self.for_admin.into()
    }

    /// A key for one purpose, which `context` names. It changes with the secret.
    pub fn derive_key(&self, context: &str, input: &[u8]) -> [u8; 32] {
        blake3::derive_key(context, &[&self.for_urls[..], input].concat())
    }

    /// A signature that lets anyone have this part of `resource` until `expires`, in Unix seconds.
    pub fn sign_url(&self, resource: &str, part: &str, expires: u64) -> blake3::Hash {
        blake3::keyed_hash(&self.for_urls, format!("{resource} {expires} {part}").as_bytes())
    }

    /// The error says why it is refused.
    pub fn check_url(
        &self,
        resource: &str,
        part: &str,
        expires: u64,
        signature: &str,
    ) -> Result<(), &'static str> {
        // This type compares in constant time.
        if blake3::Hash::from_hex(signature).ok() != Some(self.sign_url(resource, part, expires)) {
            return Err("the URL's signature is wrong");
        }
        if expires < now() { Err("the URL has expired") } else { Ok(()) }
    }
}

impl fmt::Display for TokenScope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Read { "read" } else { "write" })
    }
}

impl FromStr for TokenScope {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_named = |scope: &Self| text.trim().eq_ignore_ascii_case(&scope.to_string());
        [Self::Read, Self::Write].into_iter().find(is_named).ok_or("a scope is read or write")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error_text<T: fmt::Debug>(outcome: Result<T, &'static str>) -> &'static str {
        outcome.unwrap_err()
    }

    #[test]
    fn only_a_current_token_of_this_secret_passes() {
        let (ours, theirs) = (SigningSecret::from_seed(&[1; 32]), SigningSecret::from_seed(&[2; 32]));
        let [read, write] = [TokenScope::Read, TokenScope::Write]
            .map(|scope| TokenClaims::expiring_in(scope, Duration::from_secs(600)));
        assert_eq!(ours.check_token(&ours.token(&read)).unwrap(), read);
        assert!(
            error_text(ours.check_token(&ours.token(&TokenClaims { expires_at: now() - 2, ..read })))
                .contains("expired")
        );

        let [reading, writing] = [read, write].map(|claims| ours.token(&claims));
        let [reading, writing] = [&reading, &writing].map(|token| token.split('.').collect::<Vec<_>>());
        let (promoted, unsigned) =
            ([writing[0], writing[1], reading[2]].join("."), format!("eyJhbGciOiJub25lIn0.{}.", writing[1]));
        for token in [theirs.token(&read), promoted, unsigned, String::new()] {
            assert!(error_text(ours.check_token(&token)).contains("not one of this gateway's"), "{token}");
        }
    }

    #[test]
    fn a_url_is_good_for_its_own_bytes_until_its_time() {
        let (secret, resource, later) = (SigningSecret::from_seed(&[1; 32]), "a", now() + 600);
        let check = |signed_until, asked, ranges, expires| {
            secret.check_url(asked, ranges, expires, &secret.sign_url(resource, "0-9", signed_until).to_hex())
        };
        check(later, resource, "0-9", later).unwrap();
        for forged in [
            check(later, "b", "0-9", later),
            check(later, resource, "0-99", later),
            check(1, resource, "0-9", later),
        ] {
            assert!(error_text(forged).contains("signature is wrong"));
        }
        assert!(error_text(check(1, resource, "0-9", 1)).contains("expired"));
    }
}
