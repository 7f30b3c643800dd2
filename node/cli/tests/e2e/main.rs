//! The built `holdfast` binary, on development networks of separate processes.

mod bad_input;
mod console;
mod dev;
mod encryption;
mod faults;
mod gateway;
mod hostile;
mod launch;
mod miner;
mod miner_life;
mod offline;
mod openapi;
mod operators;
mod pdp;
mod proofs;
mod put;
mod reading;
mod repair;
mod support;
mod xet;
