//! Standard output and error that are files, links or closed pipes.

use crate::support::*;
use std::{
    fs::{self, File},
    io,
    os::unix::fs::symlink,
    process::Command,
};

/// A command whose streams the test sets itself.
fn command(network: &Testnet, args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_holdfast"));
    command
        .args(args)
        .args(["--rpc", network.rpc()])
        .env_clear()
        .env("XDG_CONFIG_HOME", network.path("home"));
    command
}

/// A pipe whose reader has gone.
fn closed_pipe() -> io::PipeWriter {
    io::pipe().unwrap().1
}

#[test]
fn a_closed_pipe_neither_fails_a_command_nor_hides_its_result() {
    let network = Testnet::start(5);
    let (file, copy) = (network.file("file", b"some bytes"), network.path("copy"));
    let mut put = command(&network, &["put", &file, "--parity", "1", "--encrypt", "--key", "//Alice"]);
    let put = put.stderr(closed_pipe()).output().unwrap();
    assert_eq!(put.status.code(), Some(0));
    let cid = String::from_utf8(put.stdout).unwrap();

    let get = ["get", cid.trim(), "-o", &copy];
    for args in [&get[..], &["ls", "--key", "//Alice"][..]] {
        let status = command(&network, args).stdout(closed_pipe()).stderr(closed_pipe()).status().unwrap();
        assert_eq!(status.code(), Some(0), "{args:?}");
    }
    assert_eq!(fs::read(&copy).unwrap(), b"some bytes");
}

#[test]
#[cfg(target_os = "linux")]
fn a_link_to_standard_output_is_standard_output() {
    let network = Testnet::start(5);
    let file = Piece::of(b"stored\n".to_vec());
    network.put("//Alice", &file, 1);
    let (out, link) = (network.file("out", b"before\n"), network.path("link"));
    symlink("/proc/self/fd/1", &link).unwrap();
    for _ in 0..2 {
        let appended = File::options().append(true).open(&out).unwrap();
        let get = command(&network, &["get", &file.cid, "-o", &link]).stdout(appended).status().unwrap();
        assert!(get.success());
    }
    assert_eq!(fs::read_to_string(&out).unwrap(), "before\nstored\nstored\n");
    assert!(fs::symlink_metadata(&link).unwrap().is_symlink());
    network.ask(&["get", &file.cid, "-o", &link]).exits(2, "cannot share standard output");
}
