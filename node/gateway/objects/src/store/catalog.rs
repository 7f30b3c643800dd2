//! `catalog.sqlite`: the records, what is counted from them, and the changes that the bank lacks. Every call blocks.

use super::{
    journal::JournalId,
    records::{Blob, Change, Edit, Id, TenantId, key, kind},
};
use crate::{StartError, error::Result};
use codec::{Compact, Decode, DecodeAll, Encode};
use holdfast_schema::{Database, DatabaseOptions, Migrations, Queries};
use rusqlite::Connection;
use std::{collections::BTreeMap, ops::ControlFlow, path::Path};

const MIGRATIONS: Migrations = Migrations(&[include_str!("../../migrations/001_catalog.sql")]);
const READERS: usize = 6;

// The first bytes of the counters' keys.
const CATALOG_BYTES: u8 = b'c';
const TENANT_BYTES: u8 = b'b';
const TENANT_OBJECTS: u8 = b'n';
const PACK_BYTES: u8 = b'p';

/// How far the bank has the catalog.
#[derive(Clone, Debug, Default, Encode, Decode)]
pub(super) struct Progress {
    /// Random. It is part of the name under which this gateway holds the lease.
    pub name: [u8; 8],
    /// It changes at each start, so that the start syncs what a crash left written and not synced.
    pub starts: u32,
    /// Otherwise the records are those of a recovery that was cut.
    pub is_loaded: bool,
    /// The last journal that this catalog has begun or read. Its epoch is the last one that it took, if that is later.
    pub last_begun: JournalId,
    /// The last that is final in the bank with all its packs, and the last change in it.
    pub confirmed: Option<JournalId>,
    pub confirmed_change: Change,
    /// Whether this catalog wrote that journal, and did not read it.
    pub is_author: bool,
    /// The last snapshot up to that one, and the number and the bytes of the journals from it on.
    pub snapshot: JournalId,
    pub journals: u32,
    pub journal_bytes: u64,
}

pub(super) struct Catalog(Database);

/// The catalog within one transaction.
#[derive(Clone, Copy)]
pub(super) struct Tables<'a>(&'a Connection);

impl Catalog {
    pub fn open(path: &Path, owner: &str) -> Result<Self, StartError> {
        let opened = DatabaseOptions::new(MIGRATIONS).owner("name", owner).readers(READERS).open(path);
        opened.map(Self).map_err(|error| {
            // Unlike an index, it may have what the bank lacks.
            let cause = match StartError::of_database(path, error) {
                StartError::Index { cause, .. } => cause.to_string(),
                StartError::OtherOwner(_) => {
                    "it was made for another chain, account or encryption key".into()
                }
                other => return other,
            };
            StartError::Catalog { path: path.into(), cause }
        })
    }

    pub fn read<T>(&self, work: impl FnOnce(Tables) -> Result<T>) -> Result<T> {
        self.0.read(|connection| work(Tables(connection)))
    }

    /// In one durable transaction.
    pub fn write<T>(&self, work: impl FnOnce(Tables) -> Result<T>) -> Result<T> {
        self.0.write(|connection| work(Tables(connection)))
    }

    /// Returns the new progress.
    pub fn update_progress(&self, change: impl FnOnce(&mut Progress)) -> Result<Progress> {
        self.write(|tables| {
            let mut progress = tables.progress()?;
            change(&mut progress);
            tables.run("INSERT OR REPLACE INTO progress VALUES (0, ?)", [progress.encode()])?;
            tables.run("DELETE FROM changes WHERE number <= ?", [progress.confirmed_change.0])?;
            Ok(progress)
        })
    }
}

impl Queries for Tables<'_> {
    fn connection(&self) -> &Connection {
        self.0
    }
}

