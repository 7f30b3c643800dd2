//! The baseline of the S3 API: MinIO on loopback, with one drive.

use super::{dev::Server, http::curl, s3::Endpoint};
use anyhow::{Context, Result, bail};
use std::{
    net::TcpListener,
    path::Path,
    process::{Command, Stdio},
    thread,
    time::Duration,
};
use tempfile::TempDir;

const KEY: [&str; 2] = ["bench", "bench-secret"];

/// It stops when it is dropped.
pub struct Minio {
    pub endpoint: Endpoint,
    _process: Server,
    _dir: TempDir,
}

impl Minio {
    pub fn start(scratch: &Path) -> Result<Self> {
        let (dir, address) =
            (tempfile::tempdir_in(scratch)?, TcpListener::bind("127.0.0.1:0")?.local_addr()?);
        let mut command = Command::new("minio");
        command.args(["server", "--quiet", "--address", &address.to_string()]).arg(dir.path().join("drive"));
        command.env("HOME", dir.path()).env("MINIO_ROOT_USER", KEY[0]).env("MINIO_ROOT_PASSWORD", KEY[1]);
        command.envs(["MINIO_UPDATE", "MINIO_BROWSER", "MINIO_CALLHOME_ENABLE"].map(|name| (name, "off")));
        let mut process =
            Server(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().context("cannot run minio")?);
        while curl(&[&format!("http://{address}/minio/health/cluster")]).is_err() {
            if let Some(status) = process.0.try_wait()? {
                bail!("minio ended: {status}");
            }
            thread::sleep(Duration::from_millis(100));
        }
        Ok(Self {
            endpoint: Endpoint { url: format!("http://{address}"), user: KEY.join(":") },
            _process: process,
            _dir: dir,
        })
    }
}
