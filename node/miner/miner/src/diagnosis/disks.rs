//! Checks that the miner's disks work, and have space for the capacity that it has offered.

use bytesize::ByteSize;
use holdfast_encoding::cid_v2;
use holdfast_http::monitor::{Check, Report};
use holdfast_primitives::PieceId;
use holdfast_store::{DiskLimit, DiskState};
use std::{
    collections::{BTreeSet, HashMap},
    os::unix::fs::MetadataExt,
};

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
    let available = total_room(disks, keep_free);
    report.checks.push(check_faults(disks));
    if let Some(offered) = offered {
        let room = available.saturating_add(passing_bytes(disks, keep_free, available, offered));
        report.checks.push(check_space(room, offered));
    }
}

/// The default store's limit is the capacity itself, so each piece that only waits for its data set or its deletion
/// would make it fall short. Those count as room, up to a fiftieth of what is offered, if the filesystem has it.
fn passing_bytes(disks: &[DiskState], keep_free: u64, available: u64, offered: u64) -> u64 {
    match disks {
        [disk]
            if matches!(disk.plan.limit, DiskLimit::Raw(_))
                && disk.free_bytes.saturating_sub(keep_free) >= offered =>
        {
            offered.saturating_sub(available).min(disk.held.bytes).min(offered / 50)
        }
        _ => 0,
    }
}

/// `damaged` are the PDP pieces that scrubbing has found damaged or missing.
pub(super) fn check_pieces(damaged: &BTreeSet<PieceId>, report: &mut Report) {
    report.gauge(
        "pdp_damaged_pieces",
        "The PDP pieces that were found damaged or missing",
        damaged.len() as f64,
    );
    report.checks.push(match damaged.first() {
        None => Check::ok("pieces", "scrubbing has found no PDP piece damaged"),
        Some(piece) => Check::warning(
            "pieces",
            format!("{} PDP piece(s) are damaged or missing, such as {}", damaged.len(), cid_v2(piece)),
            "have their clients upload them again; the log names each",
        ),
    });
}

/// Disks on one filesystem share its free space.
fn total_room(disks: &[DiskState], keep_free: u64) -> u64 {
    let mut taken = HashMap::<u64, u64>::new();
    disks.iter().filter(|disk| disk.fault.is_none()).fold(0, |total: u64, disk| {
        let device = disk.plan.dir.ancestors().find_map(|dir| dir.metadata().ok()).map_or(0, |dir| dir.dev());
        let taken = taken.entry(device).or_default();
        let room = disk.available_bytes(keep_free.saturating_add(*taken));
        *taken += room;
        total.saturating_add(room)
    })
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
    match offered.saturating_sub(available) {
        0 => Check::ok("room", finding),
        short => Check::warning(
            "room",
            format!("{finding}, which is {} more", ByteSize(short)),
            "free some space, add a disk or raise a limit with `holdfast miner disk add`, or lower `capacity`",
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use holdfast_http::monitor::Level;
    use holdfast_store::{DiskConfig, DiskUsage};

    const GB: u64 = 1_000_000_000;

    /// The level of `room` for disks with these limits and `bytes` each, on one filesystem that has 10 GB free.
    fn room(limits: &[DiskLimit], bytes: u64, offered: u64) -> Level {
        let disk = |&limit: &DiskLimit| DiskState {
            plan: DiskConfig { dir: std::env::temp_dir(), limit, is_draining: false },
            held: DiskUsage { pieces: 1, bytes },
            free_bytes: 10 * GB,
            fault: None,
        };
        let mut report = Report::default();
        check(&limits.iter().map(disk).collect::<Vec<_>>(), GB, Some(offered), &mut report);
        report.checks.iter().find(|check| check.name == "room").unwrap().level
    }

    #[test]
    fn room_is_ok_only_if_all_that_is_offered_fits() {
        let default = |bytes| room(&[DiskLimit::Raw(5 * GB)], bytes, 5 * GB);
        assert_eq!([0, 1_000, GB].map(default), [Level::Ok, Level::Ok, Level::Warning]);
        assert_eq!(room(&[DiskLimit::Raw(9 * GB + 1)], 1_000, 9 * GB + 1), Level::Warning);
        assert_eq!(room(&[DiskLimit::Total(5 * GB)], 0, 5 * GB), Level::Warning);
        let sharing = [DiskLimit::Total(8 * GB); 2];
        assert_eq!(
            [9 * GB, 9 * GB + 1].map(|offered| room(&sharing, 0, offered)),
            [Level::Ok, Level::Warning]
        );
    }
}
