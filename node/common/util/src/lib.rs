//! What every role needs and none owns: durable files, text, retries, limits and worker loops.

mod backoff;
pub mod fs;
pub mod limit;
pub mod lines;
pub mod links;
pub mod resources;
pub mod settings;
pub mod text;
pub mod worker;

pub use backoff::Backoff;

/// The wall clock, in whole seconds since the Unix epoch.
pub fn now() -> u64 {
    std::time::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs())
}
