//! Reads and transactions on a node that forks and prunes.

mod node;
mod reads;
mod resolver;
