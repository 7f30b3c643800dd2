//! `network show`.

use crate::{
    context::CommonArgs,
    output,
    replies::network::{FaultsReply, NetworkShowReply, ValidatorRow},
};
use holdfast_chain::{ChainError, ChainState, if_supported};
use holdfast_network_file::{format_blocks, format_safeguard, format_term};
use std::time::Duration;

pub async fn run(common: &CommonArgs) -> anyhow::Result<()> {
    let chain = &common.chain().await?;
    let (authors, voters) = (&chain.recent_authors().await?, &chain.recent_voters().await?);
    let heads = chain.heads();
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
            last_authored: authors.iter().find(|(author, _)| *author == account).map(|(_, block)| *block),
            voting: voters.as_ref().map(|voters| voters.contains(&account)),
        });
        let (block, fixed) = (state.block().number, fixed_settings(state, block_time).await?);
        let reply = NetworkShowReply {
            genesis_hash: format!("{:#x}", chain.genesis_hash()),
            block,
            final_block: heads.finalized.number,
            fixed: fixed.iter().cloned().collect(),
            validators: validators.collect(),
            settings: settings.iter().cloned().collect(),
            safeguards: safeguards.as_ref().map(|all| all.iter().cloned().collect()),
            faults: if_supported(state.fault_status().await)?.map(|status| FaultsReply::new(&status, block)),
            session: state.session_index().await?,
            spec_version: state.spec_version().await?,
            sudo: state.sudo_key().await?.map(|key| key.to_string()),
        };
        let fixed: Vec<_> = fixed.into_iter().map(|(key, value)| (key, format!("{value} (fixed)"))).collect();
        Ok((reply, [fixed, settings, safeguards.unwrap_or_default()].concat(), block_time))
    });
    // The table lists the settings in the chain's order, and the reply sorts them.
    let (reply, settings, block_time) = read.await?;
    let (final_block, behind) = (reply.final_block, reply.block.saturating_sub(reply.final_block));
    if heads.is_finality_stuck() {
        output::note(format_args!(
            "warning: finality is stuck at block {final_block}, {behind} blocks back, so commands that submit a \
             transaction cannot finish; more than two thirds of the validators must be running and voting"
        ));
    }
    common.print(&reply, || {
        let NetworkShowReply { genesis_hash, block, session, spec_version, sudo, validators, .. } = &reply;
        let validators = validators.iter().map(validator_cells);
        let last_line = match &reply.faults {
            Some(faults) => format!("Faults   {}", describe(faults, *block, block_time)),
            None => "This runtime has no safeguards; see `holdfast network upgrade`.".into(),
        };
        format!(
            "Genesis  {genesis_hash}\nBlock    {block}, in session {session}\n\
             Final    {final_block}, {behind} behind\nRuntime  version {spec_version}\n\
             Sudo     {}\n{last_line}\n\n{}\n\n{}",
            sudo.as_deref().unwrap_or("no one"),
            output::table(["VALIDATOR", "STATE", "AUTHORED", "VOTING"], validators),
            output::table(["SETTING", "VALUE"], settings.into_iter().map(|(key, value)| [key.into(), value])),
        )
    })
}

async fn fixed_settings(
    state: ChainState<'_>,
    block_time: Duration,
) -> Result<Vec<(&'static str, String)>, ChainError> {
    let session = u32::try_from(state.session_slots().await?).unwrap_or(u32::MAX);
    let (period, max_faults) = (state.period_blocks().await?, state.max_faults().await?);
    Ok(vec![
        ("timings.block", format_blocks(1, block_time)),
        ("timings.session", format_blocks(session, block_time)),
        ("timings.proving_period", format_blocks(period, block_time)),
        ("limits.max_faults", max_faults.to_string()),
    ])
}

fn validator_cells(row: &ValidatorRow) -> [String; 4] {
    let authored = row.last_authored.map_or_else(|| "none lately".into(), |block| format!("block {block}"));
    let voting = row.voting.map_or("unknown", |voting| if voting { "yes" } else { "no" });
    [row.account.clone(), row.state.clone(), authored, voting.into()]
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
