//! A gateway's directory. Everything in it but the keys and the configuration can be rebuilt from the bank.

use crate::GatewayError;
use holdfast_chain::Key;
use holdfast_client::Identity;
use holdfast_util::{fs, text};
use holdfast_xet::{GatewayKeys, SigningSecret};
use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
};

const ACCOUNT_KEY: &str = "account.key";
const ENCRYPTION_KEY: &str = "encryption.key";
const TOKEN_KEY: &str = "token.key";
/// Holds the URL that the gateway last listened on, for commands that print URLs.
const URL: &str = "url.txt";
const XET: &str = "xet";
const OBJECTS: &str = "objects";

/// A gateway's directory, locked until this is dropped.
pub struct Directory {
    path: PathBuf,
    pub keys: GatewayKeys,
    is_new: bool,
    _lock: File,
}

impl Directory {
    /// Creates any missing keys. `suri` is used as the account's key if there is none yet.
    pub fn open(path: &Path, suri: Option<&str>) -> Result<Self, GatewayError> {
        let lock = fs::create_dir_durably(path).and_then(|()| File::open(path)).map_err(io_error_at(path))?;
        lock.try_lock().map_err(|_| GatewayError::InUse(path.into()))?;
        let [account, encryption] = [ACCOUNT_KEY, ENCRYPTION_KEY].map(|name| path.join(name));
        if let Some(lost) = [&account, &encryption]
            .into_iter()
            .find(|key| !key.exists() && [XET, OBJECTS].iter().any(|data| path.join(data).exists()))
        {
            return Err(GatewayError::LostKey(lost.clone()));
        }
        let given = suri.map(Key::from_suri).transpose()?;
        let secret = suri.map_or_else(Key::generate_suri, |suri| suri.trim().into());
        fs::write_if_absent(&account, &format!("{secret}\n")).map_err(io_error_at(&account))?;
        let is_new = !encryption.exists();
        let keys = GatewayKeys {
            account: Key::from_file(&account)?,
            identity: Identity::read_or_create(&encryption)?,
            secret: SigningSecret::read_or_create(&path.join(TOKEN_KEY))?,
        };
        if given.is_some_and(|given| given.account() != keys.account.account()) {
            tracing::warn!(
                "the key that was given is not used, since the gateway has its own in {account:?}"
            );
        }
        Ok(Self { path: path.into(), keys, is_new, _lock: lock })
    }

    /// Reminds the operator to back up the keys, if they have just been created.
    pub fn warn_if_keys_are_new(&self) {
        if self.is_new {
            let [account, encryption] = [ACCOUNT_KEY, ENCRYPTION_KEY].map(|name| self.path.join(name));
            tracing::warn!(
                "back up {account:?} and {encryption:?}: without them, nothing that the gateway stores can be read again"
            );
        }
    }

    /// The signing secret of a gateway that has run in `path`, or is running there.
    pub fn secret_in(path: &Path) -> Result<SigningSecret, GatewayError> {
        if !path.join(ENCRYPTION_KEY).exists() {
            return Err(GatewayError::NeverRun(path.into()));
        }
        Ok(SigningSecret::read_or_create(&path.join(TOKEN_KEY))?)
    }

    pub fn last_url_in(path: &Path) -> Option<String> {
        text::read(&path.join(URL)).ok().map(|url| url.trim().into())
    }

    pub(crate) fn save_url(&self, url: &str) -> Result<(), GatewayError> {
        let path = self.path.join(URL);
        fs::replace(&path, &format!("{url}\n")).map_err(io_error_at(&path))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn objects_path(&self) -> PathBuf {
        self.path.join(OBJECTS)
    }

    pub(crate) fn xet_path(&self) -> PathBuf {
        self.path.join(XET)
    }
}

fn io_error_at(path: &Path) -> impl FnOnce(io::Error) -> GatewayError {
    move |error| GatewayError::Config { path: path.into(), cause: error.to_string() }
}
