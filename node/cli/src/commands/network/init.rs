//! `network init`.

use super::places::warn_if_too_few_operators;
use crate::{context::CommonArgs, output, replies::network::NetworkInitReply};
use holdfast_network_file::{SPEC_FILE, init_network};
use std::path::Path;

pub fn run(common: &CommonArgs, file: &Path, dir: &Path) -> anyhow::Result<()> {
    let network = init_network(file, dir)?;
    warn_if_too_few_operators(&network.safeguards, &network.operators);
    let reply = NetworkInitReply {
        id: network.id,
        sudo: network.sudo.to_string(),
        accounts: network.accounts.into_iter().map(|(name, account)| (name, account.to_string())).collect(),
        boot_nodes: network.boot_nodes,
        spec: network.dir.join(SPEC_FILE).to_string_lossy().into(),
    };
    common.print(&reply, || {
        let rows = reply.accounts.iter().map(|(name, account)| [account.clone(), format!("keys/{name}.key")]);
        format!(
            "{} is in {}\n\n{}\n\n\
             Publish {SPEC_FILE}, and keep the rest secret. Move each folder of validators/ to its machine, and there run:\n  \
             holdfast node --validator --chain {SPEC_FILE} --base-path FOLDER",
            output::escape(&network.name),
            output::escape(&network.dir.to_string_lossy()),
            output::table(["ACCOUNT", "KEY"], rows),
        )
    })
}
