//! The baseline: eight plain TCP streams. Each end is this program again, run in its namespace.

use super::link::Namespace;
use crate::network::{Launcher, run_in_parallel};
use anyhow::{Context, Result, ensure};
use std::{
    io::{self, BufRead, BufReader, Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    process::Stdio,
    time::Instant,
};

const STREAMS: usize = 8;
const BUFFER_SIZE: usize = 256 << 10;

/// Bytes a second, from the near side or to it. Like the figures that it is set against, it leaves out the time
/// that the same streams take to carry next to nothing.
pub fn rate(near: &Namespace, far: &Namespace, bytes: u64, is_upload: bool) -> Result<f64> {
    let program = std::env::current_exe()?;
    let seconds = |bytes: u64| -> Result<f64> {
        let (up, down) = if is_upload { (bytes, 0) } else { (0, bytes) };
        let mut command = Launcher::within(far, &program).command();
        let mut server = command.args(["plain-tcp", &down.to_string()]).stdout(Stdio::piped()).spawn()?;
        let mut port = String::new();
        BufReader::new(server.stdout.as_mut().context("no pipe")?).read_line(&mut port)?;
        let client = Launcher::within(near, &program).run(&["plain-tcp", &up.to_string(), port.trim()]);
        if client.is_err() {
            server.kill()?;
        }
        let has_succeeded = server.wait()?.success();
        let seconds = client?.text().trim().parse()?;
        ensure!(has_succeeded, "the baseline's server failed");
        Ok(seconds)
    };
    Ok(bytes as f64 / (seconds(bytes)? - seconds(1_000)?))
}

/// Sends `bytes` over all streams together. Without a port it is the server, and prints its port; the client
/// prints its time.
pub fn run(bytes: u64, port: Option<u16>) -> Result<()> {
    let send = |mut stream: &TcpStream| {
        let (zeros, share) = (vec![0; BUFFER_SIZE], bytes as usize / STREAMS);
        (0..share)
            .step_by(BUFFER_SIZE)
            .try_for_each(|sent| stream.write_all(&zeros[..BUFFER_SIZE.min(share - sent)]))?;
        stream.shutdown(Shutdown::Write)
    };
    let receive = |mut stream: &TcpStream| {
        let mut buffer = vec![0; BUFFER_SIZE];
        while stream.read(&mut buffer)? > 0 {}
        io::Result::Ok(())
    };
    let Some(port) = port else {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        println!("{}", listener.local_addr()?.port());
        return run_in_parallel(STREAMS, |_| {
            let (stream, _) = listener.accept()?;
            Ok(receive(&stream).and_then(|()| send(&stream))?)
        });
    };
    let started = Instant::now();
    run_in_parallel(STREAMS, |_| {
        let stream = TcpStream::connect(("127.0.0.1", port))?;
        Ok(send(&stream).and_then(|()| receive(&stream))?)
    })?;
    println!("{}", started.elapsed().as_secs_f64());
    Ok(())
}
