//! A gateway's health checks and gauges.

use holdfast_chain::{Chain, ChainError};
use holdfast_http::monitor::{Check, Report, chain};
use holdfast_xet::Xet;

/// A gateway without the Xet API has no account, so only its node is checked.
pub(crate) async fn report(chain: &Chain, xet: Option<&Xet>) -> Report {
    let mut report = Report::default();
    let outcome = run_checks(chain, xet, &mut report).await;
    chain::record_rpc_result(&mut report, outcome);
    report
}

async fn run_checks(chain: &Chain, xet: Option<&Xet>, report: &mut Report) -> Result<(), ChainError> {
    let best = chain::check_node(chain, report).await?;
    let Some(xet) = xet else { return Ok(()) };
    let account = xet.account();
    chain::check_funds(chain, best, &account, report).await?;
    report.checks.push(match xet.is_recovered() {
        true => Check::ok("index", "it has all that the bank holds"),
        false => Check::warning(
            "index",
            "it is still reading its files from the bank",
            "wait; the log names any that cannot be read",
        ),
    });
    let read = chain
        .best()
        .snapshot(|state| async move { Ok((state.space(&account).await?, state.block().number)) });
    let (Some(space), block) = read.await? else {
        report.checks.push(Check::warning(
            "space",
            "it has none",
            "run `holdfast space buy` with its account.key",
        ));
        return Ok(());
    };
    let blocks_left = space.expires_at.saturating_sub(block);
    report.gauge("gateway_space_bytes", "The space that its account has bought", space.total_bytes as f64);
    report.gauge("gateway_space_free_bytes", "What is left of that", space.free_bytes() as f64);
    report.gauge("gateway_space_blocks_left", "Blocks until that expires", blocks_left.into());
    report.checks.push(match holdfast_xet::space_warning(&space, block) {
        Some((kind, detail)) if blocks_left == 0 => {
            Check::failing("space", format!("the gateway {kind}"), detail)
        }
        Some((kind, detail)) => Check::warning("space", format!("the gateway {kind}"), detail),
        None => Check::ok("space", "it has room and time"),
    });
    Ok(())
}
