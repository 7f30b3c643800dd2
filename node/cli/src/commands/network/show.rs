//! `network show`.

use crate::{
    context::CommonArgs,
    output,
    replies::network::{NetworkShowReply, ValidatorRow},
};
use holdfast_network_file::format_term;

pub async fn run(common: &CommonArgs) -> anyhow::Result<()> {
    let chain = &common.chain().await?;
    let read = chain.best().snapshot(|state| async move {
        let (block_time, terms) = (state.block_time().await?, state.terms().await?);
        let settings: Vec<_> = terms.into_iter().map(|term| format_term(term, block_time)).collect();
        let validators = state.validators().await?.into_iter();
        let validators = validators.map(|(account, state)| ValidatorRow {
            account: account.to_string(),
            state: format!("{state:?}"),
        });
        let reply = NetworkShowReply {
            genesis_hash: format!("{:#x}", chain.genesis_hash()),
            block: state.block().number,
            validators: validators.collect(),
            settings: settings.iter().cloned().collect(),
            session: state.session_index().await?,
            spec_version: state.spec_version().await?,
            sudo: state.sudo_key().await?.map(|key| key.to_string()),
        };
        Ok((reply, settings))
    });
    // The table lists the settings in the chain's order, and the reply sorts them.
    let (reply, settings) = read.await?;
    common.print(&reply, || {
        let NetworkShowReply { genesis_hash, block, session, spec_version, sudo, validators, .. } = &reply;
        let validators = validators.iter().map(|row| [row.account.clone(), row.state.clone()]);
        format!(
            "Genesis  {genesis_hash}\nBlock    {block}, in session {session}\nRuntime  version {spec_version}\n\
             Sudo     {}\n\n{}\n\n{}",
            sudo.as_deref().unwrap_or("no one"),
            output::table(["VALIDATOR", "STATE"], validators),
            output::table(["SETTING", "VALUE"], settings.into_iter().map(|(key, value)| [key.into(), value])),
        )
    })
}
