//! Removing a file from an account.

use crate::{Client, ClientError, Event};
use holdfast_chain::{Call, Confirmation, Key};
use holdfast_primitives::{PieceId, views::FileState};

impl Client {
    /// Ends the account's ownership of every copy of the file that it has, and returns once that is
    /// final. A copy in Calculate cannot be deleted, so this waits for it to turn Active.
    pub async fn remove(&self, key: &Key, file: &PieceId) -> Result<(), ClientError> {
        let account = key.account();
        let owned = || self.chain.best().owned_copies(&account, file);
        let mut copies = owned().await?;
        if copies.is_empty() {
            self.copies(file).await?;
            return Err(ClientError::NotOwner { account, file: *file });
        }
        if copies.iter().any(|copy| copy.stat == FileState::Calculate) {
            self.emit(Event::State(FileState::Calculate));
        }
        while !copies.is_empty() {
            match copies.iter().find(|copy| copy.stat != FileState::Calculate) {
                Some(copy) => {
                    match self
                        .chain
                        .submit(key, Call::delete_file(file, &copy.deal_hash), Confirmation::Final)
                        .await
                    {
                        // The copy changed before the transaction was included. The next read shows its new state.
                        Err(error)
                            if error.is_rejection("FileBank.StillCalculating")
                                || error.is_rejection("FileBank.NotOwner") => {}
                        outcome => outcome.map(drop)?,
                    }
                }
                None => self.chain.watch().next().await.map(drop)?,
            }
            copies = owned().await?;
        }
        Ok(())
    }
}
