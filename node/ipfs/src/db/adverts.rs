//! The chain of advertisements, and who has heard of them.

use super::{Queries, Sql, Tables, some_cid_at};
use crate::{
    IpfsError,
    ipni::{News, Publisher},
};
use cid::Cid;

/// The newest advertisement.
pub(crate) struct Tip {
    pub id: i64,
    pub cid: Cid,
    provider: String,
    address: String,
}

impl Tables<'_> {
    pub fn tip(&self) -> Sql<Option<Tip>> {
        self.first("SELECT id, cid, provider, address FROM adverts ORDER BY id DESC LIMIT 1", (), |row| {
            Ok(Tip {
                id: row.get(0)?,
                cid: some_cid_at(row, 1)?,
                provider: row.get(2)?,
                address: row.get(3)?,
            })
        })
    }

    /// Returns its id.
    pub fn publish(&self, publisher: &Publisher, news: &News) -> Result<i64, IpfsError> {
        let advert = publisher.advert(news, self.tip()?.map(|tip| tip.cid))?;
        let sql = "INSERT INTO adverts (cid, provider, address, body) VALUES (?1, ?2, ?3, ?4) RETURNING id";
        let (provider, address) = (publisher.peer.to_string(), publisher.address.to_string());
        Ok(self.value(sql, (advert.cid.to_bytes(), provider, address, advert.body))?)
    }

    /// A new address is advertised. With a new key the miner is another provider, whose chain begins anew.
    pub fn adopt(&self, publisher: &Publisher) -> Result<(), IpfsError> {
        match self.tip()? {
            Some(tip) if tip.provider != publisher.peer.to_string() => {
                self.run("DELETE FROM adverts", ())?;
                self.run("UPDATE pieces SET state = 'indexed', advert = NULL WHERE state = 'announced'", ())?;
            }
            Some(tip) if tip.address != publisher.address.to_string() => {
                _ = self.publish(publisher, &News::Moved)?
            }
            _ => {}
        }
        Ok(())
    }

    /// With whether it has been fetched before.
    pub fn advert(&self, cid: &Cid) -> Sql<Option<(Vec<u8>, bool)>> {
        self.first(
            "SELECT body, fetched_at IS NOT NULL FROM adverts WHERE cid = ?1",
            [cid.to_bytes()],
            |row| row.try_into(),
        )
    }

    pub fn note_fetched(&self, cid: &Cid) -> Sql<()> {
        let sql = "UPDATE adverts SET fetched_at = unixepoch() WHERE cid = ?1 AND fetched_at IS NULL";
        self.run(sql, [cid.to_bytes()]).map(drop)
    }

    pub fn note_announced(&self, up_to: i64) -> Sql<()> {
        let sql = "UPDATE adverts INDEXED BY adverts_unannounced SET announced_at = unixepoch()
                   WHERE id <= ?1 AND announced_at IS NULL";
        self.run(sql, [up_to]).map(drop)
    }
}
