//! Notifications that have yet to be delivered.

use super::{Books, Queries, Sql};
use crate::{
    ServiceName,
    error::{Outcome, PdpError},
};

const MOST_WAITING: u64 = 10_000;

pub(crate) struct Notification {
    pub id: i64,
    pub service: ServiceName,
    pub url: String,
    pub body: String,
    pub attempts: u32,
}

impl Books<'_> {
    /// Asked before an upload begins, so that none is refused after its bytes have come.
    pub fn check_room_to_notify(&self, service: &ServiceName) -> Outcome<()> {
        match self.value("SELECT count(*) FROM notifications WHERE service = ?1", [service])? {
            ..MOST_WAITING => Ok(()),
            _ => Err(PdpError::busy("too many of this service's notifications are undelivered", 60)),
        }
    }

    pub fn queue_notification(&self, service: &ServiceName, url: &str, body: &str) -> Sql<()> {
        self.run("INSERT INTO notifications (service, url, body) VALUES (?1, ?2, ?3)", (service, url, body))
            .map(drop)
    }

    /// The longest overdue, and at most `each` of one service.
    pub fn due_notifications(&self, now: u64, each: usize) -> Sql<Vec<Notification>> {
        let sql = "SELECT id, service, url, body, attempts FROM notifications JOIN
                   (SELECT id, row_number() OVER (PARTITION BY service ORDER BY due, id) AS place
                    FROM notifications WHERE due <= ?1) USING (id)
                   WHERE place <= ?2 ORDER BY place, due";
        self.all(sql, (now, each), |row| {
            let (id, service, url, body, attempts) = row.try_into()?;
            Ok(Notification { id, service, url, body, attempts })
        })
    }

    /// Counts an attempt. Without a time for the next, the notification is dropped.
    pub fn note_delivery(&self, id: i64, next: Option<u64>) -> Sql<()> {
        match next {
            Some(due) => self
                .run("UPDATE notifications SET attempts = attempts + 1, due = ?2 WHERE id = ?1", (id, due)),
            None => self.run("DELETE FROM notifications WHERE id = ?1", [id]),
        }
        .map(drop)
    }
}
