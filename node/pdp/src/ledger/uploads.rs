//! Uploads that are open, or were lately finished.

use super::{Books, Key, Queries, Sql};
use crate::{
    ServiceName,
    error::{Outcome, PdpError},
};
use holdfast_encoding::PieceName;
use holdfast_primitives::PieceId;

const MOST_OPEN: u64 = 1_000;

/// What a client says of a piece before it sends it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Check {
    Piece(PieceId),
    Sha256 { digest: [u8; 32], size: u64 },
}

impl Check {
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
    pub check: Option<Check>,
    pub notify: Option<String>,
    pub received: Option<PieceId>,
    pub is_done: bool,
}

impl Upload {
    pub fn new(service: ServiceName, check: Option<Check>, notify: Option<String>) -> Self {
        let id = uuid::Builder::from_random_bytes(rand::random()).into_uuid().to_string();
        Self { id, service, check, notify, received: None, is_done: false }
    }
}

impl Books<'_> {
    /// The piece that was announced, if that can be told without its bytes.
    pub fn piece_of_check(&self, check: Check) -> Sql<Option<PieceId>> {
        match check {
            Check::Piece(piece) => Ok(Some(piece)),
            Check::Sha256 { digest, size } => {
                Ok(self.piece_with_digest(&digest)?.filter(|piece| piece.raw_size == size))
            }
        }
    }

    /// An announced size counts against the quota from now on. The service's own piece is let past it,
    /// since it is sent again only to heal it.
    pub fn open_upload(&self, Upload { id, service, check, notify, .. }: &Upload) -> Outcome<()> {
        if self.value::<u64>("SELECT count(*) FROM uploads WHERE service = ?1 AND NOT is_done", [service])?
            >= MOST_OPEN
        {
            return Err(PdpError::busy(
                "too many uploads are open; finish them, or wait until they expire",
                60,
            ));
        }
        let (expected, sha256) = match check {
            Some(Check::Piece(piece)) => (Some(Key(*piece)), None),
            Some(Check::Sha256 { digest, .. }) => (None, Some(digest)),
            None => (None, None),
        };
        let sql = "INSERT INTO uploads (id, service, expected, sha256, size, notify) VALUES (?1, ?2, ?3, ?4, ?5, ?6)";
        let size = check.as_ref().map_or(0, Check::size);
        let open = || Ok(self.run(sql, (id, service, expected, sha256, size, notify)).map(drop)?);
        let known = check.map(|check| self.piece_of_check(check)).transpose()?.flatten();
        match known.map(|piece| self.owned(service, PieceName::V2(piece))).transpose()?.flatten() {
            Some(_) => open(),
            None => self.within_limits(service, open),
        }
    }

    pub fn upload(&self, id: &str) -> Sql<Option<Upload>> {
        let sql =
            "SELECT service, expected, sha256, size, notify, received, is_done FROM uploads WHERE id = ?1";
        self.first(sql, [id], |row| {
            let (service, expected, sha256, size, notify, received, is_done) = row.try_into()?;
            let [expected, received] = [expected, received].map(|key: Option<Key>| key.map(|key| key.0));
            let check =
                expected.map(Check::Piece).or(Option::map(sha256, |digest| Check::Sha256 { digest, size }));
            Ok(Upload { id: id.into(), service, check, notify, received, is_done })
        })
    }

    /// The bytes that a streaming upload may have, as the quota stands.
    pub fn room_for(&self, upload: &Upload) -> Sql<u64> {
        let (limits, usage) = self.account(&upload.service)?;
        let own = upload.received.map_or(0, |piece| piece.raw_size);
        Ok(limits.bytes.saturating_sub(usage.held_bytes).saturating_add(own))
    }

    /// Notes the piece that a streaming upload holds, in place of any earlier one.
    pub fn note_received(&self, upload: &Upload, piece: PieceId, is_new: bool) -> Outcome<()> {
        let sql = "UPDATE uploads SET is_new = ?4 OR (is_new AND received IS ?2), received = ?2, size = ?3,
                   touched = unixepoch() WHERE id = ?1";
        let note = || Ok(self.run(sql, (&upload.id, Key(piece), piece.raw_size, is_new)).map(drop)?);
        self.within_limits(&upload.service, note)
    }

    pub fn close_upload(&self, id: &str, piece: PieceId) -> Sql<()> {
        let sql = "UPDATE uploads SET is_done = 1, received = ?2, touched = unixepoch() WHERE id = ?1";
        self.run(sql, (id, Key(piece))).map(drop)
    }

    /// Forgets the uploads that nothing has happened to since `time`, but for those that are in use.
    /// Returns the pieces that they had.
    pub fn drop_uploads(&self, time: u64, is_in_use: impl Fn(&str) -> bool) -> Sql<Vec<PieceId>> {
        let sql = "SELECT id, iif(is_done, NULL, received) FROM uploads WHERE touched < ?1";
        let mut pieces = Vec::new();
        for (id, received) in self.all(sql, [time], |row| <(String, Option<Key>)>::try_from(row))? {
            if !is_in_use(&id) {
                self.run("DELETE FROM uploads WHERE id = ?1", [id])?;
                pieces.extend(received.map(|key| key.0));
            }
        }
        Ok(pieces)
    }
}
