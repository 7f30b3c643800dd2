//! The formats, without a network.

mod hostile;
mod support;
mod trees;
mod vectors;
