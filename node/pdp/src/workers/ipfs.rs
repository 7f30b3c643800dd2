//! Telling the IPFS index which pieces it should have.

use super::{PIECES_IN_A_STEP, logged};
use crate::{Provider, error::Outcome, provider::Host};
use holdfast_ipfs::Ipfs;
use std::time::Duration;

const LOOK_EVERY: Duration = Duration::from_secs(1);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(30);

pub(super) async fn run(provider: &Provider, ipfs: &Ipfs) {
    let mut is_compared = false;
    loop {
        let ipfs = ipfs.clone();
        let turn = provider.blocking(move |host| {
            pass_on_news(host, &ipfs)?;
            if is_compared { Ok(()) } else { compare(host, &ipfs) }
        });
        let has_passed = logged(turn.await).is_some();
        is_compared |= has_passed;
        tokio::time::sleep(if has_passed { LOOK_EVERY } else { PAUSE_AFTER_FAILURE }).await;
    }
}

/// News is dropped only once the index has it on disk, and may safely be told twice.
fn pass_on_news(Host { ledger, .. }: &Host, ipfs: &Ipfs) -> Outcome<()> {
    while ledger.read(|books| books.has_unread_sets())? {
        ledger.write(|books| books.read_flags())?;
    }
    loop {
        let news = ledger.read(|books| books.ipfs_news(PIECES_IN_A_STEP))?;
        let Some(&(last, _)) = news.last() else { return Ok(()) };
        ipfs.want(&ledger.read(|books| books.ipfs_wishes(news.into_iter().map(|(_, piece)| piece)))?)?;
        ledger.write(|books| books.drop_ipfs_news(last))?;
    }
}

/// Once at each start, since either database may have been deleted, or put back from a backup.
fn compare(Host { ledger, .. }: &Host, ipfs: &Ipfs) -> Outcome<()> {
    let mut after = None;
    while let page @ [.., last] = &ledger.read(|books| books.ipfs_pieces(after, PIECES_IN_A_STEP))?[..] {
        ipfs.want(&page.iter().map(|piece| (*piece, true)).collect::<Vec<_>>())?;
        after = Some(*last);
    }
    after = None;
    while let page @ [.., last] = &ipfs.pieces(after.as_ref(), PIECES_IN_A_STEP)?[..] {
        ipfs.want(&ledger.read(|books| books.ipfs_wishes(page.iter().copied()))?)?;
        after = Some(*last);
    }
    Ok(())
}
