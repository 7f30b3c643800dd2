//! The chain of advertisements, and when each was announced and fetched.

use super::{IndexTx, Queries, SqlResult, some_cid_at};
use crate::{
    IpfsError,
    ipni::{AdvertKind, Publisher},
};
use cid::Cid;

/// The newest advertisement.
pub(crate) struct LatestAdvert {
    pub id: i64,
    pub cid: Cid,
    provider: String,
    address: String,
}

impl IndexTx<'_> {
    pub fn latest_advert(&self) -> SqlResult<Option<LatestAdvert>> {
        self.first("SELECT id, cid, provider, address FROM adverts ORDER BY id DESC LIMIT 1", (), |row| {
            Ok(LatestAdvert {
                id: row.get(0)?,
                cid: some_cid_at(row, 1)?,
                provider: row.get(2)?,
                address: row.get(3)?,
            })
        })
    }

    /// Appends an advertisement, and returns its id.
    pub fn publish(&self, publisher: &Publisher, kind: &AdvertKind) -> Result<i64, IpfsError> {
        let advert = publisher.advert(kind, self.latest_advert()?.map(|latest| latest.cid))?;
        let sql = "INSERT INTO adverts (cid, provider, address, body) VALUES (?1, ?2, ?3, ?4) RETURNING id";
        let (provider, address) = (publisher.peer.to_string(), publisher.address.to_string());
        Ok(self.value(sql, (advert.cid.to_bytes(), provider, address, advert.body))?)
    }

    /// Advertises a changed address. A changed key makes the miner a different provider, so its chain starts
    /// over.
    pub fn sync_publisher(&self, publisher: &Publisher) -> Result<(), IpfsError> {
        match self.latest_advert()? {
            Some(latest) if latest.provider != publisher.peer.to_string() => {
                self.run("DELETE FROM adverts", ())?;
                self.run("UPDATE pieces SET state = 'indexed', advert = NULL WHERE state = 'announced'", ())?;
            }
            Some(latest) if latest.address != publisher.address.to_string() => {
                _ = self.publish(publisher, &AdvertKind::AddressChanged)?
            }
            _ => {}
        }
        Ok(())
    }

    /// The advertisement's body, and whether it has been fetched before.
    pub fn advert(&self, cid: &Cid) -> SqlResult<Option<(Vec<u8>, bool)>> {
        self.first(
            "SELECT body, fetched_at IS NOT NULL FROM adverts WHERE cid = ?1",
            [cid.to_bytes()],
            |row| row.try_into(),
        )
    }

    pub fn mark_fetched(&self, cid: &Cid) -> SqlResult<()> {
        let sql = "UPDATE adverts SET fetched_at = unixepoch() WHERE cid = ?1 AND fetched_at IS NULL";
        self.run(sql, [cid.to_bytes()]).map(drop)
    }

    pub fn mark_announced(&self, up_to: i64) -> SqlResult<()> {
        let sql = "UPDATE adverts INDEXED BY adverts_unannounced SET announced_at = unixepoch()
                   WHERE id <= ?1 AND announced_at IS NULL";
        self.run(sql, [up_to]).map(drop)
    }
}
