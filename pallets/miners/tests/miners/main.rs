mod accounting;
mod call_indices;
mod draw;
mod invariants;
mod mock;
mod register;
mod update;
