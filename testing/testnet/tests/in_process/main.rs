//! The client library and every HTTP API, on a [`holdfast_testnet::Testnet`].

/// It gives the tests' names a prefix, by which `scripts/test quick` runs them beside the other tests.
#[path = "."]
mod in_process {
    mod client;
    mod folders;
    mod gateway;
    mod hub;
    mod miner;
    mod node_trouble;
    mod pdp;
    mod s3;
    mod xet;
}
