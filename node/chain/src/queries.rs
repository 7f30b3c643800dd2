//! Reads of the chain's state. Each is at one block, so that several of them agree.

use crate::{AccountId, Balance, Block, Chain, ChainError, H256};
use codec::{Decode, DecodeAll, Encode};
use holdfast_primitives::{
    DealHash, PieceId, SegmentList, UserBrief,
    views::{
        Contact, DealInfo, FileInfo, FileProgress, FileState, MinerInfo, OwnedFile, PAGE, Purchase,
        SpaceInfo, TaskSummary,
    },
};
use serde_json::{Value, json};
use sp_crypto_hashing::{blake2_128, twox_128};
use std::time::{Duration, SystemTime, UNIX_EPOCH};
use subxt::rpcs::methods::legacy::Bytes;

pub(crate) type Answer<T> = Result<T, ChainError>;

/// A block older than this shows that the node is syncing or cut off.
const FRESH: Duration = Duration::from_secs(60);

impl Chain {
    pub async fn file_copies(&self, at: Block, file: &PieceId) -> Answer<Vec<(DealHash, FileState)>> {
        self.pages(at, "FileBankApi_file_copies", file, |copy: &(DealHash, FileState)| copy.0).await
    }

    /// Every file on the chain, once for each of its copies. It takes a request for each thousand.
    pub async fn all_files(&self, at: Block) -> Answer<Vec<PieceId>> {
        let mut files = Vec::new();
        let note = |key: &[u8]| {
            // The prefix, the hash of the file's name, that name, and the copy's deal.
            files.push(decode::<([u8; 48], PieceId, DealHash)>("FileBank.Files", key)?.1);
            Ok(())
        };
        self.each_bank_key(at, "Files", note).await.map(|()| files)
    }

    pub(crate) async fn each_bank_key(
        &self,
        at: Block,
        map: &str,
        mut visit: impl FnMut(&[u8]) -> Answer<()>,
    ) -> Answer<()> {
        const KEYS: usize = 1_000;
        let (prefix, mut after) = (Bytes([twox_128(b"FileBank"), twox_128(map.as_bytes())].concat()), None);
        loop {
            let params = [json!(prefix), json!(KEYS), json!(after), json!(at.hash)];
            let mut keys: Vec<Bytes> = self.request("state_getKeysPaged", &params).await?;
            keys.iter().try_for_each(|key| visit(key))?;
            if keys.len() < KEYS {
                return Ok(());
            }
            after = keys.pop();
        }
    }

    pub async fn file_info(
        &self,
        at: Block,
        file: &PieceId,
        deal: &DealHash,
    ) -> Answer<Option<FileInfo<AccountId>>> {
        self.call(at, "FileBankApi_file_info", (file, deal)).await
    }

    pub async fn file_progress(
        &self,
        at: Block,
        file: &PieceId,
        deal: &DealHash,
    ) -> Answer<Option<FileProgress<AccountId>>> {
        self.call(at, "FileBankApi_file_progress", (file, deal)).await
    }

    /// What a declaration would do at this block: its rejection, or the copy's progress after it.
    pub async fn try_declaration(
        &self,
        at: Block,
        file: &PieceId,
        deal_info: &[SegmentList],
        brief: &UserBrief<AccountId>,
    ) -> Answer<Option<FileProgress<AccountId>>> {
        self.try_call(at, "FileBankApi_try_declaration", (file, deal_info, brief)).await
    }

    /// `name_bytes` counts the file's name and its bucket's.
    pub async fn file_deposit(
        &self,
        at: Block,
        name_bytes: usize,
        deal_info: &[SegmentList],
    ) -> Answer<Balance> {
        self.call(at, "FileBankApi_file_deposit", (name_bytes as u32, deal_info)).await
    }

    pub async fn deal_info(&self, at: Block, deal: &DealHash) -> Answer<Option<DealInfo<AccountId>>> {
        self.call(at, "FileBankApi_deal_info", deal).await
    }

    pub async fn user_files(&self, at: Block, user: &AccountId) -> Answer<Vec<OwnedFile>> {
        self.pages(at, "FileBankApi_user_files", user, |file: &OwnedFile| (file.file_hash, file.deal_hash))
            .await
    }

