//! The chain node: BABE and GRANDPA on `sc-service`, its RPC, its chain specs and its command line.

// The SDK's error types are large, and not ours to box.
#![allow(clippy::result_large_err)]

mod chain_spec;
mod command;
mod components;
mod consensus;
mod embedded;
mod genesis;
mod genesis_check;
mod node;
mod ports;
mod rpc;
mod rpc_nodelay;
mod validator_keys;
mod voters;

pub use chain_spec::{DEV_MINERS, dev_miner_suri};
pub use command::{run_command, set_version};
pub use embedded::EmbeddedNode;
pub use genesis::{Genesis, runtime_wasm};
pub use sc_cli::Error;
pub use validator_keys::ValidatorKeys;

/// The spec version of [`runtime_wasm`].
pub fn runtime_version() -> u32 {
    holdfast_runtime::VERSION.spec_version
}
