//! The same calls and hook steps on a small chain and on a large one.

use super::{
    actors::*,
    meter::{CostMeter, StepCost},
};
use crate::figures::Table;
use anyhow::{Context, Result, ensure};
use frame_support::traits::Hooks;
use holdfast_primitives::{
    duties::OrderId,
    geometry::{DATA_FRAGMENTS, DEFAULT_PARITY},
    proof::CHALLENGES,
    views::FileState,
};
use holdfast_runtime::*;
use pallet_audit::{Audits, LastEnrolled, Timers};
use pallet_file_bank::{BankSets, Deals, Holdings, Orders, Segments};
use sp_runtime::Storage;
use sp_state_machine::BasicExternalities;

#[derive(Clone, Copy)]
struct ChainSize {
    miners: u32,
    files: u32,
}

const SMALL: ChainSize = ChainSize { miners: 16, files: 256 };
const MANY_FILES: ChainSize = ChainSize { miners: 16, files: 25_600 };
const LARGE: ChainSize = ChainSize { miners: 1_000, files: 100_000 };
const FILE_SIZE: u64 = 1_000;
/// An overlay remembers every key that was removed, and a search for the next key walks over them all.
const FILES_PER_OVERLAY: usize = 5_000;
const FILES_PER_BLOCK: u32 = 8;

const PROVING: &str = "prove_possession";
const FINDING_LEAVES: &str = "query: a set's challenge";
const BOOKING: &str = "hook: book a file";

pub fn run(table: &mut Table) -> Result<()> {
    let (small, many_files, large) = (costs(SMALL)?, costs(MANY_FILES)?, costs(LARGE)?);
    let names =
        [SMALL, MANY_FILES, LARGE].map(|size| format!("{:>20}", format!("{} / {}", size.miners, size.files)));
    println!("{:<40}{}", "keys and time, with miners / files", names.concat());
    for (index, StepCost { step, .. }) in small.iter().enumerate() {
        let cells = [&small, &many_files, &large]
            .map(|all| format!("{:>10} {:>6.0} us", all[index].keys, all[index].micros));
        println!("{step:<40}{}", cells.concat());
    }
    println!();
    for (work, size, costs) in [
        ("keys, 100 times the pieces in a set", MANY_FILES, many_files),
        ("keys, 1,000 miners, 100,000 files", LARGE, large),
    ] {
        let Growth { step, added, allowed } = worst_growth(&small, &costs, size);
        table.add(
            work,
            format!("{added} more keys ({step})"),
            format!("{} miners, {} files", SMALL.miners, SMALL.files),
            &format!("{allowed}, a logarithm"),
            added <= allowed,
        );
    }
    Ok(())
}

struct Growth {
    step: &'static str,
    added: u32,
    allowed: u32,
}

/// The step that is nearest to its allowance, or furthest past it. Each doubling of the files may add
/// one key to each sum-tree lookup that a step makes.
fn worst_growth(small: &[StepCost], large: &[StepCost], size: ChainSize) -> Growth {
    let doublings = size.files.div_ceil(SMALL.files).next_power_of_two().ilog2();
    let growth = small.iter().zip(large).map(|(small, large)| {
        let lookups = match small.step {
            PROVING | FINDING_LEAVES => CHALLENGES,
            BOOKING => DATA_FRAGMENTS as u32 + u32::from(DEFAULT_PARITY),
            _ => 1,
        };
        Growth {
            step: small.step,
            added: large.keys.saturating_sub(small.keys),
            allowed: lookups * doublings,
        }
    });
    growth.max_by_key(|growth| 1_000 * growth.added / growth.allowed).expect("some steps were measured")
}

