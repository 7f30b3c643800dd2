//! The storage pallets together, in the real runtime and with real fragments.

mod contract;
mod data_sets;
mod exit;
mod faults;
mod hot_keys;
mod layout;
mod money;
mod pool;
mod proofs;
mod random_calls;
mod refill;
mod repair;
mod strangers;
mod support;
mod terms;
mod upgrade;
mod validators;
mod weights;
