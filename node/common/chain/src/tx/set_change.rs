//! What a transaction did to one of a miner's PDP sets.

use crate::{ChainError, error::Result};
use codec::Decode;
use holdfast_primitives::proof::SetId;

/// The ids that a transaction on a data set assigned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SetChange {
    pub created: Option<SetId>,
    /// The id of the first piece that it added. The others follow in order.
    pub first_piece: Option<u64>,
}

impl SetChange {
    /// Applies one event of the file bank.
    pub(crate) fn apply_event(&mut self, event: &str, mut fields: &[u8]) -> Result<()> {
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
