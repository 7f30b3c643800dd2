//! The name of a miner's failure domain.

use super::Directory;
use crate::MinerError;
use holdfast_primitives::safeguards::{MAX_DOMAIN_LEN, is_valid_domain};
use std::{fmt, str::FromStr};

/// Names what a group of miners would fail with, such as their operator or their site. The chain caps the
/// fragments of a segment in one domain. Parsing trims the name and makes it lower case.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FailureDomain(String);

#[derive(Debug, thiserror::Error)]
#[error("a failure domain has 1 to {MAX_DOMAIN_LEN} ASCII letters, digits or `-._/:`, as in acme/fra-1")]
#[non_exhaustive]
pub struct InvalidDomain;

impl FailureDomain {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for FailureDomain {
    type Err = InvalidDomain;

    fn from_str(name: &str) -> Result<Self, InvalidDomain> {
        let name = name.trim().to_ascii_lowercase();
        if is_valid_domain(name.as_bytes()) { Ok(Self(name)) } else { Err(InvalidDomain) }
    }
}

impl fmt::Display for FailureDomain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Directory {
    /// The configuration's `domain`, as the file has it now.
    pub fn domain(&self) -> Result<Option<FailureDomain>, MinerError> {
        Ok(self.extra_keys()?.domain.map(|domain| domain.0))
    }

    /// Sets `domain` in the configuration, and leaves the rest of it as it is.
    pub fn set_domain(&self, domain: &FailureDomain) -> Result<(), MinerError> {
        self.set("domain", domain.as_str().into())
    }
}
