//! A gateway's health checks and gauges.

use crate::storage::Storage;
use holdfast_chain::{Chain, ChainError};
use holdfast_http::monitor::{Check, Report, chain};
use holdfast_objects::{Objects, RecoveryStage, StoreStatus, space_warning};

/// A gateway without a directory has no account, so only its node is checked.
pub(crate) async fn report(chain: &Chain, storage: Option<&Storage>) -> Report {
    let mut report = Report::default();
    let outcome = run_checks(chain, storage, &mut report).await;
    chain::record_rpc_result(&mut report, outcome);
    if let Some(storage) = storage {
        check_objects(&storage.objects, &mut report).await;
    }
    report
}

async fn run_checks(chain: &Chain, storage: Option<&Storage>, report: &mut Report) -> Result<(), ChainError> {
    let best = chain::check_node(chain, report).await?;
    let Some(Storage { objects, xet, .. }) = storage else { return Ok(()) };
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
            "it has no space in the bank",
            "run `holdfast space buy` with its account.key",
        ));
        return Ok(());
    };
    let blocks_left = space.expires_at.saturating_sub(block);
    report.gauge("gateway_space_bytes", "The space that its account has bought", space.total_bytes as f64);
    report.gauge("gateway_space_free_bytes", "What is left of that", space.free_bytes() as f64);
    report.gauge("gateway_space_blocks_left", "Blocks until that expires", blocks_left.into());
    report.checks.push(match space_warning(&space, block) {
        Some((kind, detail)) if blocks_left == 0 => {
            Check::failing("space", format!("the gateway {kind}"), detail)
        }
        Some((kind, detail)) => Check::warning("space", format!("the gateway {kind}"), detail),
        None => Check::ok("space", "it has room and time"),
    });
    if let Some(renewal) = objects.settings().renewal() {
        report.checks.push(match objects.bank().renewal_obstacle(renewal).await {
            Ok(None) => Check::ok("renewal", "its budget and its funds cover the next one"),
            Ok(Some(obstacle)) => Check::warning("renewal", "the gateway cannot renew its space", obstacle),
            Err(error) => Check::warning(
                "renewal",
                format!("its price is unknown: {error}"),
                "check the gateway's node",
            ),
        });
    }
    Ok(())
}

async fn check_objects(objects: &Objects, report: &mut Report) {
    let StoreStatus { stage, backlog_bytes, unflushed_changes, unflushed_for, failure, .. } =
        objects.status();
    report.checks.push(match (stage, failure) {
        (RecoveryStage::Refused(reason), _) => {
            Check::failing("objects", "it serves no S3, and no tenant", reason)
        }
        (RecoveryStage::Complete, None) => {
            Check::ok("objects", "it takes writes, and the bank takes them from it")
        }
        (RecoveryStage::Started, _) => Check::warning(
            "objects",
            "it is still reading its catalog from the bank",
            "wait; the log says why",
        ),
        (_, cause) => Check::warning(
            "objects",
            format!("it cannot write to the bank: {}", cause.unwrap_or_default()),
            "see the log",
        ),
    });
    report.gauge(
        "gateway_backlog_bytes",
        "The bytes of objects that the bank does not have yet",
        backlog_bytes as f64,
    );
    report.gauge(
        "gateway_unflushed_changes",
        "The commits that are not final in the bank",
        unflushed_changes as f64,
    );
    report.gauge(
        "gateway_unflushed_seconds",
        "How long the oldest of them has waited",
        unflushed_for.as_secs_f64(),
    );
    let tenants =
        if objects.is_usable() { objects.tenant_rows().await.unwrap_or_default() } else { Vec::new() };
    for row in &tenants {
        let label = ("tenant", row.tenant.as_str());
        report.private(
            "gateway_tenant_used_bytes",
            "What a tenant stores, through every API",
            label,
            row.used_bytes as f64,
        );
        report.private("gateway_tenant_objects", "Its S3 objects and parts", label, row.objects as f64);
        if let Some(quota) = row.quota_bytes {
            report.private("gateway_tenant_quota_bytes", "The most that it may store", label, quota as f64);
        }
    }
}
