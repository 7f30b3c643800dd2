//! The catalog's files in the bank. A *journal* has the changes since its parent, and a *snapshot* has every record.
//!
//! One is begun only after its parent is final with all its packs. So only the last can be incomplete.

use super::{
    catalog::Tables,
    records::{Change, Edit, Id},
};
use crate::error::{ObjectError, Result};
use codec::{Decode, DecodeAll, Encode};
use std::{fmt, io::Write, ops::ControlFlow};

const MAGIC: &[u8; 6] = b"HFJRNL";
const VERSION: [u8; 2] = [0, 1];
/// A snapshot's frames have about this many bytes.
const FRAME_LEN: usize = 1 << 20;

/// The epoch is that of the lease under which it was written. Each attempt has a number of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub(super) struct JournalId {
    pub epoch: u32,
    pub number: u64,
}

impl fmt::Display for JournalId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.epoch, self.number)
    }
}

impl JournalId {
    fn parse(text: &str) -> Option<Self> {
        let (epoch, number) = text.split_once('.')?;
        Some(Self { epoch: epoch.parse().ok()?, number: number.parse().ok()? })
    }
}

/// What a journal's name on chain says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub(super) struct JournalName {
    pub id: JournalId,
    /// All zeros for the first.
    pub parent: JournalId,
    pub is_snapshot: bool,
}

impl fmt::Display for JournalName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} {} after {}",
            if self.is_snapshot { "snapshot" } else { "journal" },
            self.id,
            self.parent
        )
    }
}

impl JournalName {
    pub fn parse(name: &str) -> Option<Self> {
        let [kind @ ("journal" | "snapshot"), id, "after", parent] = name.split(' ').collect::<Vec<_>>()[..]
        else {
            return None;
        };
        Some(Self {
            id: JournalId::parse(id)?,
            parent: JournalId::parse(parent)?,
            is_snapshot: kind == "snapshot",
        })
    }
}

#[derive(Debug, PartialEq, Eq, Encode, Decode)]
pub(super) struct Header {
    pub name: JournalName,
    /// The packs that it uses, and that were not in the bank when it was written.
    pub new_packs: Vec<Id>,
}

/// Fills a buffer from a journal.
pub(super) type ReadExact<'a> = dyn FnMut(&mut [u8]) -> Result<()> + 'a;

impl Header {
    /// Writes the whole journal, as the tables are now.
    pub fn write(&self, tables: Tables, output: &mut impl Write) -> Result<()> {
        output.write_all(&[&MAGIC[..], &VERSION].concat())?;
        let mut frame =
            |bytes: &[u8]| Ok(output.write_all(&[&(bytes.len() as u32).to_le_bytes(), bytes].concat())?);
        frame(&self.encode())?;
        if self.name.is_snapshot {
            let (mut edits, mut len) = (Vec::<Edit>::new(), 0);
            tables.scan(&[], &[], |key, value, _| {
                edits.push((key.into(), Some(value.into())));
                len += key.len() + value.len();
                if len >= FRAME_LEN {
                    frame(&std::mem::take(&mut edits).encode())?;
                    len = 0;
                }
                Ok(ControlFlow::Continue(()))
            })?;
            frame(&edits.encode())?;
        } else {
            tables.for_each_change(&mut frame)?;
        }
        frame(&[])
    }

    pub fn read(read: &mut ReadExact) -> Result<Self> {
        let mut start = [0; 8];
        read(&mut start)?;
        match start.strip_prefix(MAGIC) {
            None => Err(ObjectError::Damaged("it is not a journal")),
            Some(version) if version != VERSION => {
                Err(ObjectError::Damaged("it has a version that this program is too old for"))
            }
            Some(_) => Ok(Self::decode_all(&mut &read_frame(read)?[..])?),
        }
    }
}

/// Applies all that follows the header.
pub(super) fn replay(read: &mut ReadExact, tables: Tables) -> Result<()> {
    loop {
        match &read_frame(read)?[..] {
            [] => return Ok(()),
            mut frame => tables.apply(&Vec::<Edit>::decode_all(&mut frame)?, Change::default())?,
        }
    }
}

fn read_frame(read: &mut ReadExact) -> Result<Vec<u8>> {
    let mut len = [0; 4];
    read(&mut len)?;
    let mut bytes = vec![0; u32::from_le_bytes(len) as usize];
    read(&mut bytes).map(|()| bytes)
}

#[cfg(test)]
mod tests {
    use super::{super::catalog::Catalog, *};
    use std::io::Read;

    /// Journals in the bank depend on these bytes. A change needs a new version, and a reader for this one.
    #[test]
    fn version_1_keeps_its_layout_and_replays_to_the_same_records() {
        let dir = tempfile::tempdir().unwrap();
        let [ours, theirs] = ["a", "b"].map(|name| Catalog::open(&dir.path().join(name), "owner").unwrap());
        let edits = [(b"Ta".to_vec(), Some(vec![7])), (b"Tb".to_vec(), None)];
        ours.write(|tables| {
            tables.apply(&edits, Change(1)).and_then(|()| tables.log_change(Change(1), &edits, false))
        })
        .unwrap();

        for (name, flag, frame) in [
            ("journal 1.3 after 1.2", "00", "0b0000000808546101040708546200"),
            ("snapshot 1.3 after 1.2", "01", "0700000004085461010407"),
        ] {
            let (header, mut bytes) = (
                Header { name: JournalName::parse(name).unwrap(), new_packs: vec![Id([9; 16])] },
                Vec::new(),
            );
            assert_eq!(header.name.to_string(), name);
            ours.read(|tables| header.write(tables, &mut bytes)).unwrap();
            let ids = "010000000300000000000000010000000200000000000000";
            assert_eq!(
                hex::encode(&bytes),
                format!("48464a524e4c00012a000000{ids}{flag}04{}{frame}00000000", "09".repeat(16))
            );

            let mut rest = &bytes[..];
            let read: &mut ReadExact = &mut |buffer| Ok(rest.read_exact(buffer)?);
            assert_eq!(Header::read(read).unwrap(), header);
            theirs.write(|tables| tables.clear().and_then(|()| replay(read, tables))).unwrap();
            assert_eq!(theirs.read(|tables| tables.get(b"Ta")).unwrap(), Some((vec![7], Change(0))));
        }
    }
}
