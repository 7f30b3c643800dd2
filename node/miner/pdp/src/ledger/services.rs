//! The services that may use the API, and their quotas.

use super::{Ledger, LedgerError, LedgerTx, Queries, SqlResult};
use crate::{
    PublicKey,
    error::{PdpError, PdpResult},
};
use rusqlite::{
    ToSql,
    types::{Assign, FromSql, FromSqlResult, ValueRef},
};
use std::{fmt, str::FromStr, sync::Arc};

const MAX_NAME_BYTES: usize = 128;
const PUBLIC: &str = "public";

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ServiceName(Arc<str>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Applies to the pieces that the service stores, and separately to those in its sets, where one piece
    /// may appear many times.
    pub bytes: u64,
    pub sets: u64,
    /// Applies twice, like `bytes`. Each piece in a set costs the miner a deposit.
    pub pieces: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// Open uploads and pulls count too.
    pub held_bytes: u64,
    pub held_pieces: u64,
    /// Pending transactions count too.
    pub set_bytes: u64,
    pub set_pieces: u64,
    pub sets: u64,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Service {
    pub name: ServiceName,
    /// `None` for `public`, and for one that was removed and still has data.
    pub key: Option<PublicKey>,
    pub limits: Limits,
    pub usage: Usage,
}

impl Limits {
    pub const DEFAULT: Self = Self { bytes: 100 << 30, sets: 100, pieces: 100_000 };
}

impl Ledger {
    /// A service that was removed gets back whatever is left of its data.
    pub fn add_service(
        &self,
        name: &ServiceName,
        key: &PublicKey,
        limits: Limits,
    ) -> Result<(), LedgerError> {
        self.write(|tx| match tx.key_of(name)? {
            Some(_) => Err(LedgerError::ServiceExists(name.clone())),
            None => tx.save_keyed(name, key, limits),
        })
    }

    /// Adds the service, or gives it this key and these limits.
    pub fn replace_service(
        &self,
        name: &ServiceName,
        key: &PublicKey,
        limits: Limits,
    ) -> Result<(), LedgerError> {
        self.write(|tx| tx.save_keyed(name, key, limits))
    }

    /// Revokes the service's access, and returns how many sets it has. They stay and are proven, unless
    /// `delete_sets` queues their deletion for the running miner to send.
    pub fn remove_service(&self, name: &ServiceName, delete_sets: bool) -> Result<u64, LedgerError> {
        self.write(|tx| {
            let service = tx.services()?.into_iter().find(|service| service.name == *name);
            let service = service.ok_or_else(|| LedgerError::UnknownService(name.clone()))?;
            tx.run("UPDATE services SET public_key = NULL WHERE name = ?1", [name])?;
            if delete_sets {
                tx.delete_sets_of(name)?;
            }
            Ok(service.usage.sets)
        })
    }

    pub fn services(&self) -> Result<Vec<Service>, LedgerError> {
        Ok(self.read(|tx| tx.services())?)
    }
}

impl LedgerTx<'_> {
    pub fn key_of(&self, name: &ServiceName) -> SqlResult<Option<PublicKey>> {
        let pem: Option<String> =
            self.value("SELECT (SELECT public_key FROM services WHERE name = ?1)", [name])?;
        Ok(pem.as_deref().and_then(PublicKey::from_pem))
    }

    fn save_keyed(&self, name: &ServiceName, key: &PublicKey, limits: Limits) -> Result<(), LedgerError> {
        if *name == ServiceName::public() {
            return Err(LedgerError::ReservedName);
        }
        Ok(self.save_service(name, Some(key), limits)?)
    }

    pub fn save_service(&self, name: &ServiceName, key: Option<&PublicKey>, limits: Limits) -> SqlResult<()> {
        let [bytes, sets, pieces] =
            [limits.bytes, limits.sets, limits.pieces].map(|limit| limit.min(i64::MAX as u64));
        let sql =
            "INSERT INTO services (name, public_key, quota, max_sets, max_pieces) VALUES (?1, ?2, ?3, ?4, ?5)
                   ON CONFLICT DO UPDATE SET public_key = ?2, quota = ?3, max_sets = ?4, max_pieces = ?5";
        self.run(sql, (name, key.map(PublicKey::to_pem), bytes, sets, pieces)).map(drop)
    }

    /// The services that have a key or any data.
    fn services(&self) -> SqlResult<Vec<Service>> {
        let mut services = Vec::new();
        for name in self.all("SELECT name FROM services ORDER BY name", (), |row| row.get(0))? {
            let (key, (limits, usage)) = (self.key_of(&name)?, self.limits_and_usage(&name)?);
            if key.is_some() || usage != Usage::default() {
                services.push(Service { name, key, limits, usage });
            }
        }
        Ok(services)
    }

    /// Cheap, because a service has few open uploads, pulls and transactions to sum over.
    pub fn limits_and_usage(&self, name: &ServiceName) -> SqlResult<(Limits, Usage)> {
        let sql = "
            SELECT quota, max_sets, max_pieces, held_bytes + open.bytes, held_pieces + open.pieces, set_bytes, set_pieces,
                (SELECT count(*) FROM sets WHERE service = ?1)
                + (SELECT count(*) FROM transactions WHERE service = ?1 AND status = 'pending' AND kind = 'create')
            FROM services, (
                SELECT coalesce(sum(size), 0) AS bytes, count(*) AS pieces FROM (
                    SELECT size FROM uploads WHERE service = ?1 AND NOT is_done
                    UNION ALL SELECT size FROM pulls WHERE service = ?1 AND due IS NOT NULL)
            ) AS open
            WHERE name = ?1";
        self.0.prepare_cached(sql)?.query_row([name], |row| {
            let (bytes, sets, pieces, held_bytes, held_pieces, set_bytes, set_pieces, set_count) =
                row.try_into()?;
            Ok((
                Limits { bytes, sets, pieces },
                Usage { held_bytes, held_pieces, set_bytes, set_pieces, sets: set_count },
            ))
        })
    }

    /// Makes a change, and fails if that raises a count past its limit. A service that is already over a
    /// lowered limit can still make changes that do not raise that count.
    pub fn within_limits<T>(
        &self,
        name: &ServiceName,
        change: impl FnOnce() -> PdpResult<T>,
    ) -> PdpResult<T> {
        let (_, before) = self.limits_and_usage(name)?;
        let result = change()?;
        let (limits, after) = self.limits_and_usage(name)?;
        let measures = [
            ("bytes stored", before.held_bytes, after.held_bytes, limits.bytes),
            ("pieces stored", before.held_pieces, after.held_pieces, limits.pieces),
            ("bytes in data sets", before.set_bytes, after.set_bytes, limits.bytes),
            ("pieces in data sets", before.set_pieces, after.set_pieces, limits.pieces),
            ("data sets", before.sets, after.sets, limits.sets),
        ];
        match measures.into_iter().find(|(_, before, after, limit)| after > before.max(limit)) {
            Some((what, _, after, limit)) => Err(PdpError::Quota(format!(
                "service {name} may have {limit} {what}, and this would make {after}"
            ))),
            None => Ok(result),
        }
    }
}

impl ServiceName {
    pub(crate) fn public() -> Self {
        Self(PUBLIC.into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for ServiceName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if (1..=MAX_NAME_BYTES).contains(&text.len()) && !text.contains(char::is_control) {
            Ok(Self(text.into()))
        } else {
            Err(format!("a service's name has 1 to {MAX_NAME_BYTES} bytes, and no control characters"))
        }
    }
}

impl fmt::Display for ServiceName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl ToSql for ServiceName {
    fn to_sql(&self, column: Assign) -> SqlResult<()> {
        self.0.to_sql(column)
    }
}

impl FromSql for ServiceName {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        Arc::column_result(value).map(Self)
    }
}
