use super::*;
pub fn enable_safeguards() {}
pub fn set_domain(_: &AccountId, _: &str) {}
pub(super) fn prove_deals(_: &AccountId) {}