    pub async fn owned_copies(&self, at: Block, user: &AccountId, file: &PieceId) -> Answer<Vec<OwnedFile>> {
        self.call(at, "FileBankApi_owned_copies", (user, file)).await
    }

    pub async fn miner_tasks(&self, at: Block, miner: &AccountId) -> Answer<Vec<TaskSummary>> {
        self.pages(at, "FileBankApi_miner_tasks", miner, |task: &TaskSummary| task.deal_hash).await
    }

    pub async fn task_fragments(&self, at: Block, task: &TaskSummary) -> Answer<Vec<PieceId>> {
        self.call(at, "FileBankApi_task_fragments", (task.deal_hash, task.place)).await
    }

    /// Those of `fragments` that no set, segment or repair asks the miner to keep.
    pub async fn not_held(
        &self,
        at: Block,
        miner: &AccountId,
        fragments: &[PieceId],
    ) -> Answer<Vec<PieceId>> {
        let mut unheld = Vec::new();
        for page in fragments.chunks(PAGE) {
            unheld.extend(self.call::<Vec<PieceId>>(at, "FileBankApi_not_held", (miner, page)).await?);
        }
        Ok(unheld)
    }

    pub async fn released_fragments(&self, at: Block, miner: &AccountId) -> Answer<u64> {
        self.call(at, "FileBankApi_released_fragments", miner).await
    }

    /// The pieces that the miner may have ceased to owe since that count was `seen`, if the chain can say.
    pub async fn released_since(
        &self,
        at: Block,
        miner: &AccountId,
        seen: u64,
    ) -> Answer<Option<Vec<PieceId>>> {
        self.call(at, "FileBankApi_released_since", (miner, seen)).await
    }

    pub async fn miners(&self, at: Block) -> Answer<Vec<(AccountId, MinerInfo<Balance>)>> {
        let mut miners = Vec::new();
        loop {
            let page: Vec<_> = self.call(at, "MinersApi_miners", miners.len() as u32).await?;
            let last = page.len() < PAGE;
            miners.extend(page);
            if last {
                return Ok(miners);
            }
        }
    }

    pub async fn miner(&self, at: Block, miner: &AccountId) -> Answer<Option<(MinerInfo<Balance>, Contact)>> {
        self.call(at, "MinersApi_miner", miner).await
    }

    /// The miner for which this hot key acts.
    pub async fn principal(&self, at: Block, hot_key: &AccountId) -> Answer<Option<AccountId>> {
        let miner = self.storage(at.hash, "Miners", "Principals", &hashed_key(&hot_key.0)).await?;
        miner.map(|miner| decode("Miners.Principals", &miner)).transpose()
    }

    /// The hot key that this miner has named, which may have yet to accept.
    pub async fn named_hot_key(&self, at: Block, miner: &AccountId) -> Answer<Option<AccountId>> {
        let hot_key = self.storage(at.hash, "Miners", "HotKeys", &hashed_key(&miner.0)).await?;
        hot_key.map(|hot_key| decode("Miners.HotKeys", &hot_key)).transpose()
    }

    pub async fn collateral_for(&self, at: Block, capacity_bytes: u64) -> Answer<Balance> {
        self.call(at, "MinersApi_collateral_for", capacity_bytes).await
    }

    pub async fn space(&self, at: Block, user: &AccountId) -> Answer<Option<SpaceInfo>> {
        self.call(at, "SpaceApi_space", user).await
    }

    /// The user's space as it would be after a purchase, and the price.
    pub async fn quote(
        &self,
        at: Block,
        user: &AccountId,
        purchase: Purchase,
    ) -> Answer<(SpaceInfo, Balance)> {
        self.try_call(at, "SpaceApi_quote", (user, purchase)).await
    }

    pub async fn free_balance(&self, at: Block, account: &AccountId) -> Answer<Balance> {
        let Some(info) = self.storage(at.hash, "System", "Account", &hashed_key(&account.0)).await? else {
            return Ok(0);
        };
        // The nonce and three reference counts come first.
        let (_, free) = <([u32; 4], Balance)>::decode(&mut &info[..])
            .map_err(|error| ChainError::undecodable("System.Account", error))?;
        Ok(free)
    }

    pub(crate) async fn nonce(&self, at: Block, account: &AccountId) -> Answer<u32> {
        self.call(at, "AccountNonceApi_account_nonce", account).await
    }

