//! What `put --encrypt` checks before it connects.

use crate::support::*;

#[test]
fn a_put_that_could_leak_or_lose_a_file_is_refused_before_it_starts() {
    let dir = tempfile::tempdir().unwrap();
    let (file, key) = (
        write_file(dir.path(), "file", b"secret"),
        write_file(dir.path(), "key", &age_tool("age-keygen", &[])),
    );
    let put = |flags: &[&str]| holdfast(&[&["put", &file, "--key", "//Alice"], flags].concat());
    put(&["-i", &key]).exits(2, "add --encrypt");
    put(&["--encrypt", "-i", &key, "--name", &"n".repeat(300)]).fails_with("at most 300 bytes");
    put(&["--encrypt", "-i", &file]).fails_with("line 1");
    put(&["--encrypt", "-i", &write_file(dir.path(), "blank", b"# nothing\n")]).fails_with("has no key");
}

#[test]
fn the_longest_encrypted_names_always_fit_on_chain() {
    let dir = tempfile::tempdir().unwrap();
    let identity = holdfast_client::Identity::read_or_create(&dir.path().join("key")).unwrap();
    let (name, bucket) = ("é".repeat(100), "b".repeat(100));
    // The header has a part of random length.
    for _ in 0..500 {
        let sealed = identity.encrypt_names(&name, &bucket).unwrap();
        holdfast_client::check_names(&sealed, "").unwrap();
        assert_eq!(identity.decrypt_names(sealed.as_bytes(), b"age/1"), Some((name.clone(), bucket.clone())));
    }
}
