//! `network show`.

use super::terms;
use crate::{args::Common, output};
use serde_json::{Map, Value, json};

pub async fn run(common: &Common) -> anyhow::Result<()> {
    let chain = &common.chain().await?;
    let read = |best| async move {
        let session = (
            chain.spec_version(best).await?,
            chain.session_index(best).await?,
            chain.block_time(best).await?,
        );
        Ok((
            best,
            session,
            chain.sudo_key(best).await?,
            chain.validators(best).await?,
            chain.terms(best).await?,
        ))
    };
    let (best, (version, session, block_time), sudo, validators, settings) = chain.at_best(read).await?;
    let sudo = sudo.map(|key| key.to_string());
    let validators: Vec<_> =
        validators.into_iter().map(|(account, state)| [account.to_string(), format!("{state:?}")]).collect();
    let settings: Vec<_> = settings.into_iter().map(|term| terms::written(term, block_time)).collect();
    let genesis = format!("{:#x}", chain.genesis_hash());
    let json = json!({
        "genesisHash": genesis,
        "block": best.number,
        "session": session,
        "specVersion": version,
        "sudo": sudo,
        "validators": validators.iter().map(|[account, state]| json!({ "account": account, "state": state })).collect::<Value>(),
        "settings": settings.iter().map(|(key, value)| (key.to_string(), json!(value))).collect::<Map<_, _>>(),
    });
    common.print(json, || {
        format!(
            "Genesis  {genesis}\nBlock    {}, in session {session}\nRuntime  version {version}\nSudo     {}\n\n{}\n\n{}",
            best.number,
            sudo.as_deref().unwrap_or("no one"),
            output::table(["VALIDATOR", "STATE"], validators),
            output::table(["SETTING", "VALUE"], settings.into_iter().map(|(key, value)| [key.into(), value])),
        )
    })
}
