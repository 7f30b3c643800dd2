//! An account's secret key.

use crate::AccountId;
use holdfast_util::text;
use std::{
    io,
    path::{Path, PathBuf},
    str::FromStr,
    sync::{Arc, LazyLock},
};
use subxt_signer::{DEV_PHRASE, SecretUri, sr25519::Keypair};

/// The seed of the development phrase.
const DEV_SEED: &str = "0xfac7959dbfe72f052e5a0c3c8d6530f202b02fd8f9f5ca3580ec8deb7797479e";
/// Their own seeds are published too.
const DEV_USERS: [&str; 6] = ["//Alice", "//Bob", "//Charlie", "//Dave", "//Eve", "//Ferdie"];

/// An sr25519 key. Neither it nor its errors ever print the secret.
#[derive(Clone)]
pub struct Key {
    pub(crate) pair: Keypair,
    /// Held from choosing a nonce until the pool has the transaction, so that clones do not collide.
    pub(crate) nonce_lock: Arc<tokio::sync::Mutex<()>>,
    has_public_root: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum KeyError {
    #[error("the key is empty")]
    Empty,
    #[error("the key has more than one line")]
    SeveralLines,
    #[error("the key is not a secret phrase, a 0x seed of 64 hex digits or a path such as //Alice")]
    Malformed,
    #[error("cannot read the key file {path:?}: {cause}")]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("in the key file {path:?}, {cause}")]
    InFile { path: PathBuf, cause: Box<KeyError> },
}

impl Key {
    /// Takes a secret URI: a phrase or a `0x` seed, then any `//hard`, `/soft` and `///password` parts.
    pub fn from_suri(suri: &str) -> Result<Self, KeyError> {
        let suri = suri.trim();
        // An empty URI would mean the development phrase, which everyone knows.
        if suri.is_empty() {
            return Err(KeyError::Empty);
        }
        if suri.contains('\n') {
            return Err(KeyError::SeveralLines);
        }
        let (phrase, path) = suri.split_at(suri.find('/').unwrap_or(suri.len()));
        let phrase = phrase.split_whitespace().collect::<Vec<_>>().join(" ");
        let uri = SecretUri::from_str(&format!("{phrase}{path}")).map_err(|_| KeyError::Malformed)?;
        Ok(Self {
            pair: Keypair::from_uri(&uri).map_err(|_| KeyError::Malformed)?,
            nonce_lock: Arc::default(),
            has_public_root: phrase.is_empty()
                || phrase == DEV_PHRASE
                || phrase.eq_ignore_ascii_case(DEV_SEED),
        })
    }

    /// The secret URI in a key file, checked.
    pub fn suri_in_file(path: &Path) -> Result<String, KeyError> {
        let suri = text::read(path).map_err(|cause| KeyError::Unreadable { path: path.into(), cause })?;
        Self::from_suri(&suri)
            .map_err(|cause| KeyError::InFile { path: path.into(), cause: Box::new(cause) })?;
        Ok(suri.trim().to_owned())
    }

    pub fn from_file(path: &Path) -> Result<Self, KeyError> {
        Self::from_suri(&Self::suri_in_file(path)?)
    }

    /// A new random seed, as a secret URI.
    pub fn generate_suri() -> String {
        format!("0x{}", hex::encode(rand::random::<[u8; 32]>()))
    }

    /// Whether it comes from the development phrase, which everyone knows, as `//Alice` does.
    pub fn is_public(&self) -> bool {
        static USERS: LazyLock<Vec<AccountId>> = LazyLock::new(|| {
            DEV_USERS.into_iter().flat_map(Key::from_suri).map(|key| key.account()).collect()
        });
        self.has_public_root || USERS.contains(&self.account())
    }

    pub fn account(&self) -> AccountId {
        self.pair.public_key().to_account_id()
    }
}
