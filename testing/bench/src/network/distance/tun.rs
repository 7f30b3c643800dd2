//! A TUN device: each read gives one IP packet that the kernel sent, and each write hands it one.

use std::{fs::File, io};

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub fn create(name: &str) -> io::Result<File> {
    use rustix::ioctl::{Opcode, Updater, ioctl, opcode};
    const TUNSETIFF: Opcode = opcode::write::<std::ffi::c_int>(b'T', 202);
    /// `IFF_TUN | IFF_NO_PI`.
    const FLAGS: u16 = 0x1001;
    const NAME_SIZE: usize = 16;

    let device = File::options().read(true).write(true).open("/dev/net/tun")?;
    let mut request = [0; 40];
    request.iter_mut().take(NAME_SIZE - 1).zip(name.bytes()).for_each(|(to, byte)| *to = byte);
    request[NAME_SIZE..][..2].copy_from_slice(&FLAGS.to_ne_bytes());
    // SAFETY: this opcode reads and writes one `struct ifreq`, which has at most 40 bytes.
    unsafe { ioctl(&device, Updater::<TUNSETIFF, [u8; 40]>::new(&mut request)) }?;
    Ok(device)
}

#[cfg(not(target_os = "linux"))]
pub fn create(_: &str) -> io::Result<File> {
    Err(io::Error::other("only Linux has network namespaces"))
}
