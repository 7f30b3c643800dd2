//! `space`.

use super::quote;
use crate::{clock::BlockClock, context::CommonArgs, output, replies::account::SpaceReply};
use anyhow::{anyhow, ensure};
use clap::{Args, Subcommand, value_parser};
use holdfast_chain::{Balance, Call, Confirmation, Tokens};
use holdfast_primitives::views::{Purchase, SpaceInfo};
use std::str::FromStr;

/// For how many blocks a signed transaction stays valid.
const TX_LIFETIME_BLOCKS: u32 = 128;

#[derive(Subcommand)]
pub enum SpaceCommand {
    /// Show your space
    Show,
    /// Show how much space a file takes, and what storing it costs; needs no key
    Quote(quote::QuoteArgs),
    /// Buy space. Parity and padding count too: `space quote` shows how much a file takes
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
    /// The most to pay, such as "5 HOLD"; a bare number counts units of 10^-12 HOLD [default: the price when
    /// the command starts, plus the price of 128 more blocks if the space has expired]
    #[arg(long, value_name = "AMOUNT")]
    max_price: Option<PriceLimit>,
    /// Show the price, and buy nothing
    #[arg(long)]
    dry_run: bool,
}

/// The value of `--max-price`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct PriceLimit {
    units: Balance,
    /// Whether it was given without `HOLD`, and so in the smallest unit.
    is_bare: bool,
}

impl FromStr for PriceLimit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.trim().to_uppercase().ends_with("HOLD") {
            return text.parse().map(|Tokens(units)| Self { units, is_bare: false });
        }
        text.trim().parse().map(|units| Self { units, is_bare: true }).map_err(|_| {
            "give an amount with its unit, such as \"0.5 HOLD\"; a bare number counts whole units of 10^-12 HOLD"
                .into()
        })
    }
}

impl PriceLimit {
    /// Refuses as the chain would, but before a fee is paid.
    fn check(self, price: Balance) -> anyhow::Result<()> {
        let Self { units, is_bare } = self;
        let hint = if is_bare {
            format!(
                "; a bare number counts units of 10^-12 HOLD, so for HOLD write --max-price \"{units} HOLD\""
            )
        } else {
            String::new()
        };
        ensure!(
            price <= units,
            "the space costs {}, which is above the --max-price of {} (Space.PriceAboveLimit){hint}",
            Tokens(price),
            Tokens(units)
        );
        Ok(())
    }
}

pub async fn run(common: &CommonArgs, command: SpaceCommand) -> anyhow::Result<()> {
    match command {
        SpaceCommand::Show => show(common).await,
        SpaceCommand::Quote(args) => quote::run(common, args).await,
        SpaceCommand::Buy { size, time, options } => {
            buy(common, Purchase::Buy { gib: size.gib, days: time.days }, options).await
        }
        SpaceCommand::Expand { size, options } => {
            buy(common, Purchase::Expand { gib: size.gib }, options).await
        }
        SpaceCommand::Renew { time, options } => {
            buy(common, Purchase::Renew { days: time.days }, options).await
        }
    }
}

async fn show(common: &CommonArgs) -> anyhow::Result<()> {
    let (account, chain) = (&common.key()?.account(), common.chain().await?);
    let read = chain
        .best()
        .snapshot(|state| async move { Ok((BlockClock::read(state).await?, state.space(account).await?)) });
    let (clock, space) = read.await?;
    print(common, space, &clock, None, false)
}

