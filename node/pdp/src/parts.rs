//! A body in parts, of which all uploads together hold a bounded number in memory.

use bytes::Bytes;
use holdfast_http::{Inflow, InflowError};
use std::sync::{Arc, LazyLock};
use tokio::sync::{AcquireError, OwnedSemaphorePermit, Semaphore, mpsc::UnboundedSender};

/// What is written and hashed at a time. Each part wakes two threads.
const PART: usize = 512 << 10;
/// Parts that a body may always have, so that none waits for another.
const OWN: usize = 2;
/// Further ones, for the whole process. With them a lone upload never leaves its hashing idle.
static SHARED: LazyLock<Arc<Semaphore>> = LazyLock::new(|| Arc::new(Semaphore::new(16)));

#[derive(Clone)]
pub(crate) struct Part {
    bytes: Bytes,
    _place: Arc<Result<OwnedSemaphorePermit, AcquireError>>,
}

impl Part {
    pub fn is_last(&self) -> bool {
        self.bytes.len() < PART
    }
}

impl AsRef<[u8]> for Part {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Returns after the last part, or as soon as no one wants more.
pub(crate) async fn send_parts(mut inflow: Inflow, sender: UnboundedSender<Part>) -> Result<(), InflowError> {
    let own = Arc::new(Semaphore::new(OWN));
    let forward = async {
        loop {
            let place = tokio::select! {
                biased;
                place = own.clone().acquire_owned() => place,
                place = SHARED.clone().acquire_owned() => place,
            };
            let part = Part { bytes: inflow.next_part(PART).await?, _place: Arc::new(place) };
            let is_last = part.is_last();
            if sender.send(part).is_err() || is_last {
                return Ok(());
            }
        }
    };
    tokio::select! {
        biased;
        () = sender.closed() => Ok(()),
        outcome = forward => outcome,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use axum::body::Body;
    use futures::FutureExt;
    use tokio::{sync::mpsc::unbounded_channel, task::unconstrained};

    #[tokio::test]
    async fn bodies_stop_at_their_own_parts_and_the_shared_ones_until_some_are_dropped() {
        let start = || {
            let (sender, parts) = unbounded_channel();
            let inflow = Inflow::new(Body::from(vec![7; 20 * PART]), u64::MAX).unwrap();
            (Box::pin(unconstrained(send_parts(inflow, sender))), parts)
        };
        let ((mut first, mut first_parts), (mut second, second_parts)) = (start(), start());
        assert!((&mut first).now_or_never().is_none() && (&mut second).now_or_never().is_none());
        assert_eq!((first_parts.len(), second_parts.len()), (18, 2));
        drop((second_parts, second));

        let mut lasts = Vec::new();
        while let Ok(part) = first_parts.try_recv() {
            lasts.push(part.is_last());
        }
        first.await.unwrap();
        while let Some(part) = first_parts.recv().await {
            lasts.push(part.is_last());
        }
        assert_eq!(lasts, [vec![false; 20], vec![true]].concat());
    }
}
