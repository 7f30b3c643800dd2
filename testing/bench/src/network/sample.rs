//! A file of random bytes.

use super::timed;
use anyhow::{Context, Result, ensure};
use holdfast_primitives::geometry::FRAGMENT_SIZE;
use rand::RngCore;
use std::{fs::File, io::Write, ops::Range, os::unix::fs::FileExt, path::Path};
use tempfile::NamedTempFile;

const BLOCK: u64 = 1 << 20;

pub fn random(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    rand::thread_rng().fill_bytes(&mut bytes);
    bytes
}

pub struct SampleFile {
    file: NamedTempFile,
    pub size: u64,
}

impl SampleFile {
    pub fn create(dir: &Path, size: u64) -> Result<Self> {
        Self::of(
            dir,
            (0..size).step_by(BLOCK as usize).map(|offset| random(BLOCK.min(size - offset) as usize)),
        )
    }

    /// It is synced, so that the disk is idle when a run begins, and stays in the page cache.
    pub fn of(dir: &Path, mut parts: impl Iterator<Item = Vec<u8>>) -> Result<Self> {
        let mut file = NamedTempFile::new_in(dir)?;
        parts.try_for_each(|part| file.write_all(&part))?;
        file.as_file().sync_all()?;
        Ok(Self { size: file.as_file().metadata()?.len(), file })
    }

    /// Changes every data fragment of a large file, and so all its parity, so that no miner has any.
    pub fn make_unique(&self) -> Result<()> {
        let stride = FRAGMENT_SIZE / 16;
        for offset in (0..self.size.saturating_sub(16)).step_by(stride as usize) {
            self.file.as_file().write_all_at(&rand::random::<[u8; 16]>(), offset)?;
        }
        Ok(self.file.as_file().sync_all()?)
    }

    pub fn name(&self) -> Result<&str> {
        self.file.path().to_str().context("the scratch directory's name is not UTF-8")
    }

    /// T, the baseline of every figure for bytes.
    pub fn openssl_seconds(&self) -> Result<f64> {
        Ok(timed::run("openssl", &["dgst", "-sha256", self.name()?])?.seconds)
    }

    /// Checks that `copy` is this range of the file, and removes it.
    pub fn check_copy(&self, copy: &Path, range: Range<u64>) -> Result<()> {
        let found = File::open(copy)?;
        ensure!(found.metadata()?.len() == range.end - range.start, "a copy has the wrong length");
        let (mut ours, mut theirs) = (vec![0; BLOCK as usize], vec![0; BLOCK as usize]);
        for offset in range.clone().step_by(BLOCK as usize) {
            let len = BLOCK.min(range.end - offset) as usize;
            self.file.as_file().read_exact_at(&mut ours[..len], offset)?;
            found.read_exact_at(&mut theirs[..len], offset - range.start)?;
            ensure!(ours[..len] == theirs[..len], "a copy differs after byte {offset}");
        }
        Ok(std::fs::remove_file(copy)?)
    }
}