    /// The next nonce, counting the calls that wait in the node's pool.
    pub(crate) async fn next_nonce(&self, account: &AccountId) -> Answer<u32> {
        self.request("system_accountNextIndex", &[json!(account.to_string())]).await
    }

    /// Whether the account has a call that is not in this block or before it.
    pub async fn has_pending_calls(&self, at: Block, account: &AccountId) -> Answer<bool> {
        Ok(self.next_nonce(account).await? > self.nonce(at, account).await?)
    }

    /// Whether this block was made in the last minute, by our clock.
    pub async fn is_fresh(&self, block: Block) -> Answer<bool> {
        let made = self.millis(block).await?.map(|millis| UNIX_EPOCH + Duration::from_millis(millis));
        Ok(made.is_some_and(|made| SystemTime::now() < made + FRESH))
    }

    /// When the block was made, since 1970. The genesis has no time.
    pub(crate) async fn millis(&self, block: Block) -> Answer<Option<u64>> {
        let stored = self.storage(block.hash, "Timestamp", "Now", &[]).await?;
        stored.map(|millis| decode("Timestamp.Now", &millis)).transpose()
    }

    /// Whether the chain spec calls this a development or a local network.
    pub async fn is_local(&self) -> Answer<bool> {
        let kind: Value = self.request("system_chainType", &[]).await?;
        Ok(kind == "Development" || kind == "Local")
    }

    pub(crate) async fn storage(
        &self,
        at: H256,
        pallet: &str,
        item: &str,
        key: &[u8],
    ) -> Answer<Option<Vec<u8>>> {
        let key = Bytes([&twox_128(pallet.as_bytes())[..], &twox_128(item.as_bytes()), key].concat());
        let value: Option<Bytes> = self.request("state_getStorage", &[json!(key), json!(at)]).await?;
        Ok(value.map(|bytes| bytes.0))
    }

    pub(crate) async fn call_raw(
        &self,
        at: H256,
        method: &'static str,
        arguments: impl Encode,
    ) -> Answer<Vec<u8>> {
        let params = [json!(method), json!(Bytes(arguments.encode())), json!(at)];
        match self.request::<Bytes>("state_call", &params).await {
            Err(ChainError::Rpc { message, .. }) if message.contains(&format!("{method} is not found")) => {
                Err(ChainError::Unsupported(method.into()))
            }
            answer => Ok(answer?.0),
        }
    }

    pub(crate) async fn call<T: Decode>(
        &self,
        at: Block,
        method: &'static str,
        arguments: impl Encode,
    ) -> Answer<T> {
        decode(method, &self.call_raw(at.hash, method, arguments).await?)
    }

    /// For a method that answers with a `Result`, whose error is that of a call.
    async fn try_call<T: Decode>(
        &self,
        at: Block,
        method: &'static str,
        arguments: impl Encode,
    ) -> Answer<T> {
        match self.call_raw(at.hash, method, arguments).await?.split_first() {
            Some((0, answer)) => decode(method, answer),
            Some((_, error)) => Err(self.runtime(at.hash).await?.rejection(error)),
            None => Err(ChainError::undecodable(method, "it is empty")),
        }
    }

    /// Every row of a query that takes a subject and the cursor of the last row seen.
    pub(crate) async fn pages<Row: Decode, Cursor: Encode>(
        &self,
        at: Block,
        method: &'static str,
        subject: &impl Encode,
        cursor: impl Fn(&Row) -> Cursor,
    ) -> Answer<Vec<Row>> {
        let mut rows: Vec<Row> = Vec::new();
        loop {
            let page: Vec<Row> = self.call(at, method, (subject, rows.last().map(&cursor))).await?;
            let last = page.len() < PAGE;
            rows.extend(page);
            if last {
                return Ok(rows);
            }
        }
    }
}

/// A key of a map that hashes with `Blake2_128Concat`.
pub(crate) fn hashed_key(key: &[u8]) -> Vec<u8> {
    [&blake2_128(key)[..], key].concat()
}

pub(crate) fn decode<T: Decode>(what: &'static str, mut bytes: &[u8]) -> Answer<T> {
    T::decode_all(&mut bytes).map_err(|error| ChainError::undecodable(what, error))
}
