//! Running the jobs that are due in the ledger, a few at a time.

use super::logged;
use crate::{
    Provider, ServiceName,
    error::Outcome,
    ledger::{Books, now},
};
use std::{collections::HashMap, time::Duration};
use tokio::{sync::Notify, task::JoinSet};

const LOOK_EVERY: Duration = Duration::from_secs(1);

pub(super) trait Job: Sized + Send + 'static {
    /// One service gets at most half of them, so that its slow peers cannot hold up the others'.
    const AT_ONCE: usize;

    /// A job stays due until its attempt has been noted.
    fn due(books: &Books, now: u64, each: usize) -> Outcome<Vec<Self>>;

    fn name(&self) -> (i64, ServiceName);

    fn attempt(self, provider: &Provider) -> impl Future<Output = Outcome<()>> + Send;
}

pub(super) async fn run<J: Job>(provider: &Provider, news: &Notify) {
    let (mut tasks, mut running) = (JoinSet::new(), HashMap::<tokio::task::Id, (i64, ServiceName)>::new());
    loop {
        let due = logged(provider.read(|books| J::due(books, now(), J::AT_ONCE / 2)).await);
        for job in due.into_iter().flatten() {
            let (name, provider) = (job.name(), provider.clone());
            let of_service = running.values().filter(|other| other.1 == name.1).count();
            if running.len() < J::AT_ONCE
                && of_service < J::AT_ONCE / 2
                && !running.values().any(|other| *other == name)
            {
                let task = tasks.spawn(async move {
                    // The attempt could not be noted, and must not be repeated at once.
                    if logged(job.attempt(&provider).await).is_none() {
                        tokio::time::sleep(30 * LOOK_EVERY).await;
                    }
                });
                running.insert(task.id(), name);
            }
        }
        tokio::select! {
            Some(ended) = tasks.join_next_with_id() => {
                running.remove(&ended.map_or_else(|failure| failure.id(), |(id, ())| id));
            }
            () = news.notified() => {}
            () = tokio::time::sleep(LOOK_EVERY) => {}
        }
    }
}
