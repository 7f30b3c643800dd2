//! How far an index has been brought up to date with the bank, for the requests that must wait for that.

use crate::error::{ObjectError, Result};
use std::time::Duration;
use tokio::sync::watch;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum RecoveryStage {
    #[default]
    Started,
    /// What the index has can be read.
    Usable,
    /// Anything that the index lacks is not in the bank either, and it takes writes.
    Complete,
    /// It will never be usable, for this reason.
    Refused(String),
}

pub struct Recovery {
    stage: watch::Sender<RecoveryStage>,
    /// How long a request waits.
    patience: Duration,
}

impl Recovery {
    pub fn new(patience: Duration) -> Self {
        Self { stage: watch::Sender::default(), patience }
    }

    pub fn stage(&self) -> RecoveryStage {
        self.stage.borrow().clone()
    }

    pub fn reach(&self, stage: RecoveryStage) {
        self.stage.send_replace(stage);
    }

    pub fn is_complete(&self) -> bool {
        *self.stage.borrow() == RecoveryStage::Complete
    }

    pub async fn wait_until_usable(&self) -> Result<()> {
        self.wait_for(RecoveryStage::Usable).await
    }

    pub async fn wait_until_complete(&self) -> Result<()> {
        self.wait_for(RecoveryStage::Complete).await
    }

    async fn wait_for(&self, wanted: RecoveryStage) -> Result<()> {
        if self.is_complete() {
            return Ok(());
        }
        let mut stages = self.stage.subscribe();
        match tokio::time::timeout(self.patience, stages.wait_for(|stage| *stage >= wanted)).await {
            Ok(Ok(stage)) => match &*stage {
                RecoveryStage::Refused(reason) => Err(ObjectError::Refused(reason.clone())),
                _ => Ok(()),
            },
            _ => Err(ObjectError::Recovering),
        }
    }
}
