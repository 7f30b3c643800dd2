//! The least program that needs `core`, `alloc` and a linker, as the runtime does.

#![no_std]

extern crate alloc;

use alloc::alloc::{GlobalAlloc, Layout};

struct NoMemory;

// SAFETY: an allocator may refuse every request.
unsafe impl GlobalAlloc for NoMemory {
    unsafe fn alloc(&self, _: Layout) -> *mut u8 {
        core::ptr::null_mut()
    }

    unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
}

#[global_allocator]
static ALLOCATOR: NoMemory = NoMemory;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {}
}