fn costs(size: ChainSize) -> Result<Vec<StepCost>> {
    CostMeter::on(filled_state(size)?, |meter| {
        ChainTerms::enable_safeguards();
        let file = File::new(size.files, FILE_SIZE)?;
        let holders = measure_storing(meter, &file)?;
        measure_repair(meter, &file, &holders[0])?;
        meter.measure("delete_file", || {
            succeeded(FileBank::delete_file(signed(&USER), file.hash, file.deal))
        })?;
        hook(meter, "hook: release a segment", || {
            !Segments::<Runtime>::contains_key(first_order(&file).segment)
        })?;
        measure_proving(meter, &holders)?;
        meter.measure("register", || register(size.miners))?;
        meter.measure("exit", || succeeded(Miners::exit(signed(&holders[1]))))?;
        meter.measure("renew_space", || succeeded(Space::renew_space(signed(&USER), 1, Balance::MAX)))
    })
}

/// Every file is declared, reported and booked as on a live chain. The check of its reports is left out, since that
/// leaves nothing in the state.
fn filled_state(size: ChainSize) -> Result<Storage> {
    let mut storage = genesis(size.miners)?;
    BasicExternalities::execute_with_storage(&mut storage, || (0..size.miners).try_for_each(register))?;
    for first in (0..size.files).step_by(FILES_PER_OVERLAY) {
        BasicExternalities::execute_with_storage(&mut storage, || {
            for seed in (first..size.files).take(FILES_PER_OVERLAY) {
                advance_blocks(seed.is_multiple_of(FILES_PER_BLOCK).into());
                File::new(seed, FILE_SIZE)?.store()?;
            }
            finish_deals();
            anyhow::Ok(())
        })?;
    }
    Ok(storage)
}

/// Measures the file bank's hook in the next block, after which `is_done` must hold.
fn hook(meter: &mut CostMeter, step: &'static str, is_done: impl Fn() -> bool) -> Result<()> {
    next_block();
    meter.measure(step, || {
        run_file_bank();
        Ok(())
    })?;
    ensure!(is_done(), "`{step}` did not do its work");
    Ok(())
}

fn advance_until_due(file: &File) -> Result<()> {
    advance_blocks(Deals::<Runtime>::get(file.deal).context("no deal")?.due - now() - 1);
    Ok(())
}

fn first_order(file: &File) -> OrderId {
    OrderId { segment: file.segments[0].key(file.hash.height()), place: 0 }
}

/// Returns the file's holders.
fn measure_storing(meter: &mut CostMeter, file: &File) -> Result<Vec<AccountId>> {
    meter.measure("upload_declaration", || file.declare())?;
    advance_until_due(file)?;
    hook(meter, "hook: reassign a deal", || {
        Deals::<Runtime>::get(file.deal).is_some_and(|deal| deal.reassignments == 1)
    })?;
    let holders = file.assigned()?;
    holders[1..].iter().try_for_each(|miner| file.report(miner))?;
    meter.measure("query: a miner's deals", || {
        ensure!(FileBank::miner_tasks(holders[0].clone(), None).len() == 1);
        Ok(())
    })?;
    meter.measure("transfer_report, a deal's last", || file.report(&holders[0]))?;
    measure_check(meter, file, &holders)?;
    advance_until_due(file)?;
    hook(meter, BOOKING, || FileBank::file_copies(file.hash, None) == [(file.deal, FileState::Active)])?;
    Ok(holders)
}

fn measure_check(meter: &mut CostMeter, file: &File, holders: &[AccountId]) -> Result<()> {
    let challenge = |miner| FileBank::deal_challenge(miner, file.deal).context("no challenge");
    hook(meter, "hook: challenge a deal's miners", || challenge(&holders[0]).is_ok())?;
    for (place, miner) in holders.iter().enumerate() {
        let proofs = proofs_for(&challenge(miner)?.challenges)?;
        let prove = || succeeded(FileBank::prove_deal(signed(miner), file.deal, proofs.clone()));
        if place + 1 < holders.len() { prove() } else { meter.measure("prove_deal, a deal's last", prove) }?;
    }
    Ok(())
}

