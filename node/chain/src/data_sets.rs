//! What the chain says of a miner's PDP sets.

use crate::{Block, Chain, ChainError, queries::Answer};
use codec::Decode;
use holdfast_primitives::proof::{SetId, SetPiece};

/// The numbers that a call on a data set gave out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SetChange {
    pub created: Option<SetId>,
    /// That of the first piece that it added. The others follow in order.
    pub first_piece: Option<u64>,
}

impl SetChange {
    /// Takes in one event of the file bank.
    pub(crate) fn note(&mut self, event: &str, mut fields: &[u8]) -> Answer<()> {
        let mut number =
            || u64::decode(&mut fields).map_err(|error| ChainError::undecodable("an event", error));
        match event {
            "DataSetCreated" => self.created = Some(number()?),
            // The set's id comes before it.
            "PiecesAdded" => self.first_piece = Some(number().and_then(|_| number())?),
            _ => {}
        }
        Ok(())
    }
}

impl Chain {
    /// All of a set's pieces with their numbers, in no order.
    pub async fn set_pieces(&self, at: Block, set: SetId) -> Answer<Vec<(u64, SetPiece)>> {
        self.pages(at, "AuditApi_set_pieces", &set, |row: &(u64, SetPiece)| row.0).await
    }
}
