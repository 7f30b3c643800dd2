//! A miner's account, and the hot key that may work for it.

use crate::{Directory, MinerError, directory::write};
use holdfast_chain::{AccountId, Key, text};

pub(crate) const ACCOUNT_KEY: &str = "account.key";
pub(crate) const HOT_KEY: &str = "hot.key";

impl Directory {
    /// The account that holds the collateral.
    pub fn account(&self) -> Result<AccountId, MinerError> {
        let (named, file) = (self.estate()?.account.map(|account| account.0), self.path.join(ACCOUNT_KEY));
        match (named, file.exists().then(|| Key::from_file(&file)).transpose()?.map(|key| key.account())) {
            (Some(account), Some(given)) if account != given => {
                Err(MinerError::WrongAccountKey { given, account })
            }
            (named, own) => named.or(own).ok_or_else(|| MinerError::NoAccount(self.path.join(HOT_KEY))),
        }
    }

    /// That account's key: the one in the directory, or else `given`.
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

    /// Makes a hot key, in place of any other. It can do nothing until the account has named it.
    pub fn replace_hot_key(&mut self) -> Result<(), MinerError> {
        let suri = Key::generate_suri();
        self.set("account", self.account()?.to_string().into())?;
        write(&self.path, HOT_KEY, &format!("{suri}\n"), text::replace)?;
        self.account_key = Key::from_suri(&suri)?;
        Ok(())
    }
}
