//! `network pause-faults`.

use super::sudo::SudoArgs;
use crate::context::CommonArgs;
use anyhow::ensure;
use clap::Args;
use holdfast_chain::Call;
use holdfast_network_file::to_blocks;

#[derive(Args)]
pub struct PauseArgs {
    /// For how long, such as 6h or 2d
    #[arg(required_unless_present = "until", conflicts_with = "until")]
    duration: Option<humantime::Duration>,
    /// The block at which the pause ends. The signers of a multisig give this instead of a duration
    #[arg(long, value_name = "BLOCK")]
    until: Option<u32>,
    #[command(flatten)]
    sudo: SudoArgs,
}

pub async fn pause(
    common: &CommonArgs,
    PauseArgs { duration, until, sudo }: PauseArgs,
) -> anyhow::Result<()> {
    let chain = common.chain().await?;
    let now = chain.heads().best.number;
    let until = match duration {
        Some(duration) => {
            let blocks = to_blocks("the pause", *duration, chain.best().block_time().await?)?;
            let until = now.saturating_add(blocks);
            ensure!(
                !sudo.is_multisig(),
                "a duration ends at another block for each signer; have them all give --until {until}"
            );
            until
        }
        None => until.unwrap_or_default(),
    };
    ensure!(
        until > now,
        "block {until} has passed, as the chain is at block {now}; resume-faults ends a pause"
    );
    sudo.submit_all_as_root(common, &chain, &[Call::pause_faults(until)]).await
}
