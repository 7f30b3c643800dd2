//! Uploads that are open or recently finished.

use super::{LedgerTx, PieceColumn, Queries, SqlResult};
use crate::{
    ServiceName,
    error::{PdpError, PdpResult},
};
use holdfast_encoding::PieceName;
use holdfast_primitives::PieceId;

const MAX_OPEN_PER_SERVICE: u64 = 1_000;
const MAX_RESERVED_AHEAD: u64 = 64 << 20;

/// The size and hash that a client announces before it sends a piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PieceCheck {
    Piece(PieceId),
    Sha256 { digest: [u8; 32], size: u64 },
}

impl PieceCheck {
    pub fn size(&self) -> u64 {
        match self {
            Self::Piece(PieceId { raw_size: size, .. }) | Self::Sha256 { size, .. } => *size,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Upload {
    pub id: String,
    pub service: ServiceName,
    /// `None` for a streaming upload.
    pub check: Option<PieceCheck>,
    pub notify: Option<String>,
    pub received: Option<PieceId>,
    pub is_done: bool,
}

impl Upload {
    pub fn new(service: ServiceName, check: Option<PieceCheck>, notify: Option<String>) -> Self {
        let id = uuid::Builder::from_random_bytes(rand::random()).into_uuid().to_string();
        Self { id, service, check, notify, received: None, is_done: false }
    }
}

impl LedgerTx<'_> {
    /// The announced piece, if it can be identified without its bytes.
    pub fn piece_of_check(&self, check: PieceCheck) -> SqlResult<Option<PieceId>> {
        match check {
            PieceCheck::Piece(piece) => Ok(Some(piece)),
            PieceCheck::Sha256 { digest, size } => {
                Ok(self.piece_with_digest(&digest)?.filter(|piece| piece.raw_size == size))
            }
        }
    }

    /// An announced size counts against the quota from here on. A piece that the service already owns is
    /// exempt, because it is sent again only to repair it.
    pub fn open_upload(&self, Upload { id, service, check, notify, .. }: &Upload) -> PdpResult<()> {
        if self.value::<u64>("SELECT count(*) FROM uploads WHERE service = ?1 AND NOT is_done", [service])?
            >= MAX_OPEN_PER_SERVICE
        {
            return Err(PdpError::busy(
                "too many uploads are open; finish them, or wait until they expire",
                60,
            ));
        }
        let (expected, sha256) = match check {
            Some(PieceCheck::Piece(piece)) => (Some(PieceColumn(*piece)), None),
            Some(PieceCheck::Sha256 { digest, .. }) => (None, Some(digest)),
            None => (None, None),
        };
        let sql = "INSERT INTO uploads (id, service, expected, sha256, size, notify) VALUES (?1, ?2, ?3, ?4, ?5, ?6)";
        let size = check.as_ref().map_or(0, PieceCheck::size);
        let open = || Ok(self.run(sql, (id, service, expected, sha256, size, notify)).map(drop)?);
        let known = check.map(|check| self.piece_of_check(check)).transpose()?.flatten();
        match known.map(|piece| self.owned_piece(service, PieceName::V2(piece))).transpose()?.flatten() {
            Some(_) => open(),
            None => self.within_limits(service, open),
        }
    }

    pub fn upload(&self, id: &str) -> SqlResult<Option<Upload>> {
        let sql =
            "SELECT service, expected, sha256, size, notify, received, is_done FROM uploads WHERE id = ?1";
        self.first(sql, [id], |row| {
            let (service, expected, sha256, size, notify, received, is_done) = row.try_into()?;
            let [expected, received] =
                [expected, received].map(|key: Option<PieceColumn>| key.map(|key| key.0));
            let check = expected
                .map(PieceCheck::Piece)
                .or(Option::map(sha256, |digest| PieceCheck::Sha256 { digest, size }));
            Ok(Upload { id: id.into(), service, check, notify, received, is_done })
        })
    }

    /// Counts at least `bytes` against the quota for a streaming upload whose body is arriving, and returns how
    /// many are counted. They take the place of an earlier body's.
    pub fn reserve_for_stream(&self, upload: &Upload, bytes: u64) -> PdpResult<u64> {
        let own: u64 = self.value("SELECT size FROM uploads WHERE id = ?1", [&upload.id])?;
        if bytes <= own {
            return Ok(own);
        }
        let (limits, usage) = self.limits_and_usage(&upload.service)?;
        let room = limits.bytes.saturating_sub(usage.held_bytes).saturating_add(own);
        let spare = room.checked_sub(bytes).ok_or_else(|| {
            PdpError::Quota(format!(
                "service {} has room for {room} more bytes, counting its unfinished uploads",
                upload.service
            ))
        })?;
        // Each reservation costs an fsync, so it runs ahead of the body where there is room to spare.
        let reserved = bytes + (spare / 128).min(MAX_RESERVED_AHEAD);
        self.run("UPDATE uploads SET size = ?2 WHERE id = ?1", (&upload.id, reserved))?;
        Ok(reserved)
    }

    /// Gives back what was reserved for a body that did not arrive.
    pub fn release_stream(&self, upload: &Upload) -> SqlResult<()> {
        let size = upload.received.map_or(0, |piece| piece.raw_size);
        self.run("UPDATE uploads SET size = ?2 WHERE id = ?1 AND size != ?2", (&upload.id, size)).map(drop)
    }

    /// For a miner that is starting, whose streams were all cut off.
    pub fn release_all_streams(&self) -> SqlResult<()> {
        let sql = "SELECT id FROM uploads WHERE NOT is_done AND expected IS NULL AND sha256 IS NULL";
        for id in self.all(sql, (), |row| row.get::<_, String>(0))? {
            if let Some(upload) = self.upload(&id)? {
                self.release_stream(&upload)?;
            }
        }
        Ok(())
    }

    /// Records the piece that a streaming upload holds, replacing any earlier one.
    pub fn save_received(&self, upload: &Upload, piece: PieceId, is_new: bool) -> PdpResult<()> {
        let sql = "UPDATE uploads SET is_new = ?4 OR (is_new AND received IS ?2), received = ?2, size = ?3,
                   touched = unixepoch() WHERE id = ?1";
        let update =
            || Ok(self.run(sql, (&upload.id, PieceColumn(piece), piece.raw_size, is_new)).map(drop)?);
        self.within_limits(&upload.service, update)
    }

    pub fn close_upload(&self, id: &str, piece: PieceId) -> SqlResult<()> {
        let sql = "UPDATE uploads SET is_done = 1, received = ?2, touched = unixepoch() WHERE id = ?1";
        self.run(sql, (id, PieceColumn(piece))).map(drop)
    }

    /// Deletes the uploads that have been idle since `time`, except those in use. Returns the pieces that
    /// they held.
    pub fn drop_uploads(&self, time: u64, is_in_use: impl Fn(&str) -> bool) -> SqlResult<Vec<PieceId>> {
        let sql = "SELECT id, iif(is_done, NULL, received) FROM uploads WHERE touched < ?1";
        let mut pieces = Vec::new();
        for (id, received) in self.all(sql, [time], |row| <(String, Option<PieceColumn>)>::try_from(row))? {
            if !is_in_use(&id) {
                self.run("DELETE FROM uploads WHERE id = ?1", [id])?;
                pieces.extend(received.map(|key| key.0));
            }
        }
        Ok(pieces)
    }
}
