//! What a power cut would leave: each file and each directory as it was when it was last synced.

use std::{
    collections::HashMap,
    ffi::OsString,
    fs::{self, File, Metadata},
    os::unix::fs::{MetadataExt, OpenOptionsExt},
    path::Path,
};

/// Filesystems differ in what becomes of a name whose directory was not synced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NamesAfterPowerCut {
    /// It is gone, which is all that POSIX promises.
    Synced,
    /// It stays, even if the file's bytes do not.
    Kept,
}

type Listing = Vec<(OsString, Metadata)>;

/// By inode.
#[derive(Default)]
pub(crate) struct SyncedState {
    files: HashMap<u64, Vec<u8>>,
    dirs: HashMap<u64, Listing>,
    /// So that no new file gets the inode of one that was deleted.
    pins: HashMap<u64, File>,
}

enum Entry {
    File(Vec<u8>),
    Dir(Vec<(OsString, Metadata, Entry)>),
}

impl SyncedState {
    pub fn all_of(dir: &Path) -> Self {
        let (mut synced, mut paths) = (Self::default(), vec![dir.to_owned()]);
        while let Some(path) = paths.pop() {
            synced.sync(&path);
            paths.extend(list(&path).into_iter().map(|(name, _)| path.join(name)));
        }
        synced
    }

    pub fn sync(&mut self, path: &Path) {
        let Some(found) = self.pin(path) else { return };
        if found.is_dir() {
            let pinned =
                list(path).into_iter().filter_map(|(name, _)| Some((self.pin(&path.join(&name))?, name)));
            let listing = pinned.map(|(found, name)| (name, found)).collect();
            self.dirs.insert(found.ino(), listing);
        } else {
            self.files.insert(found.ino(), fs::read(path).expect("a file that is being synced can be read"));
        }
    }

    fn pin(&mut self, path: &Path) -> Option<Metadata> {
        let pin = File::options().read(true).custom_flags(libc::O_PATH).open(path).ok()?;
        let found = pin.metadata().ok()?;
        // A directory is seldom deleted, and a store has hundreds.
        if !found.is_dir() {
            self.pins.entry(found.ino()).or_insert(pin);
        }
        Some(found)
    }

    pub fn restore(&self, dir: &Path, names: NamesAfterPowerCut) {
        let left = self.entry(dir, &fs::metadata(dir).expect("the directory is there"), names);
        for (name, found) in list(dir) {
            let remove = if found.is_dir() { fs::remove_dir_all } else { fs::remove_file };
            remove(dir.join(name)).expect("the program has ended");
        }
        write(dir, left);
    }

    fn entry(&self, path: &Path, found: &Metadata, names: NamesAfterPowerCut) -> Entry {
        if !found.is_dir() {
            return Entry::File(self.files.get(&found.ino()).cloned().unwrap_or_default());
        }
        let listing = match names {
            NamesAfterPowerCut::Synced => self.dirs.get(&found.ino()).cloned().unwrap_or_default(),
            NamesAfterPowerCut::Kept => list(path),
        };
        let inside = |(name, found): (OsString, Metadata)| {
            let entry = self.entry(&path.join(&name), &found, names);
            (name, found, entry)
        };
        Entry::Dir(listing.into_iter().map(inside).collect())
    }
}

fn list(dir: &Path) -> Listing {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    entries.filter_map(|entry| Some((entry.file_name(), entry.metadata().ok()?))).collect()
}

fn write(path: &Path, entry: Entry) {
    match entry {
        Entry::File(bytes) => fs::write(path, bytes).expect("the file is new"),
        Entry::Dir(entries) => {
            fs::create_dir_all(path).expect("the directory is new");
            for (name, found, entry) in entries {
                write(&path.join(&name), entry);
                fs::set_permissions(path.join(name), found.permissions()).expect("it was just made");
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::{Fault, FaultInjector, NamesAfterPowerCut};
    use std::fs::{self, File};

    #[test]
    fn a_power_cut_keeps_bytes_and_names_only_if_each_was_synced() {
        let left = |names| {
            let dir = tempfile::tempdir().unwrap();
            let (injector, path) = (FaultInjector::new(dir.path()), |name: &str| dir.path().join(name));
            let sync = |name| File::open(path(name)).unwrap().sync_all().unwrap();
            injector.run(|| {
                ["both", "name"].into_iter().for_each(|name| fs::write(path(name), "old").unwrap());
                ["both", ""].into_iter().for_each(sync);
                ["both", "bytes"].into_iter().for_each(|name| fs::write(path(name), "new").unwrap());
                sync("bytes");
            });
            injector.inject(Fault::PowerCut(names));
            injector.recover();
            ["both", "name", "bytes"].map(|name| fs::read_to_string(path(name)).unwrap_or("gone".into()))
        };
        assert_eq!(left(NamesAfterPowerCut::Synced), ["old", "", "gone"]);
        assert_eq!(left(NamesAfterPowerCut::Kept), ["old", "", "new"]);
    }
}
