//! Where a write to a path ends up, if the path is a symbolic link.

use rustix::io::Errno;
use std::{
    fs,
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

/// Linux's limit.
const MAX_LINKS: usize = 40;

/// The absolute name at the end of a chain of links. Nothing need have that name yet.
///
/// It stops at a link such as `/proc/self/fd/1`, which stands for an open file and not for the name that it shows.
pub fn follow(path: &Path) -> io::Result<PathBuf> {
    // The system may refuse a link that we can read, such as a stranger's in /tmp.
    if let Err(error) = fs::metadata(path)
        && error.kind() != ErrorKind::NotFound
    {
        return Err(error);
    }
    let mut path = std::path::absolute(path)?;
    for _ in 0..=MAX_LINKS {
        if !path.is_symlink() || descriptor_dir(&path).is_some() {
            return Ok(path);
        }
        let target = fs::read_link(&path)?;
        path.pop();
        path.push(target);
    }
    Err(Errno::LOOP.into())
}

/// Whether `path` leads to a file descriptor of any process, as `/dev/stdout` and `/dev/fd/3` do.
pub fn is_descriptor(path: &Path) -> bool {
    follow(path).is_ok_and(|end| descriptor_dir(&end).is_some())
}

/// The number of this process's file descriptor that `path` leads to.
pub fn own_descriptor(path: &Path) -> Option<u32> {
    let end = follow(path).ok()?;
    let dir = descriptor_dir(&end)?;
    let is_own = dir.starts_with("/dev") || dir.starts_with(fs::canonicalize("/proc/self").ok()?);
    end.file_name()?.to_str()?.parse().ok().filter(|_| is_own)
}

/// The directory of `path`, if that lists a process's descriptors.
fn descriptor_dir(path: &Path) -> Option<PathBuf> {
    let dir = fs::canonicalize(path.parent()?).ok()?;
    (dir == Path::new("/dev/fd") || (dir.starts_with("/proc") && dir.ends_with("fd"))).then_some(dir)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::unix::fs::symlink;

    #[test]
    fn links_are_followed_to_a_name_that_is_free_but_not_round_a_loop() {
        let root = tempfile::tempdir().unwrap();
        let path = |name: &str| root.path().join(name);
        for (link, target) in [("first", "second"), ("second", "free"), ("loop", "loop")] {
            symlink(target, path(link)).unwrap();
        }
        assert_eq!(follow(&path("first")).unwrap(), path("free"));
        assert_eq!(follow(&path("free")).unwrap(), path("free"));
        assert!(follow(&path("loop")).is_err());
        assert!(!is_descriptor(&path("first")));
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_link_to_a_descriptor_is_not_followed_to_the_name_of_its_file() {
        use std::os::fd::AsRawFd;
        let root = tempfile::tempdir().unwrap();
        let (file, link) = (fs::File::create(root.path().join("file")).unwrap(), root.path().join("link"));
        let descriptor = PathBuf::from(format!("/proc/self/fd/{}", file.as_raw_fd()));
        symlink(&descriptor, &link).unwrap();
        assert_eq!(follow(&link).unwrap(), descriptor);
        assert!(is_descriptor(&link));
        assert_eq!(own_descriptor(&link), Some(file.as_raw_fd() as u32));
    }
}
