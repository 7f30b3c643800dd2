//! The gateway of a development network: its account, its space and its tokens.

use super::dev_process::DevProcess;
use holdfast_chain::{Balance, Call, Chain, Depth, Key};
use holdfast_gateway::Directory;
use holdfast_primitives::views::Purchase;
use holdfast_service::{DEV_MINERS, dev_miner_suri};
use holdfast_xet::{Grant, Scope};
use std::{
    path::{Path, PathBuf},
    time::Duration,
};

const SURI: &str = "//Gateway";
const FUNDS: Balance = 1_000_000_000_000_000_000;
const SPACE: Purchase = Purchase::Buy { gib: 1_024, days: 365 };
const TOKEN_TIME: Duration = Duration::from_secs(365 * 24 * 3_600);

pub async fn start(dir: PathBuf, chain: &Chain, rpc: &str, random_port: bool) -> anyhow::Result<DevProcess> {
    let key = Directory::open(&dir, Some(SURI))?.keys.account;
    provide_for(&key, chain).await?;
    let flags: &[&str] = if random_port { &["--listen", "127.0.0.1:0"] } else { &[] };
    DevProcess::spawn("gateway", flags, dir, rpc)
}

/// By calls, since a resumed network has the genesis that it began with. The last miner's account pays,
/// which leaves those of users as they were.
async fn provide_for(key: &Key, chain: &Chain) -> anyhow::Result<()> {
    let (account, best) = (key.account(), chain.heads().best);
    if chain.space(best, &account).await?.is_some() {
        return Ok(());
    }
    if chain.free_balance(best, &account).await? == 0 {
        chain
            .submit(
                &Key::from_suri(&dev_miner_suri(DEV_MINERS - 1))?,
                Call::transfer(&account, FUNDS),
                Depth::Best,
            )
            .await?;
    }
    chain.submit(key, Call::purchase(SPACE, FUNDS), Depth::Best).await?;
    Ok(())
}

/// For reading and for writing.
pub fn tokens(dir: &Path) -> anyhow::Result<[String; 2]> {
    let secret = Directory::secret_in(dir)?;
    Ok([Scope::Read, Scope::Write].map(|scope| secret.token(&Grant::lasting(scope, TOKEN_TIME))))
}
