//! The queue of chain transactions on data sets, and the outcome of each.

use super::{LedgerTx, PieceColumn, Queries, SqlResult, piece_at};
use crate::{
    RecordKeeper, ServiceName,
    assembly::SetEntry,
    error::{PdpError, PdpResult},
};
use holdfast_chain::{SetChange, SignedExtrinsic};
use holdfast_encoding::PieceName;
use holdfast_primitives::{
    duties::MAX_QUEUED_REMOVALS,
    proof::{SetId, SetPiece},
};
use serde::Serialize;
use std::collections::HashSet;
use utoipa::ToSchema;

/// Beyond this many pending transactions, a service must wait.
const MAX_PENDING_PER_SERVICE: u64 = 128;
/// No index leads from a set to its transactions, so a search covers only this many of the newest.
const SEARCHED_TRANSACTIONS: u32 = 20_000;

/// What a transaction does. A queued one needs only the [`SetPiece`] of each entry.
#[derive(Clone, Debug)]
pub(crate) enum SetOperation<Piece = SetEntry> {
    Create { keeper: RecordKeeper, pieces: Vec<Piece> },
    Add { set: SetId, pieces: Vec<Piece> },
    Remove { set: SetId, numbers: Vec<u64> },
    Delete { set: SetId },
}

#[derive(Clone, Debug)]
pub(crate) struct PendingTransaction {
    pub id: i64,
    pub operation: SetOperation<SetPiece>,
    pub extra_data: Vec<u8>,
    pub signed: Option<SignedExtrinsic>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = TxStatus)]
pub(crate) enum TransactionStatus {
    Pending,
    Confirmed,
    Rejected,
}

#[derive(Clone, Debug)]
pub(crate) struct Receipt {
    pub service: ServiceName,
    pub is_creation: bool,
    pub status: TransactionStatus,
    pub reason: Option<String>,
    pub set: Option<SetId>,
    pub distinct_pieces: u64,
    /// The numbers that the chain gave to its pieces, in the request's order.
    pub numbers: Option<Vec<u64>>,
}

/// The transaction that deletes a set.
pub(crate) struct SetDeletion {
    pub hash: [u8; 32],
    /// The block at which it was signed, once it is settled. A rejected one counts: see [`LedgerTx::reject`].
    pub settled_birth: Option<u32>,
}

