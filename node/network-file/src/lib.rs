//! The TOML file in which an operator describes a new network, and the keys and chain spec that are made from it.
//!
//! `holdfast network init` calls [`init_network`]. `network set` and `network show` use the file's keys for the
//! prices, timings, limits and safeguards that governance can change: see [`TermSettings`], [`format_term`] and
//! [`format_safeguard`].
//!
//! This is separate from `holdfast-service`, which is slow to compile, so that an edit to `holdfast-chain` does
//! not rebuild the node.

mod file;
mod launch;
mod safeguards;
mod terms;

pub use launch::{NewNetwork, SPEC_FILE, create_key, init_network};
pub use safeguards::{format_safeguard, is_switched_on};
pub use terms::{TermSettings, format_blocks, format_term, to_blocks};
