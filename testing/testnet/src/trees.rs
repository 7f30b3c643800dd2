//! Directories to store, and comparing them.

use crate::random_bytes;
use std::{
    collections::BTreeMap,
    ffi::OsStr,
    fs::{self, File, Permissions},
    os::unix::{
        ffi::OsStrExt,
        fs::{FileExt, MetadataExt, PermissionsExt, symlink},
    },
    path::{Path, PathBuf},
    time::{Duration, UNIX_EPOCH},
};

/// A member's type and mode, its time, and the hash of its bytes or of its target.
pub type Snapshot = BTreeMap<PathBuf, (u32, (i64, i64), [u8; 16])>;

/// It has the top too, under the empty path.
pub fn snapshot(top: &Path) -> Snapshot {
    let (mut all, mut pending) = (Snapshot::new(), vec![top.to_owned()]);
    while let Some(path) = pending.pop() {
        let found = fs::symlink_metadata(&path).unwrap();
        let content = match found.file_type() {
            kind if kind.is_symlink() => fs::read_link(&path).unwrap().as_os_str().as_bytes().into(),
            kind if kind.is_file() => fs::read(&path).unwrap(),
            _ => Vec::new(),
        };
        if found.is_dir() {
            pending.extend(fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path()));
        }
        let facts =
            (found.mode(), (found.mtime(), found.mtime_nsec()), sp_crypto_hashing::twox_128(&content));
        all.insert(path.strip_prefix(top).unwrap().into(), facts);
    }
    all
}

/// Makes the directories that it needs.
pub fn write_member(top: &Path, member: impl AsRef<[u8]>, bytes: &[u8]) -> PathBuf {
    let path = top.join(OsStr::from_bytes(member.as_ref()));
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(&path, bytes).unwrap();
    path
}

/// Ten files and one of everything else that a folder keeps. `large` has 3 MB, and `sparse` 20 MB with a few bytes.
pub fn write_varied_tree(top: &Path) {
    let set_mode = |path: &Path, mode| fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
    write_member(top, "docs/readme.txt", b"hello, folder\n");
    write_member(top, "docs/same as readme", b"hello, folder\n");
    write_member(top, "docs.html", b"<script>alert(1)</script>");
    write_member(top, b"docs/caf\xe9 <b>\n%20", &random_bytes(1, 5_000));
    write_member(top, format!("docs/{}/{}", "d".repeat(255), "f".repeat(255)), b"long");
    write_member(top, "empty", b"");
    write_member(top, "large", &random_bytes(2, 3_000_000));
    set_mode(&write_member(top, "bin/run", b"#!/bin/sh\n"), 0o750);
    let old = write_member(top, "bin/old", b"from before 1970");
    File::open(&old).unwrap().set_modified(UNIX_EPOCH - Duration::new(1_000, 7)).unwrap();
    set_mode(&old, 0o400);
    let sparse = File::create(top.join("sparse")).unwrap();
    sparse.set_len(20_000_000).unwrap();
    sparse.write_all_at(b"in the middle", 9_000_000).unwrap();
    fs::create_dir_all(top.join("nothing/at all")).unwrap();
    set_mode(&top.join("nothing"), 0o1777);
    symlink("docs/readme.txt", top.join("link")).unwrap();
    symlink(format!("/nowhere//./{}", "t".repeat(200)), top.join("bin/dangling")).unwrap();
    set_mode(top, 0o751);
}