impl LedgerTx<'_> {
    /// Makes every check that the ledger can, and queues the transaction if they pass.
    pub fn queue_transaction(
        &self,
        service: &ServiceName,
        operation: &SetOperation,
        extra_data: &[u8],
        signed: &SignedExtrinsic,
    ) -> PdpResult<()> {
        self.check_operation(service, operation)?;
        let id = self.within_limits(service, || {
            Ok(self.insert_transaction(service, operation, extra_data, &signed.hash())?)
        })?;
        Ok(self.save_signature(id, signed)?)
    }

    /// All the checks of [`LedgerTx::queue_transaction`] but those of the service's limits.
    pub fn check_operation(&self, service: &ServiceName, operation: &SetOperation) -> PdpResult<()> {
        if let Some(set) = operation.set() {
            self.owned_set(service, set)?.check_live()?;
        }
        for part in operation.pieces().iter().flat_map(|entry| entry.aggregate.offsets()) {
            // It may have expired since the entry was assembled.
            let name = PieceName::V2(part.0);
            self.owned_piece(service, name)?
                .ok_or_else(|| PdpError::Invalid(format!("{name} has expired; upload it again")))?;
        }
        if let SetOperation::Remove { set, numbers } = operation {
            for number in numbers {
                if self.removal_of(*set, *number)?.is_some() {
                    return Err(PdpError::Conflict("another request is removing one of these pieces"));
                }
            }
            let sql = "SELECT count(*) FROM entries WHERE set_id = ?1 AND removed_by IS NOT NULL";
            if self.value::<u64>(sql, [set])? + numbers.len() as u64 > MAX_QUEUED_REMOVALS {
                return Err(PdpError::busy(
                    "too many removals wait for the end of this set's proving period",
                    60,
                ));
            }
        }
        match self
            .value("SELECT count(*) FROM transactions WHERE service = ?1 AND status = 'pending'", [service])?
        {
            ..MAX_PENDING_PER_SERVICE => Ok(()),
            _ => Err(PdpError::busy("too many of this service's transactions are pending", 10)),
        }
    }

    pub(super) fn insert_transaction(
        &self,
        service: &ServiceName,
        operation: &SetOperation,
        extra_data: &[u8],
        hash: &[u8; 32],
    ) -> SqlResult<i64> {
        let (kind, keeper) = match operation {
            SetOperation::Create { keeper, .. } => ("create", Some(keeper.0)),
            SetOperation::Add { .. } => ("add", None),
            SetOperation::Remove { .. } => ("remove", None),
            SetOperation::Delete { .. } => ("delete", None),
        };
        let distinct: HashSet<_> = operation.pieces().iter().map(|entry| entry.piece.id).collect();
        let sql = "INSERT INTO transactions (hash, service, kind, set_id, record_keeper, extra_data, piece_count, distinct_pieces)
                   VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8) RETURNING id";
        let id = self.value(
            sql,
            (
                hash,
                service,
                kind,
                operation.set(),
                keeper,
                extra_data,
                operation.pieces().len(),
                distinct.len(),
            ),
        )?;
        for (position, SetEntry { piece, aggregate }) in operation.pieces().iter().enumerate() {
            let sql = "INSERT INTO entries (service, added_by, position, piece, size, height, leaves)
                       VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) RETURNING id";
            let entry: i64 = self.value(
                sql,
                (service, id, position, PieceColumn(piece.id), piece.id.raw_size, piece.height, piece.leaves),
            )?;
            for (part, start) in aggregate.offsets() {
                let sql = "INSERT INTO parts (entry, start, service, piece) VALUES (?1, ?2, ?3, ?4)";
                self.run(sql, (entry, start, service, PieceColumn(part)))?;
            }
        }
        match operation {
            SetOperation::Remove { set, numbers } => {
                for number in numbers {
                    self.run(
                        "UPDATE entries SET removed_by = ?3 WHERE set_id = ?1 AND number = ?2",
                        (set, number, id),
                    )?;
                }
            }
            SetOperation::Delete { set } => {
                _ = self.run("UPDATE sets SET is_deleting = 1 WHERE id = ?1", [set])?
            }
            SetOperation::Create { .. } | SetOperation::Add { .. } => {}
        }
        Ok(id)
    }

    pub fn save_signature(&self, id: i64, signed: &SignedExtrinsic) -> SqlResult<()> {
        let sql =
            "UPDATE transactions SET extrinsic = ?2, nonce = ?3, birth = ?4, spec_version = ?5 WHERE id = ?1";
        self.run(sql, (id, &signed.extrinsic, signed.nonce, signed.birth, signed.spec_version)).map(drop)
    }

    /// In nonce order, which is how the chain includes them.
    pub fn pending_transactions(&self) -> SqlResult<Vec<PendingTransaction>> {
        let sql = "SELECT id, kind, set_id, record_keeper, extra_data, extrinsic, nonce, birth, spec_version
                   FROM transactions INDEXED BY transactions_pending WHERE status = 'pending' ORDER BY nonce, id";
        self.all(sql, (), |row| {
            let (id, kind): (i64, String) = (row.get(0)?, row.get(1)?);
            let pieces = || {
                let sql = "SELECT piece, height, leaves FROM entries WHERE added_by = ?1 ORDER BY position";
                self.all(sql, [id], |row| {
                    Ok(SetPiece { id: piece_at(row, 0)?, height: row.get(1)?, leaves: row.get(2)? })
                })
            };
            let operation = match kind.as_str() {
                "create" => SetOperation::Create { keeper: RecordKeeper(row.get(3)?), pieces: pieces()? },
                "add" => SetOperation::Add { set: row.get(2)?, pieces: pieces()? },
                "remove" => {
                    let (set, sql) =
                        (row.get(2)?, "SELECT number FROM entries WHERE set_id = ?1 AND removed_by = ?2");
                    SetOperation::Remove { set, numbers: self.all(sql, (set, id), |row| row.get(0))? }
                }
                _ => SetOperation::Delete { set: row.get(2)? },
            };
            let signed = match row.get(5)? {
                Some(extrinsic) => Some(SignedExtrinsic {
                    extrinsic,
                    nonce: row.get(6)?,
                    birth: row.get(7)?,
                    spec_version: row.get(8)?,
                }),
                None => None,
            };
            Ok(PendingTransaction { id, operation, extra_data: row.get(4)?, signed })
        })
    }

    /// Records that the transaction succeeded in or before the finalized `block`.
    pub fn confirm(
        &self,
        id: i64,
        SetChange { created, first_piece }: SetChange,
        block: u32,
    ) -> SqlResult<()> {
        let sql = "UPDATE transactions SET status = 'confirmed', extrinsic = NULL, set_id = coalesce(?2, set_id),
                   first_piece = ?3, extra_data = iif(?2 IS NULL, x'', extra_data) WHERE id = ?1 RETURNING set_id, service, is_unwanted";
        let found =
            self.first(sql, (id, created, first_piece), |row| <(SetId, ServiceName, bool)>::try_from(row))?;
        let (set, service, is_unwanted) = found.ok_or(rusqlite::Error::QueryReturnedNoRows)?;
        if created.is_some() {
            self.run(
                "INSERT INTO sets (id, service, created_by, known_at) VALUES (?1, ?2, ?3, 0)",
                (set, &service, id),
            )?;
        }
        if is_unwanted {
            self.insert_transaction(&service, &SetOperation::Delete { set }, &[], &rand::random())?;
        }
        self.run("UPDATE sets SET known_at = max(known_at, ?2) WHERE id = ?1", (set, block))?;
        self.run(
            "UPDATE entries SET set_id = ?2, number = ?3 + position WHERE added_by = ?1",
            (id, set, first_piece),
        )
        .map(drop)
    }

    /// Records that the transaction failed. A removal or deletion stays marked, because the chain rejects one
    /// only if it is already done or scheduled.
    pub fn reject(&self, id: i64, reason: &str) -> SqlResult<()> {
        let sql = "UPDATE transactions SET status = 'rejected', reason = ?2, extrinsic = NULL, extra_data = x'' WHERE id = ?1";
        self.run(sql, (id, reason))?;
        self.run("DELETE FROM entries WHERE added_by = ?1", [id]).map(drop)
    }

    pub fn deletion_of(&self, service: &ServiceName, set: SetId) -> SqlResult<Option<SetDeletion>> {
        let sql = "SELECT hash, iif(status = 'pending', NULL, coalesce(birth, 0)) FROM transactions
                   WHERE id > (SELECT max(id) FROM transactions) - ?3
                   AND kind = 'delete' AND service = ?1 AND set_id = ?2 ORDER BY id DESC LIMIT 1";
        self.first(sql, (service, set.cast_signed(), SEARCHED_TRANSACTIONS), |row| {
            Ok(SetDeletion { hash: row.get(0)?, settled_birth: row.get(1)? })
        })
    }

    pub fn receipt(&self, hash: &[u8; 32]) -> SqlResult<Option<Receipt>> {
        let sql = "SELECT service, kind = 'create', status, reason, set_id, distinct_pieces, first_piece, piece_count
                   FROM transactions WHERE hash = ?1";
        self.first(sql, [hash], |row| {
            let (service, is_creation, status, reason, set, distinct_pieces, first, count) =
                row.try_into()?;
            let status = match String::as_str(&status) {
                "pending" => TransactionStatus::Pending,
                "confirmed" => TransactionStatus::Confirmed,
                _ => TransactionStatus::Rejected,
            };
            let numbers = Option::map(first, |first: u64| (first..).take(count).collect());
            Ok(Receipt { service, is_creation, status, reason, set, distinct_pieces, numbers })
        })
    }
}

impl<Piece> SetOperation<Piece> {
    /// `None` for a set that is yet to be created.
    pub fn set(&self) -> Option<SetId> {
        match self {
            Self::Create { .. } => None,
            Self::Add { set, .. } | Self::Remove { set, .. } | Self::Delete { set } => Some(*set),
        }
    }

    pub fn is_removal(&self) -> bool {
        matches!(self, Self::Remove { .. } | Self::Delete { .. })
    }

    /// The pieces that it adds.
    pub fn pieces(&self) -> &[Piece] {
        match self {
            Self::Create { pieces, .. } | Self::Add { pieces, .. } => pieces,
            Self::Remove { .. } | Self::Delete { .. } => &[],
        }
    }
}
