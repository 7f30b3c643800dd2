//! The gateway of a development network: its account, its space and its tokens.

use crate::{child::ChildProcess, info::DevS3};
use holdfast_chain::{Balance, Call, Chain, Confirmation, Key};
use holdfast_gateway::Directory;
use holdfast_objects::admin::seed_token;
use holdfast_primitives::views::Purchase;
use holdfast_service::{DEV_MINERS, dev_miner_suri};
use holdfast_xet::{TokenClaims, TokenScope};
use std::{
    path::{Path, PathBuf},
    time::Duration,
};

const SURI: &str = "//Gateway";
const FUNDS: Balance = 1_000_000_000_000_000_000;
const SPACE: Purchase = Purchase::Buy { gib: 1_024, days: 365 };
const TOKEN_LIFETIME: Duration = Duration::from_secs(365 * 24 * 3_600);
/// Each with its access key and its secret key, which are as public as `//Alice`.
const TENANTS: [[&str; 3]; 2] =
    [["dev", "HFDEV", "holdfast-dev-secret"], ["other", "HFOTHER", "holdfast-other-secret"]];

pub async fn start(
    dir: PathBuf,
    chain: &Chain,
    rpc: &str,
    random_port: bool,
) -> anyhow::Result<ChildProcess> {
    let key = Directory::open(&dir, Some(SURI))?.keys.account;
    ensure_funds_and_space(&key, chain).await?;
    let mut flags =
        if random_port { vec!["--listen", "127.0.0.1:0", "--s3-listen", "127.0.0.1:0"] } else { Vec::new() };
    flags.extend(TENANTS.into_iter().flat_map(|tenant| ["--seed-tenant"].into_iter().chain(tenant)));
    ChildProcess::spawn("gateway", &flags, dir, rpc)
}

pub fn s3(gateway: &ChildProcess) -> DevS3 {
    let [[_, access_key, secret_key], [_, other_access_key, other_secret_key]] =
        TENANTS.map(|it| it.map(Into::into));
    DevS3 { endpoint: gateway.s3_url().into(), access_key, secret_key, other_access_key, other_secret_key }
}

pub fn hub_tokens() -> [String; 2] {
    TENANTS.map(|[_, access_key, secret_key]| seed_token(access_key, secret_key))
}

/// This uses transactions, since a resumed network keeps the genesis that it began with. The last miner's account
/// pays, so that the users' balances do not change.
async fn ensure_funds_and_space(key: &Key, chain: &Chain) -> anyhow::Result<()> {
    let account = key.account();
    if chain.best().space(&account).await?.is_some() {
        return Ok(());
    }
    if chain.best().free_balance(&account).await? == 0 {
        chain
            .submit(
                &Key::from_suri(&dev_miner_suri(DEV_MINERS - 1))?,
                Call::transfer(&account, FUNDS),
                Confirmation::Best,
            )
            .await?;
    }
    chain.submit(key, Call::purchase(SPACE, FUNDS), Confirmation::Best).await?;
    Ok(())
}

/// Returns a token for reading, and one for writing.
pub fn xet_tokens(dir: &Path) -> anyhow::Result<[String; 2]> {
    let secret = Directory::secret_in(dir)?;
    Ok([TokenScope::Read, TokenScope::Write]
        .map(|scope| secret.token(&TokenClaims::expiring_in(scope, TOKEN_LIFETIME))))
}
