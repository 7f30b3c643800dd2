//! Removing a file from an account.

use crate::{Client, ClientError, Event};
use holdfast_chain::{Call, Confirmation, Key};
use holdfast_primitives::{DealHash, PieceId, views::FileState};

impl Client {
    /// Ends the account's ownership of every copy of the file that it has, and returns once that is
    /// final. A copy in Calculate cannot be deleted, so this waits for it to turn Active.
    pub async fn remove(&self, key: &Key, file: &PieceId) -> Result<(), ClientError> {
        let account = key.account();
        if self.copies_of(&account, file).await?.is_empty() {
            self.copies(file).await?;
            return Err(ClientError::NotOwner { account, file: *file });
        }
        self.remove_copies(key, file, None).await
    }

    /// As [`Client::remove`], for `only` that copy if one is given. The account need not own any.
    pub(crate) async fn remove_copies(
        &self,
        key: &Key,
        file: &PieceId,
        only: Option<DealHash>,
    ) -> Result<(), ClientError> {
        let mut has_waited = false;
        loop {
            let mut copies = self.copies_of(&key.account(), file).await?;
            copies.retain(|(deal, _)| only.is_none_or(|only| only == *deal));
            match copies.iter().find(|(_, state)| *state != FileState::Calculate) {
                Some((deal, _)) => {
                    match self.chain.submit(key, Call::delete_file(file, deal), Confirmation::Final).await {
                        // The copy changed before the transaction was included. The next read shows its new state.
                        Err(error)
                            if error.is_rejection("FileBank.StillCalculating")
                                || error.is_rejection("FileBank.NotOwner") => {}
                        outcome => outcome.map(drop)?,
                    }
                }
                None if copies.is_empty() => return Ok(()),
                None => {
                    if !std::mem::replace(&mut has_waited, true) {
                        self.emit(Event::State(FileState::Calculate));
                    }
                    self.chain.watch().next().await?;
                }
            }
        }
    }
}
