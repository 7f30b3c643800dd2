//! Resolves the CIDs in a request into the pieces that go on chain. The specifications fix the error
//! messages.

use crate::{
    Provider, ServiceName,
    error::{PdpError, PdpResult},
};
use holdfast_encoding::{Aggregate, AggregateError, PieceName, parse_cid};
use holdfast_primitives::{PieceId, duties::MAX_PIECES, proof::SetPiece};

/// The two generations of the API, which differ in their terms and their CID versions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ApiGeneration {
    DataSets,
    ProofSets,
}

/// One piece of a request, as the client wrote it.
pub(crate) struct RequestedPiece {
    pub cid: String,
    pub parts: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct SetEntry {
    pub piece: SetPiece,
    pub aggregate: Aggregate,
}

impl ApiGeneration {
    pub fn format_cid(self, piece: PieceId) -> String {
        match self {
            Self::DataSets => PieceName::V2(piece),
            Self::ProofSets => PieceName::V1(piece.root),
        }
        .to_string()
    }

    /// The terms for a piece, a sub-piece and a piece's CID.
    fn terms(self) -> [&'static str; 3] {
        match self {
            Self::DataSets => ["piece", "subPiece", "PieceCid"],
            Self::ProofSets => ["root", "subroot", "RootCID"],
        }
    }
}

pub(crate) fn check_count(count: usize, what: &str) -> PdpResult<()> {
    match count {
        0 => Err(PdpError::Invalid(format!("at least one {what} must be provided"))),
        1..=MAX_PIECES => Ok(()),
        _ => Err(PdpError::Invalid(format!(
            "too many {what}s: at most {MAX_PIECES} fit in one request, not {count}"
        ))),
    }
}

impl Provider {
    pub(crate) async fn assemble(
        &self,
        service: ServiceName,
        api: ApiGeneration,
        requested: Vec<RequestedPiece>,
    ) -> PdpResult<Vec<SetEntry>> {
        check_count(requested.len(), api.terms()[0])?;
        self.blocking(move |miner| {
            let find = |name| miner.piece_of(&service, name);
            requested.iter().map(|requested| assemble(&service, api, requested, find)).collect()
        })
        .await
    }
}

fn assemble(
    service: &ServiceName,
    api: ApiGeneration,
    requested: &RequestedPiece,
    find: impl Fn(PieceName) -> PdpResult<Option<PieceId>>,
) -> PdpResult<SetEntry> {
    let [whole, part, whole_cid] = api.terms();
    let provided = match api {
        ApiGeneration::DataSets => parse_cid(&requested.cid).map(PieceName::V2),
        ApiGeneration::ProofSets => requested.cid.parse(),
    };
    let provided = provided.map_err(|error| PdpError::Invalid(format!("invalid {whole}Cid: {error}")))?;
    let find_part = |cid: &String| {
        let name: PieceName =
            cid.parse().map_err(|error| PdpError::Invalid(format!("invalid {part}Cid: {error}")))?;
        // A v1 CID can match several pieces. If it has the root of the whole piece, prefer that piece.
        let exact = if name == PieceName::V1(*provided.root()) { find(provided)? } else { None };
        let found = if exact.is_some() { exact } else { find(name)? };
        found.ok_or_else(|| {
            PdpError::Invalid(format!("{part} CID {name} not found or does not belong to service {service}"))
        })
    };
    let parts = requested.parts.iter().map(find_part).collect::<PdpResult<Vec<_>>>()?;
    let aggregate = Aggregate::new(&parts).map_err(|error| match error {
        AggregateError::Empty => {
            PdpError::Invalid(format!("at least one {part} is required for each {whole}"))
        }
        AggregateError::Ascending(index) => PdpError::Invalid(format!(
            "{part}s must be in descending order of size, {whole} {index} {} is larger than prev {part} {}",
            requested.parts[index].trim(),
            requested.parts[index - 1].trim(),
        )),
        AggregateError::TooLarge => PdpError::invalid(error),
    })?;
    let piece = aggregate.piece();
    match provided {
        _ if *provided.root() != piece.id.root => Err(PdpError::Invalid(format!(
            "provided {whole_cid} does not match generated {whole_cid}: {provided} != {}",
            api.format_cid(piece.id)
        ))),
        PieceName::V2(PieceId { raw_size, .. }) if raw_size != piece.id.raw_size => Err(PdpError::Invalid(
            format!("raw size mismatch: expected {raw_size}, got {}", piece.id.raw_size),
        )),
        _ => Ok(SetEntry { piece, aggregate }),
    }
}
