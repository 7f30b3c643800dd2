mod buy;
mod call_indices;
mod expand;
mod genesis;
mod invariants;
mod ledger;
mod mock;
mod renew;
