//! The checksums of a download so far, which let one that was cut go on where it stopped.
//!
//! Nothing here is synced. After a power cut, the checksums show how much of the download reached the disk.

use std::{
    fs::{self, File},
    hash::Hasher,
    io::{self, ErrorKind, Read, Seek, SeekFrom, Write},
    os::unix::fs::{MetadataExt, OpenOptionsExt},
    path::Path,
};
use twox_hash::XxHash3_64;

const BLOCK_SIZE: u64 = 8 << 20;
const CHECKSUM_LEN: u64 = 8;

/// The log has the XXH3 of each whole block of the download, in little-endian order.
pub(super) struct Checkpoints {
    log: File,
    block: XxHash3_64,
    block_len: u64,
}

impl Checkpoints {
    /// Cuts both files after the last block that is intact, and returns the length of `data`.
    pub fn recover(data: &mut File, mut log: File) -> io::Result<(Self, u64)> {
        let (mut block, mut checksum, mut blocks) =
            (vec![0; BLOCK_SIZE as usize], [0; CHECKSUM_LEN as usize], 0);
        while log.read_exact(&mut checksum).is_ok()
            && data.read_exact(&mut block).is_ok()
            && XxHash3_64::oneshot(&block).to_le_bytes() == checksum
        {
            blocks += 1;
        }
        for (file, len) in [(data, blocks * BLOCK_SIZE), (&mut log, blocks * CHECKSUM_LEN)] {
            file.set_len(len)?;
            file.seek(SeekFrom::Start(len))?;
        }
        Ok((Self { log, block: XxHash3_64::new(), block_len: 0 }, blocks * BLOCK_SIZE))
    }

    /// Takes the bytes that were just written. Returns whether they ended a block.
    pub fn record(&mut self, mut bytes: &[u8]) -> io::Result<bool> {
        let mut has_ended_block = false;
        while !bytes.is_empty() {
            let (head, rest) = bytes.split_at(bytes.len().min((BLOCK_SIZE - self.block_len) as usize));
            self.block.write(head);
            (bytes, self.block_len) = (rest, (self.block_len + head.len() as u64) % BLOCK_SIZE);
            if self.block_len == 0 {
                let block = std::mem::replace(&mut self.block, XxHash3_64::new());
                self.log.write_all(&block.finish().to_le_bytes())?;
                has_ended_block = true;
            }
        }
        Ok(has_ended_block)
    }
}

/// Creates a file, or opens the one that this user left there, and locks it. Its name can be foreseen, so in a
/// shared directory it may be another user's file or link, and then this fails.
pub(super) fn open_exclusively(path: &Path, mode: u32) -> io::Result<File> {
    let mut options = File::options();
    options.read(true).write(true).mode(mode);
    let (file, is_new) = match options.clone().create_new(true).open(path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => (options.open(path)?, false),
        created => (created?, true),
    };
    file.try_lock()?;
    // Only now, since whoever had the lock may have given the file its final name.
    let (opened, named) = (file.metadata()?, fs::symlink_metadata(path)?);
    let is_ours = is_new || opened.uid() == rustix::process::geteuid().as_raw();
    let is_that_file =
        named.is_file() && (named.dev(), named.ino(), named.nlink()) == (opened.dev(), opened.ino(), 1);
    if is_ours && is_that_file { Ok(file) } else { Err(ErrorKind::AlreadyExists.into()) }
}
