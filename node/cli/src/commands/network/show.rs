//! `network show`.

use super::terms;
use crate::{args::Common, output};
use serde_json::{Map, Value, json};

pub async fn run(common: &Common) -> anyhow::Result<()> {
    let chain = common.chain().await?;
    let best = chain.heads().best;
    let (version, session) = (chain.spec_version(best).await?, chain.session_index(best).await?);
    let (sudo, block_time) =
        (chain.sudo_key(best).await?.map(|key| key.to_string()), chain.block_time(best).await?);
    let validators = chain
        .validators(best)
        .await?
        .into_iter()
        .map(|(account, state)| [account.to_string(), format!("{state:?}")]);
    let validators: Vec<_> = validators.collect();
    let settings: Vec<_> =
        chain.terms(best).await?.into_iter().map(|term| terms::written(term, block_time)).collect();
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