impl Tables<'_> {
    pub fn get(self, key: &[u8]) -> Result<Option<(Vec<u8>, Change)>> {
        let sql = "SELECT value, change FROM records WHERE key = ?";
        Ok(self.first(sql, [key], |row| Ok((row.get(0)?, Change(row.get(1)?))))?)
    }

    /// Visits the records whose keys begin with `prefix`, from the key `from` on, until `visit` breaks off.
    pub fn scan(
        self,
        prefix: &[u8],
        from: &[u8],
        mut visit: impl FnMut(&[u8], &[u8], Change) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let mut statement =
            self.0.prepare_cached("SELECT key, value, change FROM records WHERE key >= ? ORDER BY key")?;
        let mut rows = statement.query([prefix.max(from)])?;
        while let Some(row) = rows.next()? {
            let blob = |column| row.get_ref(column).and_then(|value| Ok(value.as_blob()?));
            if !blob(0)?.starts_with(prefix) || visit(blob(0)?, blob(1)?, Change(row.get(2)?))?.is_break() {
                break;
            }
        }
        Ok(())
    }

    pub fn apply(self, edits: &[Edit], change: Change) -> Result<()> {
        let mut counts = BTreeMap::<Vec<u8>, i64>::new();
        for (key, value) in edits {
            if let Some((old, _)) = self.get(key)? {
                self.count(key, &old, -1, &mut counts)?;
            }
            let Some(value) = value else {
                self.run("DELETE FROM records WHERE key = ?", [key])?;
                continue;
            };
            self.run("INSERT OR REPLACE INTO records VALUES (?, ?, ?)", (key, value, change.0))?;
            self.count(key, value, 1, &mut counts)?;
        }
        for (key, delta) in counts.into_iter().filter(|(_, delta)| *delta != 0) {
            self.run(
                "INSERT INTO counters VALUES (?1, ?2) ON CONFLICT DO UPDATE SET value = value + ?2",
                (&key, delta),
            )?;
            if delta < 0 {
                self.run("DELETE FROM counters WHERE key = ? AND value = 0", [&key])?;
            }
        }
        Ok(())
    }

    /// Adds a record to the derived tables, or with a `sign` of -1 takes it from them.
    fn count(
        self,
        name: &[u8],
        mut value: &[u8],
        sign: i64,
        counts: &mut BTreeMap<Vec<u8>, i64>,
    ) -> Result<()> {
        let mut add = |kind, id: &[u8], amount: u64| {
            *counts.entry(key(kind, &[id])).or_default() += sign * amount as i64
        };
        add(CATALOG_BYTES, &[], (name.len() + value.len()) as u64);
        match name {
            [kind::OBJECT, rest @ ..] => {
                let tenant = rest.get(..size_of::<TenantId>()).unwrap_or_default();
                add(TENANT_BYTES, tenant, Compact::<u64>::decode(&mut value)?.0);
                add(TENANT_OBJECTS, tenant, 1);
            }
            [kind::BLOB, blob @ ..] => {
                for piece in Blob::decode_all(&mut value)?.pieces {
                    add(PACK_BYTES, &piece.pack.0, piece.len);
                    let sql = match sign {
                        1 => "INSERT OR IGNORE INTO pack_blobs VALUES (?, ?)",
                        _ => "DELETE FROM pack_blobs WHERE pack = ? AND blob = ?",
                    };
                    self.run(sql, (piece.pack.0, blob))?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn counter(self, kind: u8, id: &[u8]) -> Result<u64> {
        Ok(self
            .first("SELECT value FROM counters WHERE key = ?", [key(kind, &[id])], |row| row.get(0))?
            .unwrap_or(0))
    }

    /// About what a snapshot takes.
    pub fn size(self) -> Result<u64> {
        self.counter(CATALOG_BYTES, &[])
    }

    /// The bytes and the number of a tenant's objects, with the parts of its uploads.
    pub fn usage(self, tenant: TenantId) -> Result<(u64, u64)> {
        Ok((self.counter(TENANT_BYTES, &tenant.0)?, self.counter(TENANT_OBJECTS, &tenant.0)?))
    }

    /// The bytes in use, for each pack that has any.
    pub fn live_packs(self) -> Result<BTreeMap<Id, u64>> {
        let sql = "SELECT substr(key, 2), value FROM counters WHERE key > ? AND key < ?";
        Ok(self
            .all(sql, [[PACK_BYTES], [PACK_BYTES + 1]], |row| Ok((Id(row.get(0)?), row.get(1)?)))?
            .into_iter()
            .collect())
    }

    pub fn blobs_in(self, pack: Id) -> Result<Vec<Id>> {
        Ok(self.all("SELECT blob FROM pack_blobs WHERE pack = ?", [pack.0], |row| row.get(0).map(Id))?)
    }

    pub fn progress(self) -> Result<Progress> {
        let stored: Option<Vec<u8>> = self.first("SELECT value FROM progress", [], |row| row.get(0))?;
        Ok(stored.map(|bytes| Progress::decode_all(&mut &bytes[..])).transpose()?.unwrap_or_default())
    }

    pub fn last_change(self) -> Result<Change> {
        let last: Option<u64> = self.value("SELECT max(number) FROM changes", [])?;
        last.map_or_else(|| Ok(self.progress()?.confirmed_change), |number| Ok(Change(number)))
    }

    pub fn log_change(self, change: Change, edits: &[Edit], is_seed: bool) -> Result<()> {
        self.run("INSERT INTO changes VALUES (?, ?, ?)", (change.0, edits.encode(), is_seed))?;
        Ok(())
    }

    /// Whether something has been acknowledged that only this disk has.
    pub fn has_unflushed_writes(self) -> Result<bool> {
        Ok(self.first("SELECT 1 FROM changes WHERE NOT is_seed LIMIT 1", [], |_| Ok(()))?.is_some())
    }

    /// Visits the encoded edits of each change that the bank lacks, in order.
    pub fn for_each_change(self, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut statement = self.0.prepare_cached("SELECT edits FROM changes ORDER BY number")?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            visit(row.get_ref(0)?.as_blob().map_err(rusqlite::Error::from)?)?;
        }
        Ok(())
    }

    pub fn clear(self) -> Result<()> {
        Ok(self.0.execute_batch(
            "DELETE FROM records; DELETE FROM changes; DELETE FROM counters; DELETE FROM pack_blobs",
        )?)
    }
}
