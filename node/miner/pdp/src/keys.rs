//! A service's keys, as PEM, and the tokens that it signs.

use crate::ServiceName;
use base64::{Engine, prelude::BASE64_STANDARD};
use ed25519_dalek::{SigningKey, VerifyingKey};
use holdfast_util::{fs::write_if_absent, text};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, get_current_timestamp};
use p256::pkcs8::{DecodePrivateKey, DecodePublicKey, EncodePrivateKey, EncodePublicKey, LineEnding};
use serde_json::json;
use std::{
    fmt, io,
    path::{Path, PathBuf},
    str::FromStr,
    time::Duration,
};

const ALWAYS_ENCODABLE: &str = "a valid key has an encoding";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Es256,
    EdDsa,
}

/// The messages never include key material.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    #[error("{path:?}: {cause}")]
    File { path: PathBuf, cause: io::Error },
    #[error(
        "{0:?} is not a P-256 or Ed25519 public key in PEM, which starts with -----BEGIN PUBLIC KEY-----"
    )]
    NotPublic(PathBuf),
    #[error("{0:?} is not a P-256 or Ed25519 private key in PEM, without a password")]
    NotPrivate(PathBuf),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicKey(PublicKeyKind);

#[derive(Clone, Debug, PartialEq, Eq)]
enum PublicKeyKind {
    Es256(p256::PublicKey),
    EdDsa(VerifyingKey),
}

pub struct PrivateKey(PrivateKeyKind);

enum PrivateKeyKind {
    Es256(p256::SecretKey),
    EdDsa(Box<SigningKey>),
}

impl PublicKey {
    pub fn read(path: &Path) -> Result<Self, KeyError> {
        Self::from_pem(&read(path)?).ok_or_else(|| KeyError::NotPublic(path.into()))
    }

    pub(crate) fn from_pem(pem: &str) -> Option<Self> {
        let der = pem_block(pem, "PUBLIC KEY")?;
        let es256 = p256::PublicKey::from_public_key_der(&der).map(PublicKeyKind::Es256);
        es256.or_else(|_| VerifyingKey::from_public_key_der(&der).map(PublicKeyKind::EdDsa)).ok().map(Self)
    }

    pub fn to_pem(&self) -> String {
        match &self.0 {
            PublicKeyKind::Es256(key) => key.to_public_key_pem(LineEnding::LF).expect(ALWAYS_ENCODABLE),
            PublicKeyKind::EdDsa(key) => key.to_public_key_pem(LineEnding::LF).expect(ALWAYS_ENCODABLE),
        }
    }

    pub fn scheme(&self) -> Scheme {
        match self.0 {
            PublicKeyKind::Es256(_) => Scheme::Es256,
            PublicKeyKind::EdDsa(_) => Scheme::EdDsa,
        }
    }

    pub(crate) fn decoding_key(&self) -> DecodingKey {
        match &self.0 {
            PublicKeyKind::Es256(key) => DecodingKey::from_ec_der(&key.to_sec1_bytes()),
            PublicKeyKind::EdDsa(key) => DecodingKey::from_ed_der(key.as_bytes()),
        }
    }
}

impl PrivateKey {
    /// Reads the key in this file, after generating it if the file does not exist.
    pub fn read_or_create(path: &Path, scheme: Scheme) -> Result<Self, KeyError> {
        let created = write_if_absent(path, &Self::generate(scheme).to_pem());
        created.map_err(|cause| KeyError::File { path: path.into(), cause })?;
        let der = pem_block(&read(path)?, "PRIVATE KEY").unwrap_or_default();
        let es256 =
            p256::SecretKey::from_pkcs8_der(&der).ok().or_else(|| p256::SecretKey::from_sec1_der(&der).ok());
        let ed_dsa = || SigningKey::from_pkcs8_der(&der).ok().map(|key| PrivateKeyKind::EdDsa(key.into()));
        es256
            .map(PrivateKeyKind::Es256)
            .or_else(ed_dsa)
            .map(Self)
            .ok_or_else(|| KeyError::NotPrivate(path.into()))
    }

