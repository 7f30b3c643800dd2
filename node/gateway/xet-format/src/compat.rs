//! Earlier public names, kept so that existing programs compile.

use crate::Hash;

impl Hash {
    #[doc(hidden)]
    #[deprecated = "use `is_dedup_eligible`"]
    pub fn is_landmark(&self) -> bool {
        self.is_dedup_eligible()
    }
}
