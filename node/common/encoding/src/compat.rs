//! Names from earlier releases.

use crate::Tags;
use holdfast_primitives::Node;

pub use crate::{CommpTail as Ending, StreamingCommp as LeanCommp, upper_layer_len as crown_len};

impl Tags {
    #[doc(hidden)]
    #[deprecated = "use `upper_layer`"]
    pub fn crown(&self) -> Vec<Node> {
        self.upper_layer()
    }
}
