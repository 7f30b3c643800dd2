//! The runtime on its own, compiled natively, with the timings of a production chain.

mod actors;
mod meter;
pub mod scale;
pub mod state;
