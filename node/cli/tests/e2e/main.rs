//! The built `holdfast` binary. `scripts/test quick` runs only `offline`.

/// Client commands, against a network inside the test's process.
mod commands {
    mod bad_input;
    mod encryption;
    mod faults;
    mod folders;
    mod governance;
    mod hostile;
    mod miners;
    mod money;
    mod node_trouble;
    mod pdp_services;
    mod proofs;
    mod put;
    mod reading;
    mod repair;
    mod streams;
    mod tenants;
    mod xet_tokens;
}

/// Commands that need no network.
mod offline {
    mod encryption;
    mod launch;
    mod miner;
    mod openapi;
    mod rpc_url;
    mod usage;
}

/// Miners and gateways as processes of their own, which are killed and restarted, on the simulated chain.
mod processes {
    mod exit;
    mod hub_crashes;
    mod ipfs;
    mod miner_life;
    #[cfg(target_os = "linux")]
    mod open_files;
    mod pdp_callbacks;
    mod pdp_crashes;
    mod pdp_ledger;
    #[cfg(target_os = "linux")]
    mod restore_crashes;
    mod s3_crashes;
    mod xet_crashes;
    mod xet_recovery;
}

/// What only the real node shows: the Wasm runtime, its pool, its pruning, consensus and upgrades.
mod real_chain {
    mod dev;
    mod flood;
    mod miner;
    mod operators;
    mod pdp;
    mod ports;
    mod releases;
    mod shared;
}

mod support;
