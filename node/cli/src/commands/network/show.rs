//! `network show`.

use crate::{
    context::CommonArgs,
    output,
    replies::network::{FaultsReply, NetworkShowReply, ValidatorRow},
};
use holdfast_chain::if_supported;
use holdfast_network_file::{format_blocks, format_safeguard, format_term};
use std::time::Duration;

pub async fn run(common: &CommonArgs) -> anyhow::Result<()> {
    let chain = &common.chain().await?;
    let read = chain.best().snapshot(|state| async move {
        let (block_time, terms) = (state.block_time().await?, state.terms().await?);
        let settings: Vec<_> = terms.into_iter().map(|term| format_term(term, block_time)).collect();
        let safeguards: Option<Vec<_>> = if_supported(state.safeguards().await)?.map(|all| {
            all.into_iter().filter_map(|safeguard| format_safeguard(safeguard, block_time)).collect()
        });
        let validators = state.validators().await?.into_iter();
        let validators = validators.map(|(account, state)| ValidatorRow {
            account: account.to_string(),
            state: format!("{state:?}"),
        });
        let block = state.block().number;
        let reply = NetworkShowReply {
            genesis_hash: format!("{:#x}", chain.genesis_hash()),
            block,
            validators: validators.collect(),
            settings: settings.iter().cloned().collect(),
            safeguards: safeguards.as_ref().map(|all| all.iter().cloned().collect()),
            faults: if_supported(state.fault_status().await)?.map(|status| FaultsReply::new(&status, block)),
            session: state.session_index().await?,
            spec_version: state.spec_version().await?,
            sudo: state.sudo_key().await?.map(|key| key.to_string()),
        };
        Ok((reply, [settings, safeguards.unwrap_or_default()].concat(), block_time))
    });
    // The table lists the settings in the chain's order, and the reply sorts them.
    let (reply, settings, block_time) = read.await?;
    common.print(&reply, || {
        let NetworkShowReply { genesis_hash, block, session, spec_version, sudo, validators, .. } = &reply;
        let validators = validators.iter().map(|row| [row.account.clone(), row.state.clone()]);
        let last_line = match &reply.faults {
            Some(faults) => format!("Faults   {}", describe(faults, *block, block_time)),
            None => "This runtime has no safeguards; see `holdfast network upgrade`.".into(),
        };
        format!(
            "Genesis  {genesis_hash}\nBlock    {block}, in session {session}\nRuntime  version {spec_version}\n\
             Sudo     {}\n{last_line}\n\n{}\n\n{}",
            sudo.as_deref().unwrap_or("no one"),
            output::table(["VALIDATOR", "STATE"], validators),
            output::table(["SETTING", "VALUE"], settings.into_iter().map(|(key, value)| [key.into(), value])),
        )
    })
}

fn describe(faults: &FaultsReply, now: u32, block_time: Duration) -> String {
    let state = match (faults.paused_until, faults.outage_since) {
        (Some(until), _) => {
            format!("paused until block {until}, in {}", format_blocks(until - now, block_time))
        }
        (None, Some(since)) => format!("a general outage since block {since}"),
        (None, None) => "counted".into(),
    };
    let [unproven, total] = [faults.unproven_bytes, faults.total_bytes].map(output::size);
    format!("{state}; {unproven} of {total} missed the last proof")
}
