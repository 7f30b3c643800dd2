//! `space`.

use crate::{args::Common, output};
use clap::{Args, Subcommand, value_parser};
use holdfast_chain::{Balance, Call, Depth};
use holdfast_primitives::views::{Purchase, SpaceInfo};
use serde_json::json;

/// The blocks for which a signed call is good.
const LONGEST_DELAY: u32 = 128;

#[derive(Subcommand)]
pub enum SpaceCommand {
    /// Show your space
    Show,
    /// Buy space. It counts stored bytes, so a file with the default parity takes twice its size
    Buy {
        #[command(flatten)]
        size: Gib,
        #[command(flatten)]
        time: Days,
        #[command(flatten)]
        terms: Terms,
    },
    /// Add to your space, for the time that it has left
    Expand {
        #[command(flatten)]
        size: Gib,
        #[command(flatten)]
        terms: Terms,
    },
    /// Make your space last longer
    Renew {
        #[command(flatten)]
        time: Days,
        #[command(flatten)]
        terms: Terms,
    },
}

#[derive(Args)]
pub struct Gib {
    /// How much, in whole GiB
    #[arg(value_parser = value_parser!(u32).range(1..))]
    gib: u32,
}

#[derive(Args)]
pub struct Days {
    /// For how many days
    #[arg(long, value_name = "D", default_value_t = 30, value_parser = value_parser!(u32).range(1..))]
    days: u32,
}

#[derive(Args)]
pub struct Terms {
    /// The most to pay, in the smallest unit (10^-12 HOLD) [default: the price when the command starts, and for
    /// expired space what 128 more blocks add to it]
    #[arg(long, value_name = "UNITS")]
    max_price: Option<Balance>,
    /// Show the price, and buy nothing
    #[arg(long)]
    dry_run: bool,
}

pub async fn run(common: &Common, command: SpaceCommand) -> anyhow::Result<()> {
    let key = common.key()?;
    let (account, chain) = (key.account(), common.chain().await?);
    let best = chain.heads().best;
    let (purchase, terms) = match command {
        SpaceCommand::Show => return print(common, chain.space(best, &account).await?, best.number, None),
        SpaceCommand::Buy { size, time, terms } => (Purchase::Buy { gib: size.gib, days: time.days }, terms),
        SpaceCommand::Expand { size, terms } => (Purchase::Expand { gib: size.gib }, terms),
        SpaceCommand::Renew { time, terms } => (Purchase::Renew { days: time.days }, terms),
    };
    let (space, price) = chain.quote(best, &account, purchase).await?;
    if terms.dry_run {
        return print(common, Some(space), best.number, Some(price));
    }
    let free = chain.free_balance(best, &account).await?;
    anyhow::ensure!(
        free > price,
        "account {account} has too little funds: it has {}, and the space costs {}",
        output::tokens(free),
        output::tokens(price)
    );
    let rise = match (purchase, chain.space(best, &account).await?) {
        (Purchase::Renew { .. }, Some(old)) => rise_of_renewal(price, &old, &space, best.number),
        _ => 0,
    };
    let limit = terms.max_price.unwrap_or(price.saturating_add(rise));
    let block = chain.submit(&key, Call::purchase(purchase, limit), Depth::Final).await?;
    print(common, chain.space(block, &account).await?, block.number, Some(price))
}

/// Expired space is renewed from the block of the call, so each block until then is one more to pay for.
fn rise_of_renewal(price: Balance, old: &SpaceInfo, renewed: &SpaceInfo, now: u32) -> Balance {
    let more = now.saturating_add(LONGEST_DELAY).saturating_sub(old.expires_at.max(now));
    let priced = renewed.released_at.saturating_sub(old.released_at.max(now)).max(1);
    price.saturating_mul(more.into()).div_ceil(priced.into())
}

fn print(common: &Common, space: Option<SpaceInfo>, now: u32, price: Option<Balance>) -> anyhow::Result<()> {
    let Some(space) = space else {
        let json = json!({ "totalBytes": 0, "usedBytes": 0, "lockedBytes": 0, "expiresAt": null, "releasedAt": null });
        return common
            .print(json, || "You have no space. Buy some with `holdfast space buy GIB --days D`.".into());
    };
    warn_of_expiry(&space, now);
    let SpaceInfo { total_bytes, used_bytes, locked_bytes, expires_at, released_at, .. } = space;
    let mut json = json!({ "totalBytes": total_bytes, "usedBytes": used_bytes, "lockedBytes": locked_bytes, "expiresAt": expires_at, "releasedAt": released_at });
    let [total, used, locked, free] =
        [total_bytes, used_bytes, locked_bytes, space.free_bytes()].map(output::size);
    let left = if expires_at > now { format!("in {} blocks", expires_at - now) } else { "expired".into() };
    let mut text = format!(
        "Total    {total}\nUsed     {used}\nLocked   {locked}\nFree     {free}\nExpires  at block {expires_at} ({left})\n\
         Kept     until block {released_at}, the end of the grace period"
    );
    if let Some(price) = price {
        json["quotedPrice"] = price.to_string().into();
        text += &format!("\nQuoted   {}", output::tokens(price));
    }
    common.print(json, || text)
}

pub fn warn_of_expiry(space: &SpaceInfo, now: u32) {
    if let Some(warning) = expiry_warning(space, now) {
        eprintln!("warning: {warning}; see `holdfast space renew`");
    }
}

fn expiry_warning(
    &SpaceInfo { notice_at, expires_at, released_at, .. }: &SpaceInfo,
    now: u32,
) -> Option<String> {
    (now >= notice_at).then(|| {
        if now < expires_at {
            format!(
                "your space expires in {} blocks, and its files are deleted in {}",
                expires_at - now,
                released_at - now
            )
        } else if now < released_at {
            format!("your space has expired, and its files are deleted in {} blocks", released_at - now)
        } else {
            "your space has expired, and its files are being deleted".into()
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_of_a_renewal_allows_for_the_blocks_after_the_expiry_and_no_others() {
        // At 3 units a block, for 1,000 more blocks, with a grace period of 500.
        let space = |expires_at| SpaceInfo {
            total_bytes: 1,
            used_bytes: 0,
            locked_bytes: 0,
            notice_at: 0,
            expires_at,
            released_at: expires_at + 500,
        };
        let price = |now: u32| 3 * Balance::from(now.max(2_000) - 1_000);
        for now in [0, 1_872, 1_900, 2_000, 2_300] {
            let rise = rise_of_renewal(price(now), &space(2_000), &space(now.max(2_000) + 1_000), now);
            assert_eq!(price(now) + rise, price(now + 128), "{now}");
        }
    }

    #[test]
    fn the_warning_starts_with_the_notice_and_counts_down_to_the_release() {
        let space = SpaceInfo {
            total_bytes: 1,
            used_bytes: 0,
            locked_bytes: 0,
            notice_at: 10,
            expires_at: 20,
            released_at: 25,
        };
        assert_eq!(expiry_warning(&space, 9), None);
        for (now, words) in [(10, "expires in 10 blocks"), (20, "deleted in 5 blocks"), (25, "being deleted")]
        {
            assert!(expiry_warning(&space, now).unwrap().contains(words));
        }
    }
}
