//! Each known cheat, played at the default prices, against the table in `docs/cheating.md`.

mod block_space;
mod collateral;
mod defaults;
mod draw;
mod network;
mod pieces;
mod serving;
mod table;
mod uploads;

use std::sync::LazyLock;
use table::{Cheat, Status};

const PAGE: &str = "../docs/cheating.md";

/// Each is played on a chain and a thread of its own.
static CHEATS: LazyLock<Vec<Cheat>> = LazyLock::new(|| {
    let plays: [fn() -> Cheat; 17] = [
        uploads::twin_declaration,
        uploads::refill_without_bytes,
        uploads::report_without_bytes,
        uploads::unsent_declaration,
        draw::many_small_accounts,
        draw::idle_registrations,
        collateral::shedding_by_report,
        collateral::shedding_by_silence,
        collateral::exit_after_a_report,
        collateral::fake_repair,
        collateral::repair_of_own_loss,
        block_space::tall_pdp_set,
        block_space::filling_the_booking_queue,
        serving::keeping_only_the_tags,
        serving::refusing_reads,
        draw::false_domains,
        collateral::exit_without_a_report,
    ];
    plays.map(std::thread::spawn).into_iter().map(|play| play.join().unwrap()).collect()
});

#[test]
fn each_closed_cheat_costs_more_than_it_gains() {
    let closed = CHEATS.iter().filter(|cheat| cheat.status == Status::Closed);
    let profitable: Vec<_> = closed.filter(|cheat| cheat.cost <= cheat.gain).collect();
    assert!(profitable.is_empty(), "{profitable:#?}");
}

#[test]
fn hiding_a_loss_costs_more_than_reporting_it() {
    let cost = |name: &str| CHEATS.iter().find(|cheat| cheat.name == name).unwrap().cost;
    let (hidden, reported) = (cost(collateral::BY_SILENCE), cost(collateral::BY_REPORT));
    assert!(hidden > reported, "silence costs {hidden}, and a report {reported}");
}

#[test]
fn the_documented_table_is_current() {
    let page = std::fs::read_to_string(PAGE).unwrap();
    let current = table::insert_into(&page, &CHEATS);
    if std::env::var_os("HOLDFAST_WRITE_CHEATS").is_some() {
        std::fs::write(PAGE, current).unwrap();
    } else {
        assert!(page == current, "run this test with HOLDFAST_WRITE_CHEATS=1, to write:\n{current}");
    }
}
