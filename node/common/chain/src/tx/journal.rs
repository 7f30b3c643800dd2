//! Remembering what a piece of work has submitted, so that it can be reported if the work is cut short.

use crate::{Call, H256, SignedExtrinsic};
use std::{
    fmt,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

tokio::task_local! {
    static CURRENT: TxJournal;
}

/// The transactions that have taken effect, or still may. It outlives the work that it [records](Self::record).
#[derive(Clone, Default)]
pub struct TxJournal(Arc<Mutex<Vec<Option<SubmittedTx>>>>);

/// It displays as a sentence that says what may still happen to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SubmittedTx {
    pub hash: H256,
    /// Such as `FileBank.delete_file`.
    pub call: String,
    expiry: u32,
    stage: Stage,
}

/// How far a transaction had come when it was last seen.
#[derive(Clone, Copy, Debug)]
pub(super) enum Stage {
    Sent,
    InBlock(u32),
    Final(u32),
}

impl TxJournal {
    /// Runs `work`, and records each [`Submission`](crate::Submission) that it makes in its own task.
    pub async fn record<T>(&self, work: impl Future<Output = T>) -> T {
        CURRENT.scope(self.clone(), work).await
    }

    /// The oldest first. Those that the chain has refused are left out.
    pub fn transactions(&self) -> Vec<SubmittedTx> {
        self.entries().iter().flatten().cloned().collect()
    }

    fn entries(&self) -> MutexGuard<'_, Vec<Option<SubmittedTx>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One submission's place in a journal.
pub(super) struct JournalEntry {
    journal: TxJournal,
    index: usize,
}

impl JournalEntry {
    /// Outside [`TxJournal::record`], it gets a journal that no one reads.
    pub fn new() -> Self {
        let journal = CURRENT.try_with(TxJournal::clone).unwrap_or_default();
        let index = {
            let mut entries = journal.entries();
            entries.push(None);
            entries.len() - 1
        };
        Self { journal, index }
    }

    pub fn sending(&self, call: &Call, signed: &SignedExtrinsic) {
        let (pallet, name) = call.name();
        self.journal.entries()[self.index] = Some(SubmittedTx {
            hash: H256(signed.hash()),
            call: format!("{pallet}.{name}"),
            expiry: signed.expiry(),
            stage: Stage::Sent,
        });
    }

    pub fn reached(&self, stage: Stage) {
        if let Some(transaction) = &mut self.journal.entries()[self.index] {
            transaction.stage = stage;
        }
    }

    /// For a transaction that has had no effect, and will have none.
    pub fn clear(&self) {
        self.journal.entries()[self.index] = None;
    }
}

impl fmt::Display for SubmittedTx {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const CHECK: &str = "Check before you repeat it, or you may pay twice.";
        write!(f, "Transaction {:#x} ({}) was submitted", self.hash, self.call)?;
        match self.stage {
            Stage::Sent => {
                write!(
                    f,
                    ". It may have taken effect, or may still do so until block {}. {CHECK}",
                    self.expiry
                )
            }
            Stage::InBlock(block) => {
                write!(f, ", and is in block {block}. It takes effect for good once that is final. {CHECK}")
            }
            Stage::Final(block) => write!(f, ", and took effect in block {block}, which is final."),
        }
    }
}
