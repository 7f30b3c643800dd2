//! One module for each group of commands.

pub mod account;
pub mod dev;
mod dev_directory;
mod dev_gateway;
mod dev_process;
mod dev_roles;
pub mod encryption;
pub mod files;
pub mod gateway;
pub mod generate;
pub mod get;
pub mod miner;
mod miner_disks;
mod miner_status;
mod miners;
pub mod network;
pub mod put;
pub mod service;
pub mod space;

use crate::{
    args::{Command, Common, wrong_usage},
    process::Stop,
};

pub async fn run(common: &Common, command: Command, mut stop: Stop) -> anyhow::Result<()> {
    use futures::FutureExt;
    let work = match command {
        // For these a signal is the usual way to end.
        Command::Dev(args) => return dev::run(common, args, stop).await,
        Command::Miner(command) => return miner::run(common, command, stop).await,
        Command::Gateway(args) => return stop.unless(gateway::run(common, args)).await.unwrap_or(Ok(())),
        Command::Node { .. } => wrong_usage("`node` takes its own options, so it must come first"),

        Command::Put(args) => put::put(common, args).boxed_local(),
        Command::Send(args) => put::send(common, args).boxed_local(),
        Command::Prepare(args) => put::prepare(common, args).boxed_local(),
        Command::Cid(args) => put::cid(common, args).boxed_local(),
        Command::Get(args) => get::run(common, args).boxed_local(),
        Command::Status(args) => files::status(common, args).boxed_local(),
        Command::Ls(identity) => files::list(common, identity).boxed_local(),
        Command::Rm(args) => files::remove(common, args).boxed_local(),
        Command::Space(command) => space::run(common, command).boxed_local(),
        Command::Key(command) => return account::key(common, command),
        Command::Generate(document) => return generate::run(document),
        Command::Balance(args) => account::balance(common, args).boxed_local(),
        Command::Transfer(args) => account::transfer(common, args).boxed_local(),
        Command::Network(command) => network::run(common, command).boxed_local(),
        Command::Miners => miners::list(common).boxed_local(),
    };
    stop.or_fail(work).await
}
