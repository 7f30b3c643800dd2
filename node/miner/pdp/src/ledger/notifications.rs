//! Notifications that have yet to be delivered.

use super::{LedgerTx, Queries, SqlResult};
use crate::{
    ServiceName,
    error::{PdpError, PdpResult},
};

const MAX_UNDELIVERED_PER_SERVICE: u64 = 10_000;

pub(crate) struct Notification {
    pub id: i64,
    pub service: ServiceName,
    pub url: String,
    pub body: String,
    pub attempts: u32,
}

impl LedgerTx<'_> {
    /// Checked before an upload begins, so that none is refused after its bytes have arrived.
    pub fn check_notification_backlog(&self, service: &ServiceName) -> PdpResult<()> {
        match self.value("SELECT count(*) FROM notifications WHERE service = ?1", [service])? {
            ..MAX_UNDELIVERED_PER_SERVICE => Ok(()),
            _ => Err(PdpError::busy("too many of this service's notifications are undelivered", 60)),
        }
    }

    pub fn queue_notification(&self, service: &ServiceName, url: &str, body: &str) -> SqlResult<()> {
        self.run("INSERT INTO notifications (service, url, body) VALUES (?1, ?2, ?3)", (service, url, body))
            .map(drop)
    }

    /// Oldest first, and at most `per_service` for each service.
    pub fn due_notifications(&self, now: u64, per_service: usize) -> SqlResult<Vec<Notification>> {
        let sql = "SELECT id, service, url, body, attempts FROM notifications JOIN
                   (SELECT id, row_number() OVER (PARTITION BY service ORDER BY due, id) AS place
                    FROM notifications WHERE due <= ?1) USING (id)
                   WHERE place <= ?2 ORDER BY place, due";
        self.all(sql, (now, per_service), |row| {
            let (id, service, url, body, attempts) = row.try_into()?;
            Ok(Notification { id, service, url, body, attempts })
        })
    }

    /// Counts an attempt. Without a time for the next, the notification is dropped.
    pub fn record_delivery_attempt(&self, id: i64, next: Option<u64>) -> SqlResult<()> {
        match next {
            Some(due) => self
                .run("UPDATE notifications SET attempts = attempts + 1, due = ?2 WHERE id = ?1", (id, due)),
            None => self.run("DELETE FROM notifications WHERE id = ?1", [id]),
        }
        .map(drop)
    }
}
