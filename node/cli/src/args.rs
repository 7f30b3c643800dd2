//! The top of the command line. The shared flags are in `context`, and the commands in `commands`.

use crate::{commands::Command, context::CommonArgs};
use clap::Parser;

pub const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), " (", env!("HOLDFAST_COMMIT"), ")");

const EXAMPLES: &str = "\
Examples:
  holdfast dev                         start a local network
  holdfast put photos --key //Alice    store a folder or a file, and print its CID
  holdfast get CID -o copy             read it back

Everything stored is public: anyone can read a file by its CID. Use put --encrypt for private files.
Exit status: 0 done, 1 failed, 2 wrong usage.";

/// Stores files on a Holdfast network, erasure-coded across miners.
#[derive(Parser)]
#[command(name = "holdfast", version = VERSION, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: CommonArgs,
}
