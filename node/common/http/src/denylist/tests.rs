use super::*;
use axum::response::IntoResponse;
use std::{fs::File, os::unix::fs::symlink, time::Instant};

const FIRST: PieceName = PieceName::V1([1; 32]);
const SECOND: PieceName = PieceName::V1([2; 32]);

fn statuses(list: &Denylist) -> [u16; 2] {
    [FIRST, SECOND].map(|name| match list.check_now(name, name.root()) {
        Ok(()) => 200,
        Err(error) => error.into_response().status().as_u16(),
    })
}

#[test]
fn lines_that_are_no_entries_take_no_memory_and_hide_none() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, format!("{}{FIRST} 451\n", "x\n".repeat(200_000))).unwrap();
    let Contents { entries, mistakes } = entries::read(file.path()).unwrap();
    assert_eq!((entries.len(), mistakes.len()), (1, 10));
    assert_eq!(statuses(&Denylist::open(file.path().into()).unwrap()), [451, 200]);
}

#[test]
fn a_list_that_cannot_be_read_at_the_start_lets_nothing_be_served_until_it_is_mended() {
    let dir = tempfile::tempdir().unwrap();
    let [large, binary, link, mended] = ["large", "binary", "link", "new"].map(|name| dir.path().join(name));
    File::create(&large).unwrap().set_len(entries::MAX_FILE_BYTES + 1).unwrap();
    fs::write(&binary, b"ab\xff").unwrap();
    symlink(dir.path().join("unmounted"), &link).unwrap();
    for (path, cause) in [(large, "limit of 64 MiB"), (binary, "not UTF-8"), (link, "No such file")] {
        let refusal = Denylist::open(path.clone()).err().unwrap().to_string();
        assert!(refusal.contains(cause), "{refusal}");
        let list = Denylist::watching(path.clone());
        assert_eq!((statuses(&list), list.revision()), ([503; 2], None));
        fs::write(&mended, FIRST.to_string()).unwrap();
        fs::rename(&mended, &path).unwrap();
        assert_eq!(statuses(&list), [410, 200]);
    }
    assert_eq!(statuses(&Denylist::open(dir.path().join("absent")).unwrap()), [200; 2]);
}

#[test]
fn no_request_reads_a_long_list_and_it_applies_without_one() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, FIRST.to_string()).unwrap();
    let unwatched = Denylist(Arc::new(DenylistFile {
        path: file.path().into(),
        state: Mutex::default(),
        _is_in_use: mpsc::channel().0,
    }));
    let watched = Denylist::watching(file.path().into());
    assert_eq!(statuses(&unwatched), [410, 200]);

    fs::write(&file, format!("{}{SECOND}", "# filler\n".repeat(40_000))).unwrap();
    assert_eq!(statuses(&unwatched), [410, 200]);
    let started = Instant::now();
    while statuses(&watched) != [200, 410] {
        assert!(started.elapsed() < Duration::from_secs(120), "the list was never read again");
        thread::sleep(Duration::from_millis(20));
    }
}