async fn buy(common: &CommonArgs, purchase: Purchase, options: PurchaseArgs) -> anyhow::Result<()> {
    let key = common.key()?;
    let (account, chain) = (&key.account(), common.chain().await?);
    let read = chain.best().snapshot(|state| async move {
        let (clock, quote) = (BlockClock::read(state).await?, state.quote(account, purchase).await?);
        Ok((clock, quote, state.free_balance(account).await?, state.space(account).await?))
    });
    let (clock, (space, price), free, current_space) = read.await?;
    let allowed = if free > price {
        options.max_price.map_or(Ok(()), |limit| limit.check(price))
    } else {
        Err(anyhow!(
            "account {account} has too little funds: it has {}, and the space costs {}",
            Tokens(free),
            Tokens(price)
        ))
    };
    if options.dry_run {
        if let Err(refusal) = allowed {
            output::note(format_args!("warning: the purchase would fail: {refusal}"));
        }
        return print(common, Some(space), &clock, Some(price), true);
    }
    allowed?;
    let margin = match (purchase, current_space) {
        (Purchase::Renew { .. }, Some(old)) => renewal_margin(price, &old, &space, clock.now),
        _ => 0,
    };
    let limit = options.max_price.map_or(price.saturating_add(margin), |limit| limit.units);
    let block = chain.submit(&key, Call::purchase(purchase, limit), Confirmation::Final).await?;
    let state = chain.at(block);
    print(common, state.space(account).await?, &BlockClock::read(state).await?, Some(price), false)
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
    clock: &BlockClock,
    price: Option<Balance>,
    dry_run: bool,
) -> anyhow::Result<()> {
    let Some(space) = space else {
        return common.print(SpaceReply::default(), || {
            "You have no space. Buy some with `holdfast space buy GIB --days D`.".into()
        });
    };
    warn_of_expiry(&space, clock);
    let SpaceInfo { total_bytes, used_bytes, locked_bytes, expires_at, released_at, .. } = space;
    let reply = SpaceReply {
        total_bytes,
        used_bytes,
        locked_bytes,
        expires_at: Some(expires_at),
        released_at: Some(released_at),
        quoted_price: price.map(|price| price.to_string()),
        dry_run,
    };
    let [total, used, locked, free] =
        [total_bytes, used_bytes, locked_bytes, space.free_bytes()].map(output::size);
    let [expiry, release] = [expires_at, released_at].map(|block| clock.describe(block));
    let expires = if expires_at > clock.now { "Expires" } else { "Expired" };
    let mut text = format!(
        "Total    {total}\nUsed     {used}\nLocked   {locked}\nFree     {free}\n{expires}  at {expiry}\n\
         Kept     until {release}, the end of the grace period"
    );
    if let Some(price) = price {
        text += &format!("\nQuoted   {}", output::tokens(price));
    }
    if dry_run {
        text = format!(
            "This is a dry run. After the purchase, your space would be:\n{text}\nNothing was bought."
        );
    }
    common.print(reply, || text)
}

pub fn warn_of_expiry(space: &SpaceInfo, clock: &BlockClock) {
    if let Some(warning) = expiry_warning(space, clock) {
        output::note(format_args!("warning: {warning}; see `holdfast space renew`"));
    }
}

fn expiry_warning(
    &SpaceInfo { notice_at, expires_at, released_at, .. }: &SpaceInfo,
    clock: &BlockClock,
) -> Option<String> {
    (clock.now >= notice_at).then(|| {
        let [expiry, release] = [expires_at, released_at].map(|block| clock.describe(block));
        if clock.now < expires_at {
            format!("your space expires at {expiry}, and its files are deleted at {release}")
        } else if clock.now < released_at {
            format!("your space has expired, and its files are deleted at {release}")
        } else {
            "your space has expired, and its files are being deleted".into()
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use holdfast_chain::UNIT;
    use std::time::{Duration, UNIX_EPOCH};

    #[test]
    fn a_price_limit_is_in_hold_only_if_it_says_so() {
        let limit = |text: &str| text.parse::<PriceLimit>();
        assert_eq!(limit("5 HOLD"), Ok(PriceLimit { units: 5 * UNIT, is_bare: false }));
        assert_eq!(limit("0.5hold"), Ok(PriceLimit { units: UNIT / 2, is_bare: false }));
        assert_eq!(limit("5"), Ok(PriceLimit { units: 5, is_bare: true }));
        assert!(limit("0.5").unwrap_err().contains("0.5 HOLD"));
        assert!(limit("5").unwrap().check(5).is_ok() && limit("5").unwrap().check(6).is_err());
    }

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
        let warning =
            |now| expiry_warning(&space, &BlockClock::new(now, UNIX_EPOCH, Duration::from_secs(60)));
        assert_eq!(warning(9), None);
        for (now, words) in [
            (10, "expires at block 20 (about 1970-01-01 00:10 UTC)"),
            (20, "deleted at block 25 (about 1970-01-01 00:05 UTC)"),
            (25, "being deleted"),
        ] {
            assert!(warning(now).unwrap().contains(words));
        }
    }
}