    pub fn generate(scheme: Scheme) -> Self {
        loop {
            let seed: [u8; 32] = rand::random();
            match (scheme, p256::SecretKey::from_slice(&seed)) {
                (Scheme::EdDsa, _) => {
                    return Self(PrivateKeyKind::EdDsa(SigningKey::from_bytes(&seed).into()));
                }
                (Scheme::Es256, Ok(key)) => return Self(PrivateKeyKind::Es256(key)),
                // One seed in four billion is past the curve's order.
                (Scheme::Es256, Err(_)) => {}
            }
        }
    }

    /// Leaves out the public half, which OpenSSL cannot read in an Ed25519 key.
    fn to_pem(&self) -> String {
        let pem = match &self.0 {
            PrivateKeyKind::Es256(key) => key.to_pkcs8_pem(LineEnding::LF),
            PrivateKeyKind::EdDsa(key) => {
                ed25519_dalek::pkcs8::KeypairBytes { secret_key: key.to_bytes(), public_key: None }
                    .to_pkcs8_pem(LineEnding::LF)
            }
        };
        pem.expect(ALWAYS_ENCODABLE).to_string()
    }

    pub fn public(&self) -> PublicKey {
        PublicKey(match &self.0 {
            PrivateKeyKind::Es256(key) => PublicKeyKind::Es256(key.public_key()),
            PrivateKeyKind::EdDsa(key) => PublicKeyKind::EdDsa(key.verifying_key()),
        })
    }

    /// Signs a token. Without a lifetime, it is valid for as long as the key is.
    pub fn token(&self, service: &ServiceName, lifetime: Option<Duration>) -> String {
        let mut claims = json!({ "service_name": service.as_str() });
        if let Some(lifetime) = lifetime {
            claims["exp"] = get_current_timestamp().saturating_add(lifetime.as_secs()).into();
        }
        self.sign(&claims)
    }

    pub(crate) fn sign(&self, claims: &serde_json::Value) -> String {
        let (pem, scheme) = (self.to_pem(), self.public().scheme());
        let key = match scheme {
            Scheme::Es256 => EncodingKey::from_ec_pem(pem.as_bytes()),
            Scheme::EdDsa => EncodingKey::from_ed_pem(pem.as_bytes()),
        };
        key.and_then(|key| jsonwebtoken::encode(&Header::new(scheme.algorithm()), claims, &key))
            .expect(ALWAYS_ENCODABLE)
    }
}

impl Scheme {
    pub(crate) fn algorithm(self) -> Algorithm {
        match self {
            Self::Es256 => Algorithm::ES256,
            Self::EdDsa => Algorithm::EdDSA,
        }
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.algorithm())
    }
}

impl FromStr for Scheme {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_named = |scheme: &Self| scheme.to_string().eq_ignore_ascii_case(text.trim());
        [Self::Es256, Self::EdDsa].into_iter().find(is_named).ok_or("it must be ES256 or EdDSA")
    }
}

fn read(path: &Path) -> Result<String, KeyError> {
    text::read(path).map_err(|cause| KeyError::File { path: path.into(), cause })
}

/// Decodes the first PEM block whose label ends in `label_end`, however its lines are wrapped or indented.
fn pem_block(pem: &str, label_end: &str) -> Option<Vec<u8>> {
    let (_, rest) = pem.split_once(&format!("{label_end}-----"))?;
    BASE64_STANDARD.decode(rest.split_once("-----END")?.0.split_whitespace().collect::<String>()).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs;

    #[test]
    fn keys_read_however_they_were_saved_and_the_two_kinds_are_told_apart() {
        let dir = tempfile::tempdir().unwrap();
        let (private, public) = (dir.path().join("private"), dir.path().join("public"));
        for scheme in [Scheme::Es256, Scheme::EdDsa] {
            let key = PrivateKey::generate(scheme);
            for (path, pem) in [(&private, key.to_pem()), (&public, key.public().to_pem())] {
                let windows = format!("\u{feff} {}", pem.replace('\n', " \r\n  "));
                fs::write(path, windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>())
                    .unwrap();
            }
            assert_eq!(PublicKey::read(&public).unwrap(), key.public());
            assert_eq!(PrivateKey::read_or_create(&private, Scheme::Es256).unwrap().public(), key.public());
            assert!(matches!(PublicKey::read(&private), Err(KeyError::NotPublic(_))));
            assert!(matches!(PrivateKey::read_or_create(&public, scheme), Err(KeyError::NotPrivate(_))));
        }
    }
}
