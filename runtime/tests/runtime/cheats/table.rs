//! What a cheat came to, and the table that shows it.

use crate::support::{Balance, UNIT};

const START: &str = "<!-- The test writes from here. -->\n";
const END: &str = "<!-- The test writes up to here. -->";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Closed,
    Open,
}

#[derive(Debug)]
pub struct Cheat {
    pub name: &'static str,
    pub status: Status,
    /// What the cheater does, and what comes of it.
    pub summary: String,
    pub cost: Balance,
    pub gain: Balance,
}

/// In tokens, to two significant figures.
pub fn tokens(amount: Balance) -> String {
    let step = Balance::pow(10, amount.checked_ilog10().unwrap_or(0).saturating_sub(1));
    let rounded = (amount + step / 2) / step * step;
    (rounded as f64 / UNIT as f64).to_string()
}

/// The page, with a table of these cheats between its markers.
pub fn insert_into(page: &str, cheats: &[Cheat]) -> String {
    let (before, rest) = page.split_once(START).expect("the page has its first marker");
    let (_, after) = rest.split_once(END).expect("the page has its second marker");
    let row = |Cheat { name, status, summary, cost, gain }: &Cheat| {
        format!("| {name} | {status:?} | {} | {} | {summary} |\n", tokens(*cost), tokens(*gain))
    };
    let head = "| Cheat | Status | Cost | Gain | What happens |\n|---|---|---|---|---|\n";
    format!("{before}{START}\n{head}{}\n{END}{after}", cheats.iter().map(row).collect::<String>())
}

#[test]
fn amounts_are_rounded_to_two_significant_figures() {
    let amounts = [0, UNIT / 24_000, UNIT * 996 / 1_000, UNIT * 355 / 100, 12_345 * UNIT];
    assert_eq!(amounts.map(tokens), ["0", "0.000042", "1", "3.6", "12000"]);
}
