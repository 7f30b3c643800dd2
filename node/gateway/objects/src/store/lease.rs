//! The lease, which says on chain which gateway may write an account's objects.
//!
//! It is the name of an empty file. Declaring a file that one owns succeeds only under the name that it has, so a batch
//! that begins with such a declaration takes effect only if the lease is as its sender saw it.
//!
//! A new gateway adds its claim to the name. A holder that is alive takes the claim off again, and the newcomer gives
//! up. Otherwise the newcomer takes over, with the next epoch. The old holder can then remove nothing, and reports
//! nothing as flushed. Each process takes a new epoch before its first journal, since a clone of a disk has the
//! holder's name. Beyond that, the lease costs no transaction.

use super::Objects;
use crate::{
    TenantId,
    error::{ObjectError, Result},
};
use holdfast_chain::{Call, ChainError, ChainState, Confirmation, if_supported};
use holdfast_encoding::{cid_v2, piece_of};
use holdfast_primitives::{
    UserBrief,
    declaration::{deal_hash, own_deal_hash},
};
use holdfast_util::worker::log_failure;
use std::{fmt, time::Duration};

const API: &str = "gateway-lease";
/// How long a holder has to answer a claim. Both must pass.
const CLAIM_BLOCKS: u32 = 6;
const CLAIM_TIME: Duration = Duration::from_secs(3);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Lease {
    pub epoch: u32,
    pub holder: String,
    claimant: Option<String>,
    /// A chain whose runtime is too old for own copies has only the shared one.
    is_own: bool,
}

impl fmt::Display for Lease {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "epoch {} of {}", self.epoch, self.holder)?;
        self.claimant.iter().try_for_each(|claimant| write!(f, " claimed by {claimant}"))
    }
}

impl Lease {
    fn parse(name: &str, is_own: bool) -> Option<Self> {
        let (epoch, holder, claimant) = match name.split(' ').collect::<Vec<_>>()[..] {
            ["epoch", epoch, "of", holder] => (epoch, holder, None),
            ["epoch", epoch, "of", holder, "claimed", "by", claimant] => {
                (epoch, holder, Some(claimant.into()))
            }
            _ => return None,
        };
        Some(Self { epoch: epoch.parse().ok()?, holder: holder.into(), claimant, is_own })
    }
}

fn taken_by_another() -> ObjectError {
    ObjectError::Refused(
        "another gateway with the same keys is running; stop one of the two, and restart this one".into(),
    )
}

impl Objects {
    /// The name under which this gateway holds the lease.
    pub(super) async fn holder_name(&self) -> Result<String> {
        let name = self.blocking(|store| Ok(store.catalog.read(|tables| tables.progress())?.name)).await?;
        Ok(format!("{:016x}", u64::from_le_bytes(name) ^ self.0.inode))
    }

    pub(super) async fn read_lease(&self, state: ChainState<'_>) -> Result<Option<Lease>> {
        let (bank, empty) = (&self.0.bank, piece_of(&[]));
        let copies = state.owned_copies(&bank.account(), &empty).await?;
        let Some(copy) = copies.iter().find(|copy| copy.bucket_name.starts_with(API.as_bytes())) else {
            return Ok(None);
        };
        let lease =
            Lease::parse(&String::from_utf8_lossy(&copy.file_name), copy.deal_hash != deal_hash(&empty, &[]));
        match lease.filter(|_| copy.bucket_name == bank.bucket(API, TenantId::DEFAULT).as_bytes()) {
            Some(lease) => Ok(Some(lease)),
            None => Err(ObjectError::Refused(format!(
                "the account's objects are those of a gateway with another encryption key; put that key back, or give \
                 them up with `holdfast rm {}` and this account's key",
                cid_v2(&empty)
            ))),
        }
    }

    /// It changes nothing if the lease is this, and fails if it is another.
    fn declaration(&self, lease: &Lease) -> Call {
        let (bank, call) =
            (&self.0.bank, if lease.is_own { Call::declare_own } else { Call::upload_declaration });
        let (file_name, bucket_name) = (lease.to_string().into(), bank.bucket(API, TenantId::DEFAULT).into());
        call(&piece_of(&[]), &[], &UserBrief { user: bank.account(), file_name, bucket_name })
    }

    /// Makes all of these calls or none, and none unless the lease is `expected`.
    pub(super) async fn submit_under(
        &self,
        expected: &Lease,
        calls: Vec<Call>,
        confirmation: Confirmation,
    ) -> Result<()> {
        let (chain, key) = (self.0.bank.chain(), &self.0.bank.key);
        let call = chain.all_or_none(&[vec![self.declaration(expected)], calls].concat()).await?;
        // A call that fails still pays its fee.
        chain.dry_run(key, &call).await?;
        Ok(chain.submit(key, call, confirmation).await.map(drop)?)
    }

    /// Returns `false` if the lease was not `old` any more.
    async fn swap_lease(&self, old: Option<&Lease>, new: &Lease, confirmation: Confirmation) -> Result<bool> {
        let (empty, account) = (piece_of(&[]), self.0.bank.account());
        let copy = if new.is_own { own_deal_hash(&account, &empty, &[]) } else { deal_hash(&empty, &[]) };
        let calls =
            old.map(|_| vec![Call::delete_file(&empty, &copy), self.declaration(new)]).unwrap_or_default();
        match self.submit_under(old.unwrap_or(new), calls, confirmation).await {
            Err(ObjectError::Bank(holdfast_client::ClientError::Chain(error)))
                if error.is_rejection("FileBank.OwnedUnderAnotherName")
                    && self.read_lease(self.0.bank.chain().best()).await?.is_some() =>
            {
                Ok(false)
            }
            outcome => outcome.map(|()| true),
        }
    }

