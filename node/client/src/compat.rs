//! Names from earlier releases.

use crate::{Client, ClientError, Observer, Source};
use holdfast_chain::Chain;
use std::{fs::File, path::Path};

pub use crate::{AGE_MAGIC as AGE_INTRO, ReadAhead as Want};

impl Client {
    #[doc(hidden)]
    #[deprecated = "use `from_chain`"]
    pub async fn on(chain: Chain, allow_private: bool) -> Result<Self, ClientError> {
        Self::from_chain(chain, allow_private).await
    }

    #[doc(hidden)]
    #[deprecated = "use `with_observer`"]
    pub fn observed(&self, observer: Observer) -> Self {
        self.with_observer(observer)
    }

    #[doc(hidden)]
    #[deprecated = "use `with_concurrency`"]
    pub fn taking_turns(&self, at_once: usize) -> Self {
        self.with_concurrency(at_once)
    }
}

impl Source {
    #[doc(hidden)]
    #[deprecated = "use `from_file`"]
    pub fn of(file: File, path: &Path) -> Result<Self, ClientError> {
        Self::from_file(file, path)
    }
}
