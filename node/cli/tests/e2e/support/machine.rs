//! What the tests that run at once must share.

use std::{
    net::TcpListener,
    sync::{
        Condvar, Mutex,
        atomic::{AtomicU32, Ordering},
    },
};

/// Each network is ten processes, so a machine with many cores must not start all of them at once.
const MAX_NETWORKS: usize = 4;
static NETWORKS: (Mutex<usize>, Condvar) = (Mutex::new(0), Condvar::new());

/// The load of so many development networks.
pub struct Permit(usize);

impl Permit {
    pub fn take(load: usize) -> Self {
        *NETWORKS
            .1
            .wait_while(NETWORKS.0.lock().unwrap(), |running| *running + load > MAX_NETWORKS)
            .unwrap() += load;
        Self(load)
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        *NETWORKS.0.lock().unwrap() -= self.0;
        NETWORKS.1.notify_all();
    }
}

/// For an address that must be known before it is bound. It is below those that the system hands out.
pub fn free_port() -> u16 {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let next = || 12_000 + ((std::process::id() % 80) * 200 + TAKEN.fetch_add(1, Ordering::Relaxed)) as u16;
    std::iter::repeat_with(next).find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}