    /// Returns a new epoch, past `last_epoch`, once this gateway's hold on the lease is final.
    pub(super) async fn take_lease(&self, last_epoch: u32) -> Result<u32> {
        let (chain, me) = (self.0.bank.chain(), self.holder_name().await?);
        let found = self.read_lease(chain.best()).await?;
        let is_own = match &found {
            Some(lease) => lease.is_own,
            None => if_supported(chain.best().safeguards().await)?.is_some(),
        };
        let epoch = found.as_ref().map_or(0, |lease| lease.epoch).max(last_epoch) + 1;
        let (next, contention) = (Lease { epoch, holder: me.clone(), claimant: None, is_own }, || {
            ChainError::NonceContention(self.0.bank.account())
        });
        match found {
            Some(lease) if lease.holder != me => {
                tracing::info!("asking whether the gateway that last wrote these objects is still running");
                let claimed = Lease { claimant: Some(me.clone()), ..lease.clone() };
                // A swap also fails if this gateway's last process sent the same one just before it ended.
                if claimed != lease && !self.swap_lease(Some(&lease), &claimed, Confirmation::Best).await? {
                    return Err(contention().into());
                }
                let (mut watcher, until) = (chain.watch(), chain.heads().best.number + CLAIM_BLOCKS);
                tokio::time::sleep(CLAIM_TIME).await;
                while watcher.next().await?.best.number < until {}
                if !self.swap_lease(Some(&claimed), &next, Confirmation::Final).await? {
                    let is_ours =
                        self.read_lease(chain.best()).await?.is_some_and(|lease| lease.holder == me);
                    return Err(if is_ours { contention().into() } else { taken_by_another() });
                }
            }
            // It has changed meanwhile, and the next attempt sees how.
            old if !self.swap_lease(old.as_ref(), &next, Confirmation::Final).await? => {
                return Err(contention().into());
            }
            _ => {}
        }
        let (mut watcher, is_next) = (chain.watch(), |lease: Option<Lease>| {
            lease.is_some_and(|it| (it.epoch, &it.holder) == (epoch, &me))
        });
        while !is_next(self.read_lease(chain.finalized()).await?) {
            if !is_next(self.read_lease(chain.best()).await?) {
                return Err(contention().into());
            }
            watcher.next().await?;
        }
        Ok(epoch)
    }

    /// The lease without any claim, if this process holds it in the finalized block.
    pub(super) async fn held_lease(&self) -> Result<Lease> {
        let (me, epoch) = (self.holder_name().await?, self.0.flush.epoch());
        match self.read_lease(self.0.bank.chain().finalized()).await? {
            Some(lease) if lease.holder == me && lease.epoch == epoch => {
                Ok(Lease { claimant: None, ..lease })
            }
            Some(lease) if lease.epoch < epoch => Err(ObjectError::Recovering),
            Some(_) => Err(taken_by_another()),
            None => Err(ObjectError::Damaged(
                "the gateway's lease has been removed from the chain; restart the gateway",
            )),
        }
    }

    /// Returns once this process has written a journal. Until then, the gateway before it can come back with writes that
    /// it had not flushed, so nothing may be removed because this catalog lacks it.
    pub async fn wait_until_sole_writer(&self) {
        let _ = self.0.flush.state.subscribe().wait_for(|state| state.has_own_journal).await;
    }

    /// Succeeds only if all that this catalog says is final in the bank, and no other gateway has written since. An API
    /// calls it before it removes a file that the catalog does not need.
    pub async fn confirm_catalog(&self) -> Result<()> {
        self.flush().await?;
        let progress = self.blocking(|store| store.catalog.read(|tables| tables.progress())).await?;
        let ours = (self.holder_name().await?, progress.last_begun.epoch);
        match self.read_lease(self.0.bank.chain().finalized()).await? {
            Some(lease) if (&lease.holder, lease.epoch) == (&ours.0, ours.1) => Ok(()),
            _ => Err(ObjectError::Recovering),
        }
    }

    /// Answers claims. Returns, with the reason, once another gateway has the lease.
    pub(super) async fn keep_lease(&self) -> String {
        let mut watcher = self.0.bank.chain().watch();
        loop {
            match self.check_lease().await {
                Err(ObjectError::Refused(reason)) => return reason,
                outcome => {
                    _ = log_failure(
                        outcome.map_err(|error| format!("cannot check the gateway's lease: {error}")),
                    )
                }
            }
            if watcher.next().await.is_err() {
                tokio::time::sleep(CLAIM_TIME).await;
            }
        }
    }

    async fn check_lease(&self) -> Result<()> {
        let chain = self.0.bank.chain();
        let Some(lease) = self.read_lease(chain.best()).await? else { return Ok(()) };
        let me = self.holder_name().await?;
        if lease.holder != me {
            // The best block may yet lose to a fork.
            let is_final = self.read_lease(chain.finalized()).await?.is_some_and(|lease| lease.holder != me);
            return if is_final { Err(taken_by_another()) } else { Ok(()) };
        }
        if lease.claimant.is_some() {
            tracing::warn!("a second gateway has been started with the same keys, and is being refused");
            self.swap_lease(Some(&lease), &Lease { claimant: None, ..lease.clone() }, Confirmation::Best)
                .await?;
        }
        Ok(())
    }
}
