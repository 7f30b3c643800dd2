//! Keeping enough segments in flight to fill the line, and no more.

use super::{ranges::split, reader::SegmentReader};
use crate::ClientError;
use futures::{StreamExt, stream::FuturesOrdered};
use holdfast_primitives::geometry::SEGMENT_SIZE;
use std::{collections::VecDeque, ops::Range, time::Duration};
use tokio::{
    sync::mpsc,
    time::{Instant, sleep},
};

/// One TCP connection carries only so much in a round trip, and a segment has four.
const MIN_SEGMENTS_IN_FLIGHT: usize = 2;
const CHECK_INTERVAL: Duration = Duration::from_millis(25);
/// A new connection takes this many round trips to reach full speed, and the fetches in flight must last until then.
const ROUND_TRIPS_AHEAD: u32 = 12;
const MIN_RATE_INTERVAL: Duration = Duration::from_millis(100);

/// The highest rate of a read so far.
struct RateMeter {
    since: Instant,
    received_before: u64,
    bytes_per_second: f64,
}

impl RateMeter {
    fn new(now: Instant) -> Self {
        Self { since: now, received_before: 0, bytes_per_second: 0.0 }
    }

    /// How many bytes should be asked for and not here yet. Bytes come in bursts, so a rate is taken over a round
    /// trip at least.
    fn target(&mut self, now: Instant, received: u64, round_trip: Duration) -> u64 {
        let elapsed = now - self.since;
        if elapsed >= round_trip.max(MIN_RATE_INTERVAL) {
            let rate = received.saturating_sub(self.received_before) as f64 / elapsed.as_secs_f64();
            *self = Self {
                since: now,
                received_before: received,
                bytes_per_second: rate.max(self.bytes_per_second),
            };
        }
        (self.bytes_per_second * (CHECK_INTERVAL + ROUND_TRIPS_AHEAD * round_trip).as_secs_f64()) as u64
    }
}

impl SegmentReader<'_> {
    /// Sends the parts of `range` in order, until the receiver is dropped. Fetches go on while the receiver is slow.
    /// After a failure it still sends the segments that came before.
    pub async fn send(&self, range: Range<u64>, sender: &mpsc::Sender<Vec<u8>>) -> Result<(), ClientError> {
        let (mut unasked, mut reads) = (VecDeque::from(split(range, SEGMENT_SIZE)), FuturesOrdered::new());
        let mut unsent: VecDeque<VecDeque<Vec<u8>>> = VecDeque::new();
        let (mut meter, mut outcome) = (RateMeter::new(Instant::now()), Ok(()));
        loop {
            let may_ask = !unasked.is_empty() && reads.len() + unsent.len() < self.file.max_segments;
            let (received, outstanding) = self.fetcher.traffic();
            let target = meter.target(Instant::now(), received, self.file.client.dialer.round_trip());
            // With nothing outstanding, the reads have yet to begin or are about to end.
            let is_due = reads.len() < MIN_SEGMENTS_IN_FLIGHT || (1..=target).contains(&outstanding);
            if let Some((index, within)) = unasked.pop_front_if(|_| may_ask && is_due) {
                reads.push_back(self.read(index, within));
                if reads.len() < MIN_SEGMENTS_IN_FLIGHT {
                    continue;
                }
            }
            if reads.is_empty() && unsent.is_empty() {
                return outcome;
            }
            tokio::select! {
                biased;
                () = sender.closed() => return Ok(()),
                Ok(slot) = sender.reserve(), if !unsent.is_empty() => {
                    if let Some(part) = unsent[0].pop_front() {
                        slot.send(part);
                    }
                    unsent.retain(|parts| !parts.is_empty());
                }
                Some(read) = reads.next() => match read {
                    Ok(parts) => unsent.push_back(parts.into()),
                    Err(error) => (unasked, reads, outcome) = (VecDeque::new(), FuturesOrdered::new(), Err(error)),
                },
                () = sleep(CHECK_INTERVAL), if may_ask => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_target_is_twelve_round_trips_at_the_highest_rate_and_ignores_a_burst() {
        let (start, round_trip) = (Instant::now(), Duration::from_millis(250));
        let mut meter = RateMeter::new(start);
        let targets = [(10, 4_000_000), (500, 4_000_000), (750, 14_000_000), (1_750, 15_000_000)].map(
            |(millis, received)| meter.target(start + Duration::from_millis(millis), received, round_trip),
        );
        assert_eq!(targets.map(|bytes| (bytes + 500) / 1_000), [0, 24_200, 121_000, 121_000]);
    }
}