fn measure_repair(meter: &mut CostMeter, file: &File, holder: &AccountId) -> Result<()> {
    let id = first_order(file);
    let lost = Segments::<Runtime>::get(id.segment)
        .and_then(|segment| segment.fragment(0))
        .context("no fragment")?;
    meter.measure("report_loss", || succeeded(FileBank::report_loss(signed(holder), vec![lost])))?;
    hook(meter, "hook: open an order", || Orders::<Runtime>::contains_key(id))?;
    let assignee = || Orders::<Runtime>::get(id).and_then(|order| order.progress.assignee);
    hook(meter, "hook: assign an order", || assignee().is_some())?;
    let assignee = assignee().context("no assignee")?;
    meter.measure("query: a miner's orders", || {
        ensure!(FileBank::assigned_repairs(assignee.clone(), None).len() == 1);
        ensure!(FileBank::repair_tasks(holder.clone(), None).len() == 1);
        Ok(())
    })?;
    let task = || FileBank::assigned_repairs(assignee.clone(), None).pop().context("no repair is assigned");
    let report = |meter: &mut CostMeter, step| {
        let proofs = proofs_for(&task()?.challenges)?;
        meter.measure(step, || succeeded(FileBank::report_repair(signed(&assignee), id, proofs.clone())))
    };
    report(meter, "report_repair, the first")?;
    hook(meter, "hook: challenge a repairer again", || task().is_ok())?;
    report(meter, "report_repair, the second")?;
    ensure!(!Orders::<Runtime>::contains_key(id), "the order is still open");
    Ok(())
}

/// Measures one proving period of a set that has the deleted file's fragment to remove.
fn measure_proving(meter: &mut CostMeter, holders: &[AccountId]) -> Result<()> {
    let audit_block = || {
        next_block();
        Audit::on_initialize(now());
    };
    let miner = &holders[1];
    let set = BankSets::<Runtime>::get(miner).context("no set")?;
    // These two hooks have not run so far, and would first have to look through every past block.
    pallet_audit::TimerCursor::<Runtime>::put(now());
    pallet_space::TimerCursor::<Runtime>::put(now());
    while LastEnrolled::<Runtime>::get() < set {
        audit_block();
    }
    let due = || Audits::<Runtime>::get(set).map(|audit| audit.due).context("no audit");
    // The more sets there are, the more share a block. The step that is measured is one set's.
    let measure_timer = |meter: &mut CostMeter, step| {
        while now() + 1 < due()? {
            audit_block();
        }
        next_block();
        let others: Vec<_> =
            Timers::<Runtime>::iter_key_prefix(now()).filter(|other| *other != set).collect();
        others.into_iter().for_each(|other| Timers::<Runtime>::remove(now(), other));
        meter.measure(step, || {
            Audit::on_initialize(now());
            Ok(())
        })
    };
    let held = || Holdings::<Runtime>::iter_key_prefix(set).count();
    let before = held();
    measure_timer(meter, "hook: remove a piece from a set")?;
    ensure!(held() == before - 1, "no piece was removed");
    meter.measure("query: a miner's released pieces", || {
        ensure!(FileBank::released_since(miner.clone(), 0).is_some_and(|pieces| !pieces.is_empty()));
        Ok(())
    })?;
    let open = loop {
        audit_block();
        if let Some(open) = Audit::status(set).open {
            break open;
        }
    };
    meter.measure(FINDING_LEAVES, || Audit::status(set).open.map(drop).context("it closed"))?;
    let proofs = proofs_for(&open.challenges)?;
    let prove =
        || succeeded(Audit::prove_possession(signed(miner), set, open.period, open.seed, proofs.clone()));
    meter.measure(PROVING, prove)?;
    measure_timer(meter, "hook: end a proven period")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slow_no_step_grows_with_the_miners_and_the_files() {
        let size = ChainSize { miners: 32, files: 4_096 };
        let Growth { step, added, allowed } =
            worst_growth(&costs(SMALL).unwrap(), &costs(size).unwrap(), size);
        assert!(added <= allowed, "{step} takes {added} more keys with eight times the pieces in a set");
    }
}
