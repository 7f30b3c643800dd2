//! Trying a second way when the first fails or is late.

use futures::future::{Either, select};
use std::{pin::pin, time::Duration};
use tokio::time::timeout;

/// The first `Some` of the two, or the first error. `second` starts when `first` gives `None`, or after `delay`.
pub(super) async fn hedged<T, E>(
    first: impl Future<Output = Result<Option<T>, E>>,
    delay: Duration,
    second: impl Future<Output = Result<Option<T>, E>>,
) -> Result<Option<T>, E> {
    let (mut first, second) = (pin!(first), pin!(second));
    match timeout(delay, &mut first).await {
        Ok(Ok(None)) => second.await,
        Ok(outcome) => outcome,
        Err(_) => match select(first, second).await {
            Either::Left((Ok(None), second)) => second.await,
            Either::Right((Ok(None), first)) => first.await,
            Either::Left((outcome, _)) | Either::Right((outcome, _)) => outcome,
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use tokio::time::sleep;

    const SOON: Duration = Duration::from_millis(5);
    const NEVER: Duration = Duration::MAX;

    async fn after(wait: Duration, outcome: Option<u8>) -> Result<Option<u8>, ()> {
        sleep(wait).await;
        Ok(outcome)
    }

    #[tokio::test]
    async fn the_second_way_starts_only_when_the_first_has_failed_or_is_late() {
        let at_once = || async { Ok(Some(2)) };
        assert_eq!(hedged(after(SOON, Some(1)), NEVER, at_once()).await, Ok(Some(1)));
        assert_eq!(hedged(after(SOON, None), NEVER, at_once()).await, Ok(Some(2)));
        assert_eq!(hedged(after(NEVER, Some(1)), SOON, at_once()).await, Ok(Some(2)));
    }

    #[tokio::test]
    async fn the_failure_of_one_way_does_not_end_the_other() {
        assert_eq!(hedged(after(4 * SOON, Some(1)), SOON, async { Ok(None) }).await, Ok(Some(1)));
        assert_eq!(hedged(after(2 * SOON, None), SOON, after(4 * SOON, Some(2))).await, Ok(Some(2)));
    }
}
