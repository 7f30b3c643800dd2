//! Pieces to fetch from other providers, and the outcome of each.

use super::{LedgerTx, PieceColumn, Queries, SqlResult, piece_at};
use crate::{
    ServiceName,
    error::{PdpError, PdpResult},
};
use holdfast_primitives::PieceId;
use rusqlite::Row;
use serde::Serialize;
use utoipa::ToSchema;

/// The pieces of one service that may be unfinished at once.
const MAX_OPEN_PER_SERVICE: u64 = 200;
const COLUMNS: &str = "id, service, piece, sources, status, reason, attempts";

/// The status of a whole request is the first of these that any of its pieces has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) enum PullStatus {
    Retrying,
    InProgress,
    Pending,
    Complete,
    Failed,
}

impl PullStatus {
    fn as_str(self) -> &'static str {
        match self {
            Self::Retrying => "retrying",
            Self::InProgress => "inProgress",
            Self::Pending => "pending",
            Self::Complete => "complete",
            Self::Failed => "failed",
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Pull {
    pub id: i64,
    pub service: ServiceName,
    pub piece: PieceId,
    pub sources: Vec<String>,
    pub status: PullStatus,
    /// Why the last attempt failed.
    pub reason: Option<String>,
    pub attempts: u32,
}

impl LedgerTx<'_> {
    /// Each piece counts against the quota from now on, unless the service has it already.
    pub fn queue_pull(
        &self,
        service: &ServiceName,
        request: &[u8],
        pieces: &[(PieceId, Vec<String>)],
    ) -> PdpResult<()> {
        let open: u64 =
            self.value("SELECT count(*) FROM pulls WHERE service = ?1 AND due IS NOT NULL", [service])?;
        if open + pieces.len() as u64 > MAX_OPEN_PER_SERVICE {
            return Err(PdpError::busy("too many pieces are waiting to be pulled", 30));
        }
        let sql = "INSERT INTO pulls (request, service, piece, size, sources, status, due) VALUES (?1, ?2, ?3,
                   iif(EXISTS (SELECT 1 FROM owners WHERE piece = ?3 AND service = ?2), 0, ?4), ?5, 'pending', unixepoch())";
        self.within_limits(service, || {
            for (piece, sources) in pieces {
                self.run(sql, (request, service, PieceColumn(*piece), piece.raw_size, sources.join("\n")))?;
            }
            Ok(())
        })
    }

    /// In the request's order. Empty for an unknown request.
    pub fn pulls_of(&self, request: &[u8]) -> SqlResult<Vec<Pull>> {
        self.all(
            &format!("SELECT {COLUMNS} FROM pulls WHERE request = ?1 ORDER BY id"),
            [request],
            pull_of_row,
        )
    }

    /// Oldest first, and at most `per_service` for each service.
    pub fn due_pulls(&self, now: u64, per_service: usize) -> SqlResult<Vec<Pull>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM (SELECT *, row_number() OVER (PARTITION BY service ORDER BY due, id) AS place
             FROM pulls WHERE due IS NOT NULL AND due <= ?1) WHERE place <= ?2 ORDER BY place, due"
        );
        self.all(&sql, (now, per_service), pull_of_row)
    }

    pub fn mark_pull_started(&self, id: i64) -> SqlResult<()> {
        self.run("UPDATE pulls SET status = 'inProgress' WHERE id = ?1 AND status = 'pending'", [id])
            .map(drop)
    }

    /// `due` is the time of the next attempt, if there is to be one. Otherwise the sources are forgotten.
    pub fn save_pull(&self, pull: &Pull, due: Option<u64>) -> SqlResult<()> {
        let sql =
            "UPDATE pulls SET sources = ?2, status = ?3, reason = ?4, attempts = ?5, due = ?6 WHERE id = ?1";
        let sources = due.map(|_| pull.sources.join("\n")).unwrap_or_default();
        self.run(sql, (pull.id, sources, pull.status.as_str(), &pull.reason, pull.attempts, due)).map(drop)
    }

    /// Deletes the finished requests that were made before `time`.
    pub fn drop_pulls(&self, time: u64) -> SqlResult<()> {
        let sql = "DELETE FROM pulls WHERE created < ?1 AND request NOT IN (SELECT request FROM pulls WHERE due IS NOT NULL)";
        self.run(sql, [time]).map(drop)
    }
}

fn pull_of_row(row: &Row) -> SqlResult<Pull> {
    use PullStatus::*;
    let (sources, status): (String, String) = (row.get(3)?, row.get(4)?);
    let known = [Retrying, InProgress, Pending, Complete].into_iter().find(|known| known.as_str() == status);
    Ok(Pull {
        id: row.get(0)?,
        service: row.get(1)?,
        piece: piece_at(row, 2)?,
        sources: sources.lines().map(String::from).collect(),
        status: known.unwrap_or(Failed),
        reason: row.get(5)?,
        attempts: row.get(6)?,
    })
}
