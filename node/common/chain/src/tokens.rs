//! Balances as people write them.

use crate::Balance;
use std::{fmt, str::FromStr};

/// One HOLD.
pub const UNIT: Balance = 1_000_000_000_000;
const DECIMALS: usize = 12;

/// A balance in the smallest unit, which reads and prints in HOLD: `0.25`, or `1_000 HOLD`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tokens(pub Balance);

impl FromStr for Tokens {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = text.trim().to_uppercase().trim_end_matches("HOLD").trim_end().replace('_', "");
        let (whole, fraction) = number.split_once('.').unwrap_or((&number, ""));
        let is_plain = !whole.is_empty() && whole.chars().chain(fraction.chars()).all(|c| c.is_ascii_digit());
        let units = format!("{whole}{fraction:0<DECIMALS$}")
            .parse()
            .ok()
            .filter(|_| is_plain && fraction.len() <= DECIMALS);
        units.map(Self).ok_or_else(|| {
            format!("{text:?} is not an amount of HOLD such as 1000 or 0.25, with at most 12 decimals")
        })
    }
}

impl fmt::Display for Tokens {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let exact = format!("{}.{:0DECIMALS$}", self.0 / UNIT, self.0 % UNIT);
        write!(f, "{} HOLD", exact.trim_end_matches('0').trim_end_matches('.'))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_read_exactly_or_not_at_all() {
        for (text, units) in
            [("0", 0), (" 1_000 hold ", 1_000 * UNIT), ("0.25HOLD", UNIT / 4), ("0.000000000001", 1)]
        {
            assert_eq!(text.parse(), Ok(Tokens(units)));
            assert_eq!(Tokens(units).to_string().parse(), Ok(Tokens(units)));
        }
        for text in ["", "HOLD", "-1", "+1", "1,5", "1e3", "1.2.3", "0.0000000000001", &"9".repeat(30)] {
            assert!(text.parse::<Tokens>().is_err(), "{text}");
        }
    }
}
