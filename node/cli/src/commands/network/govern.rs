//! Making a call as the holder of the sudo key: one account, or one signer of a multisig.

use crate::{args::Common, commands::account::parse_account};
use anyhow::{anyhow, ensure};
use clap::Args;
use holdfast_chain::{AccountId, Approval, Call, Chain, Depth, Multisig};
use serde_json::json;
use std::{fs::File, io::Read, path::Path};

/// What an ordinary call may take of a block, less the calls around it.
const MOST_RUNTIME_BYTES: u64 = 3_900_000;

#[derive(Args)]
pub struct Signers {
    /// All the accounts of the multisig, separated by commas
    #[arg(long, value_name = "ACCOUNTS", value_delimiter = ',', value_parser = parse_account, requires = "threshold")]
    signers: Vec<AccountId>,
    /// How many of them must give the same command
    #[arg(long, value_name = "N", requires = "signers")]
    threshold: Option<u16>,
}

impl Signers {
    pub fn multisig(&self) -> anyhow::Result<Option<Multisig>> {
        self.threshold
            .map(|threshold| Multisig::new(self.signers.clone(), threshold))
            .transpose()
            .map_err(|cause| anyhow!(cause))
    }
}

#[derive(Args)]
pub struct Governor {
    #[command(flatten)]
    signers: Signers,
}

impl Governor {
    pub async fn as_root(&self, common: &Common, call: Call) -> anyhow::Result<()> {
        let chain = common.chain().await?;
        self.sign(common, &chain, chain.as_root(&call).await?).await
    }

    pub async fn sign(&self, common: &Common, chain: &Chain, call: Call) -> anyhow::Result<()> {
        let (key, multisig) = (common.key()?, self.signers.multisig()?);
        let acting = multisig.as_ref().map_or(key.account(), Multisig::account);
        let sudo =
            chain.sudo_key(chain.heads().best).await?.ok_or_else(|| anyhow!("this chain has no sudo key"))?;
        ensure!(
            acting == sudo,
            "the sudo key is {sudo}, not {acting}; for a multisig, give its --signers and --threshold"
        );
        let approval = match &multisig {
            Some(multisig) => {
                ensure!(
                    multisig.has_signer(&key.account()),
                    "account {} is not one of the signers",
                    key.account()
                );
                multisig.approve(chain, &key, &call).await?
            }
            None => Approval::Executed(chain.submit(&key, call, Depth::Final).await?),
        };
        match approval {
            Approval::Executed(block) => common.print(json!({ "state": "Executed", "block": block.number }), || {
                format!("Done, in block {}.", block.number)
            }),
            Approval::Waiting { approvals } => common.print(json!({ "state": "Waiting", "approvals": approvals }), || {
                format!("{approvals} signer(s) have approved. It is done when enough have given this same command.")
            }),
        }
    }
}

pub fn runtime(path: Option<&Path>) -> anyhow::Result<Vec<u8>> {
    let Some(path) = path else {
        return Ok(holdfast_service::runtime_wasm().map_err(|cause| anyhow!(cause))?.into());
    };
    let mut wasm = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MOST_RUNTIME_BYTES + 1).read_to_end(&mut wasm));
    read.map_err(|error| anyhow!("{path:?}: {error}"))?;
    ensure!(wasm.len() as u64 <= MOST_RUNTIME_BYTES, "{path:?} is over 3.9 MB; give the compressed runtime");
    Ok(wasm)
}
