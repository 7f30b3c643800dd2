//! Transactions that need the sudo key, which is either one account or a multisig.

use crate::{commands::account::parse_account, context::CommonArgs, replies::network::ApprovalReply};
use anyhow::{anyhow, ensure};
use clap::Args;
use holdfast_chain::{AccountId, Approval, Call, Chain, Confirmation, Multisig};
use std::{fs::File, io::Read, path::Path};

/// The share of a block that a normal transaction may take, less the calls that wrap the runtime.
const MAX_RUNTIME_BYTES: u64 = 3_900_000;

#[derive(Args)]
pub struct MultisigArgs {
    /// All the accounts of the multisig, separated by commas
    #[arg(long, value_name = "ACCOUNTS", value_delimiter = ',', value_parser = parse_account, requires = "threshold")]
    signers: Vec<AccountId>,
    /// How many of them must run the same command
    #[arg(long, value_name = "N", requires = "signers")]
    threshold: Option<u16>,
}

impl MultisigArgs {
    pub fn multisig(&self) -> anyhow::Result<Option<Multisig>> {
        self.threshold
            .map(|threshold| Multisig::new(self.signers.clone(), threshold))
            .transpose()
            .map_err(|cause| anyhow!(cause))
    }
}

#[derive(Args)]
pub struct SudoArgs {
    #[command(flatten)]
    signers: MultisigArgs,
}

impl SudoArgs {
    pub async fn submit_as_root(&self, common: &CommonArgs, call: Call) -> anyhow::Result<()> {
        self.submit_all_as_root(common, &common.chain().await?, &[call]).await
    }

    /// The chain makes all of the calls or none.
    pub async fn submit_all_as_root(
        &self,
        common: &CommonArgs,
        chain: &Chain,
        calls: &[Call],
    ) -> anyhow::Result<()> {
        self.submit(common, chain, chain.as_root(&chain.all_or_none(calls).await?).await?).await
    }

    pub fn is_multisig(&self) -> bool {
        self.signers.threshold.is_some()
    }

    /// Submits `call` from the sudo account or, if that is a multisig, adds one approval to it.
    pub async fn submit(&self, common: &CommonArgs, chain: &Chain, call: Call) -> anyhow::Result<()> {
        let (key, multisig) = (common.key()?, self.signers.multisig()?);
        common.warn_of_public_key(chain).await;
        let acting = multisig.as_ref().map_or(key.account(), Multisig::account);
        let sudo = chain.best().sudo_key().await?.ok_or_else(|| anyhow!("this chain has no sudo key"))?;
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
            None => Approval::Executed(chain.submit(&key, call, Confirmation::Final).await?),
        };
        match approval {
            Approval::Executed(block) => common.print(ApprovalReply::Executed { block: block.number }, || {
                format!("Done, in block {}.", block.number)
            }),
            Approval::Waiting { approvals } => common.print(ApprovalReply::Waiting { approvals }, || {
                format!("{approvals} signer(s) have approved. It is done when enough have given this same command.")
            }),
        }
    }
}

/// Reads the Wasm runtime at `path`, or else returns this binary's.
pub fn read_runtime(path: Option<&Path>) -> anyhow::Result<Vec<u8>> {
    let Some(path) = path else {
        return Ok(holdfast_service::runtime_wasm().map_err(|cause| anyhow!(cause))?.into());
    };
    let mut wasm = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_RUNTIME_BYTES + 1).read_to_end(&mut wasm));
    read.map_err(|error| anyhow!("{path:?}: {error}"))?;
    ensure!(wasm.len() as u64 <= MAX_RUNTIME_BYTES, "{path:?} is over 3.9 MB; give the compressed runtime");
    Ok(wasm)
}
