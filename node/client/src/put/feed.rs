//! Feeding each miner its fragments at its own pace, within a fixed amount of memory.
//!
//! Whoever needs a stripe first has it encoded, for itself and for every miner that is a little behind. One that
//! falls further behind has its stripes read and encoded again, so that it never holds up the others.

use super::{
    budget::BufferPermit,
    stripe::{MAX_STRIPES, STRIPE_SIZE, Stripe},
};
use crate::{ClientError, Source};
use holdfast_encoding::Commp;
use holdfast_primitives::{PieceId, geometry::DATA_FRAGMENTS};
use holdfast_transfer::PushSource;
use parking_lot::Mutex;
use std::{collections::BTreeMap, sync::Arc};
use tokio::sync::{mpsc, oneshot};

/// For the encoded stripes that wait for their miners.
const QUEUED_BYTES: u64 = 64 << 20;
/// How many stripes are prepared while one is being sent.
const PREFETCH: usize = 2;

/// Counts through the stripes of all needed segments, as if each had [`MAX_STRIPES`].
type Position = usize;

pub(super) struct Encoder {
    source: Source,
    parity: u8,
    needed: Vec<u16>,
    /// How far ahead of its position a feed keeps stripes.
    window: usize,
    /// By place.
    queues: Mutex<BTreeMap<usize, Queue>>,
    permit: BufferPermit,
    failures: mpsc::UnboundedSender<ClientError>,
}

struct Queue {
    next: Position,
    parts: BTreeMap<Position, oneshot::Receiver<Vec<u8>>>,
}

/// The fragments of one place. A place has one feed at a time.
pub(super) struct Feed {
    encoder: Arc<Encoder>,
    place: usize,
    /// The index in `needed` of its first fragment.
    first: usize,
    current: Option<Vec<u8>>,
}

impl Encoder {
    /// A read that fails sends its error to the receiver, and the feeds that wait for it never go on.
    pub fn new(
        source: &Source,
        parity: u8,
        needed: &[u16],
        permit: BufferPermit,
    ) -> (Arc<Self>, mpsc::UnboundedReceiver<ClientError>) {
        let (failures, receiver) = mpsc::unbounded_channel();
        let window = (QUEUED_BYTES / STRIPE_SIZE) as usize / (DATA_FRAGMENTS + usize::from(parity));
        let (source, needed, queues) = (source.clone(), needed.into(), Mutex::default());
        (Arc::new(Self { source, parity, needed, window, queues, permit, failures }), receiver)
    }

    pub fn feed(self: &Arc<Self>, place: usize, first: usize) -> Feed {
        self.queues.lock().insert(place, Queue { next: first * MAX_STRIPES, parts: BTreeMap::new() });
        Feed { encoder: self.clone(), place, first, current: None }
    }

    /// Reads and hashes one fragment anew.
    pub async fn hash(self: Arc<Self>, step: usize, place: usize) -> Result<PieceId, ClientError> {
        let hash = move || {
            let mut commp = Commp::new();
            for stripe in Stripe::all_of(self.source.geometry(), self.needed[step].into()) {
                commp.update(&stripe.encode(&self.source, self.parity, &[place], &self.permit.pool)?[0]);
            }
            Ok(commp.finish().piece)
        };
        tokio::task::spawn_blocking(hash).await?
    }

    fn stripe_at(&self, position: Position) -> Option<Stripe> {
        let (segment, index) =
            (usize::from(*self.needed.get(position / MAX_STRIPES)?), position % MAX_STRIPES);
        (index < Stripe::count(self.source.geometry(), segment)).then_some(Stripe { segment, index })
    }

    /// Moves a place's queue to `position`, and takes the part there.
    fn take(self: &Arc<Self>, place: usize, position: Position) -> Option<oneshot::Receiver<Vec<u8>>> {
        let mut queues = self.queues.lock();
        let queue = queues.get_mut(&place)?;
        queue.next = position;
        queue.parts.retain(|at, _| (position..position + self.window).contains(at));
        for at in position..=position + PREFETCH {
            if !queues[&place].parts.contains_key(&at) {
                self.start_encoding(at, &mut queues);
            }
        }
        let queue = queues.get_mut(&place)?;
        queue.next = position + 1;
        queue.parts.remove(&position)
    }

    fn start_encoding(self: &Arc<Self>, position: Position, queues: &mut BTreeMap<usize, Queue>) {
        let Some(stripe) = self.stripe_at(position) else { return };
        let (mut places, mut senders) = (Vec::new(), Vec::new());
        for (place, queue) in queues {
            if (queue.next..queue.next + self.window).contains(&position)
                && !queue.parts.contains_key(&position)
            {
                let (sender, part) = oneshot::channel();
                queue.parts.insert(position, part);
                places.push(*place);
                senders.push(sender);
            }
        }
        let encoder = self.clone();
        tokio::task::spawn_blocking(move || {
            match stripe.encode(&encoder.source, encoder.parity, &places, &encoder.permit.pool) {
                Ok(parts) => {
                    senders.into_iter().zip(parts).for_each(|(sender, part)| drop(sender.send(part)))
                }
                Err(error) => drop(encoder.failures.send(error)),
            }
        });
    }
}

impl PushSource for Feed {
    async fn read(&mut self, index: usize, offset: u64) -> &[u8] {
        self.current.take().into_iter().for_each(|sent| self.encoder.permit.pool.release(sent));
        let position = (self.first + index) * MAX_STRIPES + (offset / STRIPE_SIZE) as usize;
        let Some(part) = self.encoder.take(self.place, position) else { return &[] };
        match part.await {
            Ok(part) => self.current.insert(part),
            Err(_) => std::future::pending().await,
        }
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.encoder.queues.lock().remove(&self.place);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Manifest;
    use holdfast_encoding::piece_of;
    use holdfast_primitives::geometry::SEGMENT_SIZE;
    use rand::{RngCore, SeedableRng, rngs::StdRng};

    async fn fragment(feed: &mut Feed, index: usize, size: u64) -> PieceId {
        let mut bytes = Vec::new();
        while (bytes.len() as u64) < size {
            bytes.extend(feed.read(index, bytes.len() as u64).await);
        }
        piece_of(&bytes)
    }

    #[tokio::test]
    async fn a_feed_that_stands_still_holds_up_no_other_and_keeps_only_its_window() {
        let mut bytes = vec![0; SEGMENT_SIZE as usize + 3_000_000];
        StdRng::seed_from_u64(1).fill_bytes(&mut bytes);
        let source = Source::spool(&bytes[..], "file".as_ref()).unwrap();
        let manifest = Manifest::of(&source, 12, &(Arc::new(drop) as crate::Observer)).unwrap();
        let (encoder, _failures) = Encoder::new(&source, 12, &[0, 1], BufferPermit::default());
        let [mut fast, mut slow, mut late] =
            [(15, 0), (5, 0), (2, 1)].map(|(place, first)| encoder.feed(place, first));

        let assert_gives = async |feed: &mut Feed, index: usize| {
            let expected = manifest.fragment(feed.first + index, feed.place);
            assert_eq!(fragment(feed, index, expected.raw_size).await, expected);
        };
        assert_gives(&mut fast, 0).await;
        assert_gives(&mut fast, 1).await;
        let queued = |place| encoder.queues.lock()[&place].parts.len();
        assert_eq!([15, 5, 2].map(queued), [0, 8, 2]);
        assert_gives(&mut late, 0).await;
        for index in [0, 1, 0] {
            assert_gives(&mut slow, index).await;
        }
    }
}
