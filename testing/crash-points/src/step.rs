//! What a stopped system call is about to do, and to which file.

use crate::seccomp::StoppedCall;
use libc::c_long;
use std::{
    ffi::OsStr,
    fs::{self, File},
    os::unix::{ffi::OsStrExt, fs::FileExt},
    path::{Path, PathBuf},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Create,
    Write,
    Resize,
    Sync,
    /// Of the whole file system.
    SyncAll,
    Rename,
    Delete,
}

/// Which arguments name the file.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    Descriptor(usize),
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    Named(usize),
    /// A directory's descriptor, and a path after it.
    Within(usize),
}

use {Action::*, Target::*};

pub(crate) const CALLS: &[(c_long, Action, Target)] = &[
    (libc::SYS_openat, Create, Within(0)),
    (libc::SYS_mkdirat, Create, Within(0)),
    (libc::SYS_linkat, Create, Within(2)),
    (libc::SYS_write, Write, Descriptor(0)),
    (libc::SYS_writev, Write, Descriptor(0)),
    (libc::SYS_pwrite64, Write, Descriptor(0)),
    (libc::SYS_copy_file_range, Write, Descriptor(2)),
    (libc::SYS_ftruncate, Resize, Descriptor(0)),
    (libc::SYS_fallocate, Resize, Descriptor(0)),
    (libc::SYS_fsync, Sync, Descriptor(0)),
    (libc::SYS_fdatasync, Sync, Descriptor(0)),
    (libc::SYS_syncfs, SyncAll, Descriptor(0)),
    (libc::SYS_renameat, Rename, Within(2)),
    (libc::SYS_renameat2, Rename, Within(2)),
    (libc::SYS_unlinkat, Delete, Within(0)),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_mkdir, Create, Named(0)),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_rename, Rename, Named(1)),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_unlink, Delete, Named(0)),
];

pub(crate) struct Step {
    pub action: Action,
    pub path: PathBuf,
    /// The action and the path within the directory, with `*` for the names that differ from run to run.
    pub name: String,
}

impl Step {
    /// `None` for a call that changes nothing under `dir`.
    pub fn of(call: &StoppedCall, dir: &Path) -> Option<Self> {
        let &(_, action, target) = CALLS.iter().find(|(number, ..)| *number == call.number)?;
        if call.number == libc::SYS_openat && call.arguments[2] as i32 & libc::O_CREAT == 0 {
            return None;
        }
        let process = PathBuf::from(format!("/proc/{}", call.thread));
        let opened = |argument: usize| match call.arguments[argument] as i32 {
            libc::AT_FDCWD => fs::read_link(process.join("cwd")).ok(),
            descriptor => fs::read_link(process.join(format!("fd/{descriptor}"))).ok(),
        };
        let text = |argument: usize| {
            let mut bytes = [0; 512];
            File::open(process.join("mem")).ok()?.read_at(&mut bytes, call.arguments[argument]).ok()?;
            Some(PathBuf::from(OsStr::from_bytes(bytes.split(|byte| *byte == 0).next()?)))
        };
        let path = match target {
            Descriptor(argument) => opened(argument)?,
            Named(argument) => fs::read_link(process.join("cwd")).ok()?.join(text(argument)?),
            Within(argument) => opened(argument)?.join(text(argument + 1)?),
        };
        let parts: Vec<_> = path.strip_prefix(dir).ok()?.iter().map(kind_of).collect();
        if action == Create && path.exists() || action == Delete && !path.exists() {
            return None;
        }
        let place = if parts.is_empty() { ".".into() } else { parts.join("/") };
        Some(Self { action, name: format!("{action:?} {place}").to_lowercase(), path })
    }
}

fn kind_of(name: &OsStr) -> &str {
    let name = name.to_str().unwrap_or("*");
    let is_hash = name.len() > 40 || name.bytes().all(|byte| byte.is_ascii_hexdigit());
    if is_hash || name.starts_with(['.', '#']) { "*" } else { name }
}
