//! What a process can run out of: open files and memory.

use rustix::{
    io::Errno,
    process::{Resource, getrlimit},
};
use std::io;

/// A miner has three kinds of client: HTTP connections, with up to three files each, transfer connections, with
/// one, and transfers, with up to two. At an eighth each, they leave a quarter of the limit for its own work.
const SHARE_DIVISOR: u64 = 8;

/// How many connections or transfers of one kind to allow: `wanted`, or fewer under a low limit on open files.
pub fn client_share(wanted: usize) -> usize {
    share_of(getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX), wanted)
}

fn share_of(limit: u64, wanted: usize) -> usize {
    (limit / SHARE_DIVISOR).min(wanted as u64).max(1) as usize
}

/// Whether the process or the system has run out of open files or memory.
pub fn is_exhausted(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::OutOfMemory
        || matches!(Errno::from_io_error(error), Some(Errno::MFILE | Errno::NFILE | Errno::NOBUFS))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clients_get_an_eighth_of_a_low_limit() {
        assert_eq!([0, 1_024, 8_192, u64::MAX].map(|limit| share_of(limit, 1_024)), [1, 128, 1_024, 1_024]);
    }
}
