//! The fixtures in `testing/releases`, which `scripts/make-fixture` makes.

use super::*;
use std::process::Command;
use tempfile::TempDir;

pub struct Release {
    folder: PathBuf,
    /// What its network holds.
    pub contents: Value,
}

impl Release {
    /// The oldest runtime first.
    pub fn all() -> Vec<Self> {
        let releases = Path::new("../../testing/releases").canonicalize().unwrap();
        let archives = files_under(&releases).into_iter().filter(|file| file.ends_with("network.tar.xz"));
        let mut all: Vec<Self> = archives.map(|archive| Self::in_folder(archive.parent().unwrap())).collect();
        all.sort_by_key(Self::spec_version);
        assert!(!all.is_empty());
        all
    }

    fn in_folder(folder: &Path) -> Self {
        let contents: Value =
            serde_json::from_slice(&fs::read(folder.join("contents.json")).unwrap()).unwrap();
        assert_eq!(contents["version"], 1);
        Self { folder: folder.into(), contents }
    }

    pub fn spec_version(&self) -> u32 {
        self.contents["specVersion"].as_u64().unwrap() as u32
    }

    /// It has `network`, the base path of `holdfast dev`; `config`, a user's keys; and `runtime.wasm`.
    pub fn unpack(&self) -> TempDir {
        let (dir, mut tar) = (TempDir::new().unwrap(), Command::new("tar"));
        tar.arg("-xJf").arg(self.folder.join("network.tar.xz")).current_dir(&dir);
        assert!(tar.status().unwrap().success());
        dir
    }
}
