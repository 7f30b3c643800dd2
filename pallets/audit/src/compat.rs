//! Names from earlier releases.

use crate::Rules;

impl Rules {
    #[doc(hidden)]
    #[deprecated = "use `is_valid`"]
    pub fn are_sound(&self) -> bool {
        self.is_valid()
    }
}
