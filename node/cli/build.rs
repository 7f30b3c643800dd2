//! Finds the commit for `--version`.

use std::{env, path::Path, process::Command};

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=HOLDFAST_COMMIT");
    for name in ["HEAD", "logs/HEAD"] {
        // A path that does not exist would count as changed in every build.
        if let Some(path) = rev_parse(&["--git-path", name]).filter(|path| Path::new(path).exists()) {
            println!("cargo::rerun-if-changed={path}");
        }
    }
    let commit = env::var("HOLDFAST_COMMIT").ok().or_else(|| rev_parse(&["--short=12", "HEAD"]));
    println!("cargo::rustc-env=HOLDFAST_COMMIT={}", commit.as_deref().unwrap_or("unknown commit"));
}

fn rev_parse(arguments: &[&str]) -> Option<String> {
    let output = Command::new("git").arg("rev-parse").args(arguments).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().into())
}
