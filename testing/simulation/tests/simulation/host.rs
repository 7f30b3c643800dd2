//! The process's clock and randomness, which the simulation takes over by defining the C library's functions.
//!
//! So the order of a hash map, the branch that `select!` tries first and the nonce of a signature all follow
//! from the seed, and the product needs no hook for any of them.

#![allow(unsafe_code)]

use libc::{c_int, c_long, c_uint, c_void, clockid_t, size_t, ssize_t, timespec};
use std::{
    cell::Cell,
    sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

/// Where both clocks start. The kernel's own monotonic clock is far behind, so no timed wait of a thread ends.
pub const START: Duration = Duration::from_secs(4_000_000_000);

/// Zero until the simulation begins.
static MILLIS: AtomicU64 = AtomicU64::new(0);
static SEED: AtomicU64 = AtomicU64::new(0);

thread_local! {
    static DRAWN: Cell<u64> = const { Cell::new(0) };
}

/// Threads that have used randomness already must take no further part.
pub fn take_over(seed: u64) {
    SEED.store(seed, Relaxed);
    advance(START);
}

pub fn advance(by: Duration) {
    MILLIS.fetch_add(by.as_millis() as u64, Relaxed);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(clock: clockid_t, time: *mut timespec) -> c_int {
    let millis = MILLIS.load(Relaxed);
    // SAFETY: the caller's pointer is valid for a `timespec`.
    unsafe {
        if millis == 0 {
            return syscall(libc::SYS_clock_gettime, clock.into(), time as c_long, 0, 0, 0, 0) as c_int;
        }
        ((*time).tv_sec, (*time).tv_nsec) = ((millis / 1_000) as _, (millis % 1_000 * 1_000_000) as _);
    }
    0
}

#[unsafe(no_mangle)]
unsafe extern "C" fn getrandom(buffer: *mut c_void, len: size_t, flags: c_uint) -> ssize_t {
    // SAFETY: these are the arguments of that system call.
    unsafe { syscall(libc::SYS_getrandom, buffer as c_long, len as c_long, flags.into(), 0, 0, 0) as ssize_t }
}

/// The `rand` crate asks for randomness by its number.
#[unsafe(no_mangle)]
unsafe extern "C" fn syscall(
    number: c_long,
    a: c_long,
    b: c_long,
    c: c_long,
    d: c_long,
    e: c_long,
    f: c_long,
) -> c_long {
    static REAL: AtomicUsize = AtomicUsize::new(0);
    if number == libc::SYS_getrandom && MILLIS.load(Relaxed) != 0 {
        for offset in 0..b as usize {
            let place = [SEED.load(Relaxed), DRAWN.replace(DRAWN.get() + 1)].map(u64::to_le_bytes);
            // SAFETY: the first two arguments are a buffer and its length.
            unsafe { *(a as *mut u8).add(offset) = sp_crypto_hashing::twox_64(place.as_flattened())[0] };
        }
        return b;
    }
    // SAFETY: the next definition of this name is the C library's, which has this type.
    unsafe {
        if REAL.load(Relaxed) == 0 {
            REAL.store(libc::dlsym(libc::RTLD_NEXT, c"syscall".as_ptr()) as usize, Relaxed);
        }
        let real: unsafe extern "C" fn(c_long, ...) -> c_long = std::mem::transmute(REAL.load(Relaxed));
        real(number, a, b, c, d, e, f)
    }
}
