//! `space`.

use crate::{context::CommonArgs, output, replies::account::SpaceReply};
use clap::{Args, Subcommand, value_parser};
use holdfast_chain::{Balance, Call, Confirmation};
use holdfast_primitives::views::{Purchase, SpaceInfo};

/// For how many blocks a signed transaction stays valid.
const TX_LIFETIME_BLOCKS: u32 = 128;

#[derive(Subcommand)]
pub enum SpaceCommand {
    /// Show your space
    Show,
    /// Buy space. Space is counted in stored bytes, so a file with the default parity takes twice its size
    Buy {
        #[command(flatten)]
        size: GibArg,
        #[command(flatten)]
        time: DaysArg,
        #[command(flatten)]
        options: PurchaseArgs,
    },
    /// Add GiB to your space, until its current expiry
    Expand {
        #[command(flatten)]
        size: GibArg,
        #[command(flatten)]
        options: PurchaseArgs,
    },
    /// Extend the expiry of your space
    Renew {
        #[command(flatten)]
        time: DaysArg,
        #[command(flatten)]
        options: PurchaseArgs,
    },
}

#[derive(Args)]
pub struct GibArg {
    /// How much, in whole GiB
    #[arg(value_parser = value_parser!(u32).range(1..))]
    gib: u32,
}

#[derive(Args)]
pub struct DaysArg {
    /// For how many days
    #[arg(long, value_name = "D", default_value_t = 30, value_parser = value_parser!(u32).range(1..))]
    days: u32,
}

#[derive(Args)]
pub struct PurchaseArgs {
    /// The most to pay, in the smallest unit (10^-12 HOLD) [default: the price when the command starts, plus
    /// the price of 128 more blocks if the space has expired]
    #[arg(long, value_name = "UNITS")]
    max_price: Option<Balance>,
    /// Show the price, and buy nothing
    #[arg(long)]
    dry_run: bool,
}

pub async fn run(common: &CommonArgs, command: SpaceCommand) -> anyhow::Result<()> {
    let key = common.key()?;
    let (account, chain) = (&key.account(), common.chain().await?);
    let (purchase, options) = match command {
        SpaceCommand::Show => {
            let read = chain
                .best()
                .snapshot(|state| async move { Ok((state.block(), state.space(account).await?)) });
            let (best, space) = read.await?;
            return print(common, space, best.number, None);
        }
        SpaceCommand::Buy { size, time, options } => {
            (Purchase::Buy { gib: size.gib, days: time.days }, options)
        }
        SpaceCommand::Expand { size, options } => (Purchase::Expand { gib: size.gib }, options),
        SpaceCommand::Renew { time, options } => (Purchase::Renew { days: time.days }, options),
    };
    let read = chain.best().snapshot(|state| async move {
        let quote = state.quote(account, purchase).await?;
        Ok((state.block(), quote, state.free_balance(account).await?, state.space(account).await?))
    });
    let (best, (space, price), free, current_space) = read.await?;
    if options.dry_run {
        return print(common, Some(space), best.number, Some(price));
    }
    anyhow::ensure!(
        free > price,
        "account {account} has too little funds: it has {}, and the space costs {}",
        output::tokens(free),
        output::tokens(price)
    );
    let margin = match (purchase, current_space) {
        (Purchase::Renew { .. }, Some(old)) => renewal_margin(price, &old, &space, best.number),
        _ => 0,
    };
    let limit = options.max_price.unwrap_or(price.saturating_add(margin));
    let block = chain.submit(&key, Call::purchase(purchase, limit), Confirmation::Final).await?;
    print(common, chain.at(block).space(account).await?, block.number, Some(price))
}

/// How far the price of a renewal can rise while its transaction waits. Expired space is renewed from the block that
/// includes the transaction, so each block until then is one more to pay for.
fn renewal_margin(price: Balance, old: &SpaceInfo, renewed: &SpaceInfo, now: u32) -> Balance {
    let more = now.saturating_add(TX_LIFETIME_BLOCKS).saturating_sub(old.expires_at.max(now));
    let priced = renewed.released_at.saturating_sub(old.released_at.max(now)).max(1);
    price.saturating_mul(more.into()).div_ceil(priced.into())
}

fn print(
    common: &CommonArgs,
    space: Option<SpaceInfo>,
    now: u32,
    price: Option<Balance>,
) -> anyhow::Result<()> {
    let Some(space) = space else {
        return common.print(SpaceReply::default(), || {
            "You have no space. Buy some with `holdfast space buy GIB --days D`.".into()
        });
    };
    warn_of_expiry(&space, now);
    let SpaceInfo { total_bytes, used_bytes, locked_bytes, expires_at, released_at, .. } = space;
    let reply = SpaceReply {
        total_bytes,
        used_bytes,
        locked_bytes,
        expires_at: Some(expires_at),
        released_at: Some(released_at),
        quoted_price: price.map(|price| price.to_string()),
    };
    let [total, used, locked, free] =
        [total_bytes, used_bytes, locked_bytes, space.free_bytes()].map(output::size);
    let left = if expires_at > now { format!("in {} blocks", expires_at - now) } else { "expired".into() };
    let mut text = format!(
        "Total    {total}\nUsed     {used}\nLocked   {locked}\nFree     {free}\nExpires  at block {expires_at} ({left})\n\
         Kept     until block {released_at}, the end of the grace period"
    );
    if let Some(price) = price {
        text += &format!("\nQuoted   {}", output::tokens(price));
    }
    common.print(reply, || text)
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
            let margin = renewal_margin(price(now), &space(2_000), &space(now.max(2_000) + 1_000), now);
            assert_eq!(price(now) + margin, price(now + 128), "{now}");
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
