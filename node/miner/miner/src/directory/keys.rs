//! A miner's account, and the hot key that may work for it.

use super::{Directory, write};
use crate::MinerError;
use holdfast_chain::{AccountId, Key};
use holdfast_util::fs;

pub(super) const ACCOUNT_KEY: &str = "account.key";
pub(super) const HOT_KEY: &str = "hot.key";

impl Directory {
    /// The account that holds the collateral.
    pub fn account(&self) -> Result<AccountId, MinerError> {
        let (named, file) =
            (self.extra_keys()?.account.map(|account| account.0), self.path.join(ACCOUNT_KEY));
        match (named, file.exists().then(|| Key::from_file(&file)).transpose()?.map(|key| key.account())) {
            (Some(account), Some(given)) if account != given => {
                Err(MinerError::WrongAccountKey { given, account })
            }
            (named, own) => named.or(own).ok_or_else(|| MinerError::NoAccount(self.path.join(HOT_KEY))),
        }
    }

    /// The account's own key: the one in the directory, or else `given`.
    pub fn owner_key(&self, given: Option<&str>) -> Result<Option<Key>, MinerError> {
        let (account, file) = (self.account()?, self.path.join(ACCOUNT_KEY));
        let key = if file.exists() {
            Some(Key::from_file(&file)?)
        } else {
            given.map(Key::from_suri).transpose()?
        };
        match key {
            Some(key) if key.account() != account => {
                Err(MinerError::WrongAccountKey { given: key.account(), account })
            }
            key => Ok(key),
        }
    }

    /// Generates a hot key, replacing any other. It can do nothing until the account has named it on chain.
    pub fn replace_hot_key(&mut self) -> Result<(), MinerError> {
        let suri = Key::generate_suri();
        self.set("account", self.account()?.to_string().into())?;
        write(&self.path, HOT_KEY, &format!("{suri}\n"), fs::replace)?;
        self.account_key = Key::from_suri(&suri)?;
        Ok(())
    }
}
