//! The baseline of a download: nginx on loopback, sending one file with `sendfile`.

use super::dev::Server;
use anyhow::{Context, Result, bail};
use std::{
    fs,
    net::{TcpListener, TcpStream},
    path::Path,
    process::Command,
    thread,
    time::Duration,
};
use tempfile::TempDir;

/// It stops when it is dropped.
pub struct Nginx {
    pub url: String,
    process: Server,
    _dir: TempDir,
}

impl Nginx {
    pub fn serving(file: &str, scratch: &Path) -> Result<Self> {
        let dir = tempfile::tempdir_in(scratch)?;
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        std::os::unix::fs::symlink(file, dir.path().join("file"))?;
        let kinds = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
        let temporaries = kinds.map(|kind| format!("{kind}_temp_path temp;")).concat();
        let config = format!(
            "daemon off; master_process off; pid pid; error_log stderr; events {{}}
             http {{ access_log off; sendfile on; tcp_nopush on; {temporaries}
                     server {{ listen {address}; root .; }} }}"
        );
        fs::write(dir.path().join("nginx.conf"), config)?;
        let process =
            Command::new("nginx").args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(dir.path()).spawn();
        let mut nginx = Self {
            url: format!("http://{address}/file"),
            process: Server(process.context("cannot run nginx")?),
            _dir: dir,
        };
        while TcpStream::connect(address).is_err() {
            if let Some(status) = nginx.process.0.try_wait()? {
                bail!("nginx ended: {status}");
            }
            thread::sleep(Duration::from_millis(20));
        }
        Ok(nginx)
    }
}
