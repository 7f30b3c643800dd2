//! Earlier public names, kept so that existing programs compile.

pub use crate::{
    GatewayKeys as Keys, SigningSecret as Secret, TokenClaims as Grant, TokenScope as Scope,
    space_warning as space_concern,
};

use crate::Xet;
use std::convert::Infallible;

impl Xet {
    #[doc(hidden)]
    #[deprecated = "use `run_maintenance`"]
    pub async fn work(self) -> Infallible {
        self.run_maintenance().await
    }
}
