//! The runtime's version. A chain takes an upgrade only to a higher `spec_version`, so raise it, here and in
//! the successor, in every release that changes the runtime. A higher `transaction_version` tells every
//! older program that it is too old.

use alloc::borrow::Cow;
use sp_version::RuntimeVersion;

#[cfg(not(feature = "successor"))]
#[sp_version::runtime_version]
pub const VERSION: RuntimeVersion = RuntimeVersion {
    spec_name: Cow::Borrowed("holdfast"),
    impl_name: Cow::Borrowed("holdfast"),
    authoring_version: 1,
    spec_version: 3,
    impl_version: 1,
    apis: crate::apis::RUNTIME_API_VERSIONS,
    transaction_version: 1,
    system_version: 1,
};

// The macro takes only literals.
#[cfg(feature = "successor")]
#[sp_version::runtime_version]
pub const VERSION: RuntimeVersion = RuntimeVersion {
    spec_name: Cow::Borrowed("holdfast"),
    impl_name: Cow::Borrowed("holdfast"),
    authoring_version: 1,
    spec_version: 4,
    impl_version: 1,
    apis: crate::apis::RUNTIME_API_VERSIONS,
    transaction_version: 1,
    system_version: 1,
};
