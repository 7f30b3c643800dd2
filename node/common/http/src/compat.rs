//! Names from earlier releases.

use crate::monitor::{Monitor, Report};
use std::convert::Infallible;

pub use crate::{BodyError as InflowError, ClientAddr as Visitor, LimitedBody as Inflow};

/// Re-exported by [`crate::monitor::chain`].
pub(crate) mod monitor_chain {
    pub use crate::monitor::chain::{
        check_funds as examine_funds, check_node as examine, record_rpc_result as conclude,
        to_tokens as in_hold,
    };
}

/// Re-exported by [`crate::piece`].
pub(crate) mod piece_module {
    pub use crate::piece::{PieceSource as Pieces, VerifiedStream as Checked};
}

impl Monitor {
    #[doc(hidden)]
    #[deprecated = "use `run`"]
    pub async fn keep_up<Work: Future<Output = Report>>(self, make: impl Fn() -> Work) -> Infallible {
        self.run(make).await
    }
}
