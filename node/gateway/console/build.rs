//! Builds `web/` with npm, in a copy under `OUT_DIR`, and lists its files for `src/page.rs`.

use std::{
    env, fs, io,
    path::{Path, PathBuf},
    process::{Command, ExitCode},
};

const SOURCES: [&str; 7] =
    [".npmrc", "index.html", "package-lock.json", "package.json", "src", "tsconfig.json", "vite.config.ts"];
/// The oldest Node.js that runs Vite.
const MIN_NODE_VERSION: [u32; 2] = [20, 19];

fn main() -> ExitCode {
    let Err(error) = run() else { return ExitCode::SUCCESS };
    eprintln!("cannot build the console: {error}\nTo leave it out, set HOLDFAST_CONSOLE=off.");
    ExitCode::FAILURE
}

fn run() -> io::Result<()> {
    println!("cargo::rerun-if-env-changed=HOLDFAST_CONSOLE");
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    let mut rows = String::new();
    if should_build() {
        let dist = build(Path::new("web"), &out.join("console"))?;
        for path in files_under(&dist)? {
            let name = path.strip_prefix(&dist).map_err(io::Error::other)?;
            rows += &format!("({name:?}, include_bytes!({path:?})),\n");
        }
    }
    fs::write(out.join("files.rs"), format!("&[\n{rows}]"))
}

fn should_build() -> bool {
    if env::var_os("HOLDFAST_CONSOLE").is_some_and(|value| value == "off") {
        return false;
    }
    if version_of("node").is_some_and(|version| version[..] >= MIN_NODE_VERSION[..])
        && version_of("npm").is_some()
    {
        return true;
    }
    let [major, minor] = MIN_NODE_VERSION;
    println!(
        "cargo::warning=the console is left out, since it needs Node.js {major}.{minor} or newer, and npm"
    );
    // So that it is built once they are installed.
    println!("cargo::rerun-if-env-changed=PATH");
    for dir in ["/usr/bin", "/usr/local/bin"].into_iter().filter(|dir| Path::new(dir).is_dir()) {
        println!("cargo::rerun-if-changed={dir}");
    }
    false
}

fn version_of(program: &str) -> Option<Vec<u32>> {
    let output =
        Command::new(program).arg("--version").output().ok().filter(|output| output.status.success())?;
    let text = String::from_utf8(output.stdout).ok()?;
    Some(text.trim().trim_start_matches('v').split('.').map_while(|number| number.parse().ok()).collect())
}

/// Returns the directory of the built files.
fn build(source: &Path, work: &Path) -> io::Result<PathBuf> {
    if work.join("src").exists() {
        fs::remove_dir_all(work.join("src"))?;
    }
    for name in SOURCES {
        println!("cargo::rerun-if-changed={}", source.join(name).display());
        for path in files_under(&source.join(name))? {
            let copy = work.join(path.strip_prefix(source).map_err(io::Error::other)?);
            copy.parent().map_or(Ok(()), fs::create_dir_all)?;
            fs::write(copy, fs::read(path)?)?;
        }
    }
    let (lock, installed) = (fs::read(work.join("package-lock.json"))?, work.join("node_modules/.installed"));
    if fs::read(&installed).ok().as_ref() != Some(&lock) {
        npm(work, &["ci", "--omit=dev", "--ignore-scripts", "--no-audit", "--no-fund"])?;
        fs::write(installed, lock)?;
    }
    npm(work, &["run", "build"]).map(|()| work.join("dist"))
}

fn npm(dir: &Path, arguments: &[&str]) -> io::Result<()> {
    // Standard output is for Cargo's instructions.
    let status = Command::new("npm").args(arguments).current_dir(dir).stdout(io::stderr()).status()?;
    if status.success() {
        Ok(())
    } else {
        Err(io::Error::other(format!("`npm {}` failed", arguments.join(" "))))
    }
}

fn files_under(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut files = Vec::new();
    for entry in fs::read_dir(path)? {
        files.extend(files_under(&entry?.path())?);
    }
    files.sort();
    Ok(files)
}
