//! Two network namespaces, and a link between them that delays, limits and loses IP packets.
//!
//! The far side runs servers on its own 127.0.0.1, and the near side reaches that address only through the link.
//! Neither has any other route. It does not use `tc netem`, which many kernels for virtual machines lack.

use super::tun;
use anyhow::{Context, Result, ensure};
use parking_lot::Mutex;
use rand::{Rng, SeedableRng, rngs::StdRng};
use std::{
    fs::File,
    io::{Read, Write},
    process::Command,
    sync::{Arc, mpsc},
    thread,
    time::{Duration, Instant},
};

/// Each way.
pub const BYTES_PER_SECOND: f64 = 400e6 / 8.0;
/// A tenth of what each of eight miners gets.
const SLOW_BYTES_PER_SECOND: f64 = BYTES_PER_SECOND / 80.0;
/// Where a server on the near side can listen.
pub const NEAR_LOOPBACK: &str = "127.0.0.2";
const MTU: usize = 1_500;
/// A router queues for a round trip, but for no less than this.
const MIN_QUEUE: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Default)]
pub struct Conditions {
    pub round_trip: Duration,
    /// The share of packets that are lost, each way.
    pub loss: f64,
    /// The TCP port of a server that has a slow line.
    pub slow_port: Option<u16>,
}

/// It is deleted when it is dropped.
pub struct Namespace(String);

pub struct Link {
    pub near: Namespace,
    pub far: Namespace,
    conditions: Arc<Mutex<Conditions>>,
}

impl Link {
    /// It starts with no delay.
    pub fn create() -> Result<Self> {
        let (near, near_device) = Namespace::create("n", "10.77.0.1", "10.77.0.2")?;
        let (far, far_device) = Namespace::create("f", "10.77.0.2", "10.77.0.1")?;
        near.ip("address delete 127.0.0.1/8 dev lo")?;
        near.ip(&format!("address add {NEAR_LOOPBACK}/32 dev lo"))?;
        near.ip(&format!("route add 127.0.0.1/32 dev {} src 10.77.0.1", near.0))?;
        let conditions = Arc::<Mutex<Conditions>>::default();
        for (from, to) in [(near_device.clone(), far_device.clone()), (far_device, near_device)] {
            let conditions = conditions.clone();
            thread::spawn(move || forward(&from, &to, &conditions));
        }
        Ok(Self { near, far, conditions })
    }

    pub fn set(&self, conditions: Conditions) {
        *self.conditions.lock() = conditions;
    }
}

impl Namespace {
    /// Also returns its end of the link, a device that has the namespace's name.
    fn create(side: &str, address: &str, peer: &str) -> Result<(Self, Arc<File>)> {
        let name = format!("hf{}{side}", std::process::id());
        let device =
            tun::create(&name).context("cannot create a network device; this benchmark needs root")?;
        run(&["ip", "netns", "add", &name])?;
        let namespace = Self(name.clone());
        run(&["ip", "link", "set", &name, "netns", &name])?;
        namespace.ip("link set lo up")?;
        namespace.ip(&format!("address add {address} peer {peer} dev {name}"))?;
        namespace.ip(&format!("link set {name} mtu {MTU} txqueuelen 20000 up"))?;
        // The second keeps TCP from carrying what it learnt under one condition over to the next.
        let settings =
            ["sysctl", "-qw", "net.ipv4.conf.all.route_localnet=1", "net.ipv4.tcp_no_metrics_save=1"];
        run(&[&namespace.launcher()[..], &settings].concat())?;
        Ok((namespace, Arc::new(device)))
    }

    /// The words that run the command after them in this namespace, as the same process.
    pub fn launcher(&self) -> [&str; 4] {
        ["ip", "netns", "exec", &self.0]
    }

    fn ip(&self, arguments: &str) -> Result<()> {
        run(&Vec::from_iter(["ip", "-n", &self.0].into_iter().chain(arguments.split(' '))))
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        // This ends the thread that reads the device.
        let _ = self.ip(&format!("link delete {}", self.0));
        let _ = run(&["ip", "netns", "delete", &self.0]);
    }
}

fn run(words: &[&str]) -> Result<()> {
    let output = Command::new(words[0]).args(&words[1..]).output().context("cannot run ip")?;
    ensure!(
        output.status.success(),
        "`{}` failed: {}",
        words.join(" "),
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(())
}

/// A line of a given rate, with a queue before it that drops what does not fit.
struct Bottleneck {
    bytes_per_second: f64,
    free_at: Instant,
}

impl Bottleneck {
    /// When a packet that comes now arrives, unless it is dropped.
    fn arrival(&mut self, now: Instant, len: usize, round_trip: Duration) -> Option<Instant> {
        if self.free_at > now + round_trip.max(MIN_QUEUE) {
            return None;
        }
        self.free_at = self.free_at.max(now) + Duration::from_secs_f64(len as f64 / self.bytes_per_second);
        Some(self.free_at + round_trip / 2)
    }
}

fn forward(mut from: &File, to: &Arc<File>, conditions: &Mutex<Conditions>) {
    let mut lines = [BYTES_PER_SECOND, SLOW_BYTES_PER_SECOND].map(|bytes_per_second| {
        let ((sender, packets), to) = (mpsc::channel(), to.clone());
        thread::spawn(move || deliver(packets, &to));
        (Bottleneck { bytes_per_second, free_at: Instant::now() }, sender)
    });
    let (mut buffer, mut random) = ([0; MTU], StdRng::seed_from_u64(0));
    while let Ok(len @ 1..) = from.read(&mut buffer) {
        let (Conditions { round_trip, loss, slow_port }, packet) = (*conditions.lock(), &buffer[..len]);
        let (bottleneck, sender) =
            &mut lines[usize::from(slow_port.is_some_and(|port| has_port(packet, port)))];
        if let Some(arrival) = bottleneck.arrival(Instant::now(), len, round_trip)
            && !random.gen_bool(loss)
        {
            let _ = sender.send((arrival, packet.to_vec()));
        }
    }
}

fn deliver(packets: mpsc::Receiver<(Instant, Vec<u8>)>, mut to: &File) {
    for (arrival, packet) in packets {
        let wait = arrival.saturating_duration_since(Instant::now());
        if !wait.is_zero() {
            // A wake-up for each packet would take a whole core from what is being measured.
            thread::sleep(wait.max(Duration::from_micros(500)));
        }
        let _ = to.write(&packet);
    }
}

/// Whether an IPv4 packet is from or to this port.
fn has_port(packet: &[u8], port: u16) -> bool {
    let header_len = usize::from(packet[0] & 0xf) * 4;
    let ports = packet.get(header_len..header_len + 4).unwrap_or_default();
    packet[0] >> 4 == 4 && ports.chunks(2).any(|found| found == port.to_be_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_arrives_at_the_lines_rate_after_half_a_round_trip_and_loses_what_overflows() {
        let now = Instant::now();
        let mut line = Bottleneck { bytes_per_second: 25_000.0, free_at: now };
        let arrivals = [(); 4].map(|()| line.arrival(now, 1_000, Duration::from_millis(100)));
        assert_eq!(arrivals.map(|at| Some((at? - now).as_millis())), [Some(90), Some(130), Some(170), None]);
    }
}
