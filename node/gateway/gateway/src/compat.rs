//! Earlier public names, kept so that existing programs compile.

use crate::Directory;

impl Directory {
    #[doc(hidden)]
    #[deprecated = "use `warn_if_keys_are_new`"]
    pub fn urge_backup(&self) {
        self.warn_if_keys_are_new();
    }
}
