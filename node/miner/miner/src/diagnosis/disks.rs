//! Checks that the miner's disks work, and have space for the capacity that it has offered.

use bytesize::ByteSize;
use holdfast_http::monitor::{Check, Report};
use holdfast_store::DiskState;

/// `offered` is what the chain may still assign.
pub(super) fn check(disks: &[DiskState], keep_free: u64, offered: Option<u64>, report: &mut Report) {
    for disk in disks {
        for (name, help, value) in [
            ("disk_up", "1 if the disk is there and takes writes", u64::from(disk.fault.is_none())),
            ("disk_draining", "1 if it is being emptied", disk.plan.is_draining.into()),
            ("disk_limit_bytes", "Its limit", disk.plan.limit.bytes()),
            ("disk_used_bytes", "The raw bytes of its pieces", disk.held.bytes),
            (
                "disk_room_bytes",
                "What its limit and its filesystem leave for more",
                disk.available_bytes(keep_free),
            ),
            ("disk_pieces", "Its pieces", disk.held.pieces),
        ] {
            report.labelled(name, help, ("disk", &disk.plan.dir.to_string_lossy()), value as f64);
        }
    }
    let available = disks
        .iter()
        .fold(0, |available: u64, disk| available.saturating_add(disk.available_bytes(keep_free)));
    report.checks.push(check_faults(disks));
    report.checks.extend(offered.map(|offered| check_space(available, offered)));
}

/// With one disk left the miner still works, so a load balancer should go on using it.
fn check_faults(disks: &[DiskState]) -> Check {
    const REMEDY: &str = "mount it, and restart if it failed while the miner ran; \
        for a damaged index run `holdfast miner reindex`; \
        if it is gone for good, run `holdfast miner disk remove --force`";
    let faults: Vec<&str> = disks.iter().filter_map(|disk| disk.fault.as_deref()).collect();
    let held: u64 = disks.iter().map(|disk| disk.held.bytes).sum();
    match faults.len() {
        0 => Check::ok("disks", format!("{} in use, with {} of pieces", disks.len(), ByteSize(held))),
        lost if lost < disks.len() => {
            Check::warning("disks", format!("a disk is lost or not mounted: {}", faults.join("; ")), REMEDY)
        }
        _ => Check::failing("disks", format!("no disk works: {}", faults.join("; ")), REMEDY),
    }
}

fn check_space(available: u64, offered: u64) -> Check {
    let finding = format!(
        "the disks have room for {}, and the chain may assign {}",
        ByteSize(available),
        ByteSize(offered)
    );
    // A limit counts the tags and the index too, so it may be a little short of an equal capacity.
    match available >= offered - offered / 50 {
        true => Check::ok("room", finding),
        false => Check::warning(
            "room",
            finding,
            "free some space, run `holdfast miner disk add`, or lower `capacity`",
        ),
    }
}
