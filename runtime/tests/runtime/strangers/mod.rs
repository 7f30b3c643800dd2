//! What a stranger with a few tokens, or a careless miner, must not be able to do.

mod block_space;
mod collateral;
mod draw;
mod files;
mod outages;
mod revenue;
