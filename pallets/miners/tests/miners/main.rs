mod books;
mod call_indices;
mod draw;
mod invariants;
mod mock;
mod register;
mod update;
