mod command;
mod crashes;
mod dev_network;
mod machine;
mod network;
mod release;
mod servers;

pub use command::{Run, Running, age_tool, holdfast, signal};
pub use crashes::{Program, Trial};
pub use dev_network::DevNetwork;
pub use holdfast_testnet::*;
pub use machine::{Permit, free_port};
pub use network::{Network, holders};
pub use release::Release;
pub use rustix::process::Signal;
pub use servers::{GatewayProcess, MinerProcess, init_miner};

use std::{
    fs,
    path::{Path, PathBuf},
};
