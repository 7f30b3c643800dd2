//! Queries about files and their deals.

use super::decode;
use crate::{AccountId, Balance, ChainState, error::Result};
use holdfast_primitives::{
    DealHash, PieceId, SegmentList, UserBrief,
    views::{DealInfo, FileInfo, FileProgress, FileState, OwnedFile},
};

impl ChainState<'_> {
    pub async fn file_copies(self, file: &PieceId) -> Result<Vec<(DealHash, FileState)>> {
        self.all_pages("FileBankApi_file_copies", file, |copy: &(DealHash, FileState)| copy.0).await
    }

    /// Every file on the chain, once for each of its copies. It takes a request for each thousand.
    pub async fn all_files(self) -> Result<Vec<PieceId>> {
        self.snapshot(|state| async move {
            let mut files = Vec::new();
            let collect = |key: &[u8]| {
                // The map's prefix and the hash of the file's id, then that id, then the copy's deal.
                files.push(decode::<([u8; 48], PieceId, DealHash)>("FileBank.Files", key)?.1);
                Ok(())
            };
            self.chain.for_each_bank_key(state.block().hash, "Files", collect).await.map(|()| files)
        })
        .await
    }

    pub async fn file_info(self, file: &PieceId, deal: &DealHash) -> Result<Option<FileInfo<AccountId>>> {
        self.call("FileBankApi_file_info", (file, deal)).await
    }

    pub async fn file_progress(
        self,
        file: &PieceId,
        deal: &DealHash,
    ) -> Result<Option<FileProgress<AccountId>>> {
        self.call("FileBankApi_file_progress", (file, deal)).await
    }

    /// A dry run of a declaration: its rejection, or the copy's progress after it.
    pub async fn try_declaration(
        self,
        file: &PieceId,
        deal_info: &[SegmentList],
        brief: &UserBrief<AccountId>,
    ) -> Result<Option<FileProgress<AccountId>>> {
        self.try_call("FileBankApi_try_declaration", (file, deal_info, brief)).await
    }

    /// `name_bytes` counts the file's name and its bucket's.
    pub async fn file_deposit(self, name_bytes: usize, deal_info: &[SegmentList]) -> Result<Balance> {
        self.call("FileBankApi_file_deposit", (name_bytes as u32, deal_info)).await
    }

    pub async fn deal_info(self, deal: &DealHash) -> Result<Option<DealInfo<AccountId>>> {
        self.call("FileBankApi_deal_info", deal).await
    }

    pub async fn user_files(self, user: &AccountId) -> Result<Vec<OwnedFile>> {
        self.all_pages("FileBankApi_user_files", user, |file: &OwnedFile| (file.file_hash, file.deal_hash))
            .await
    }

    pub async fn owned_copies(self, user: &AccountId, file: &PieceId) -> Result<Vec<OwnedFile>> {
        self.call("FileBankApi_owned_copies", (user, file)).await
    }
}
