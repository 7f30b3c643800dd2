//! From the CIDs in a request to the pieces that go on chain. The messages are those of the specifications.

use crate::{
    Provider, ServiceName,
    error::{Outcome, PdpError},
};
use holdfast_encoding::{Aggregate, AggregateError, PieceName, parse_cid};
use holdfast_primitives::{PieceId, duties::MAX_PIECES, proof::SetPiece};

/// The two generations of the API, which differ in their words and their CIDs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum View {
    DataSets,
    ProofSets,
}

/// One piece of a request, as the client wrote it.
pub(crate) struct Wanted {
    pub cid: String,
    pub parts: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub piece: SetPiece,
    pub aggregate: Aggregate,
}

impl View {
    pub fn name(self, piece: PieceId) -> String {
        match self {
            Self::DataSets => PieceName::V2(piece),
            Self::ProofSets => PieceName::V1(piece.root),
        }
        .to_string()
    }

    /// For a piece, a part of one, and a piece's CID.
    fn words(self) -> [&'static str; 3] {
        match self {
            Self::DataSets => ["piece", "subPiece", "PieceCid"],
            Self::ProofSets => ["root", "subroot", "RootCID"],
        }
    }
}

pub(crate) fn check_count(count: usize, what: &str) -> Outcome<()> {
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
        view: View,
        wanted: Vec<Wanted>,
    ) -> Outcome<Vec<Entry>> {
        check_count(wanted.len(), view.words()[0])?;
        self.blocking(move |host| {
            let find = |name| host.piece_of(&service, name);
            wanted.iter().map(|wanted| assemble(&service, view, wanted, find)).collect()
        })
        .await
    }
}

fn assemble(
    service: &ServiceName,
    view: View,
    wanted: &Wanted,
    find: impl Fn(PieceName) -> Outcome<Option<PieceId>>,
) -> Outcome<Entry> {
    let [whole, part, whole_cid] = view.words();
    let provided = match view {
        View::DataSets => parse_cid(&wanted.cid).map(PieceName::V2),
        View::ProofSets => wanted.cid.parse(),
    };
    let provided = provided.map_err(|error| PdpError::Invalid(format!("invalid {whole}Cid: {error}")))?;
    let find_part = |cid: &String| {
        let name: PieceName =
            cid.parse().map_err(|error| PdpError::Invalid(format!("invalid {part}Cid: {error}")))?;
        // A v1 CID may stand for several pieces, of which the whole's own is the one that is meant.
        let exact = if name == PieceName::V1(*provided.root()) { find(provided)? } else { None };
        let found = if exact.is_some() { exact } else { find(name)? };
        found.ok_or_else(|| {
            PdpError::Invalid(format!("{part} CID {name} not found or does not belong to service {service}"))
        })
    };
    let parts = wanted.parts.iter().map(find_part).collect::<Outcome<Vec<_>>>()?;
    let aggregate = Aggregate::new(&parts).map_err(|error| match error {
        AggregateError::Empty => {
            PdpError::Invalid(format!("at least one {part} is required for each {whole}"))
        }
        AggregateError::Ascending(index) => PdpError::Invalid(format!(
            "{part}s must be in descending order of size, {whole} {index} {} is larger than prev {part} {}",
            wanted.parts[index].trim(),
            wanted.parts[index - 1].trim(),
        )),
        AggregateError::TooLarge => PdpError::invalid(error),
    })?;
    let piece = aggregate.piece();
    match provided {
        _ if *provided.root() != piece.id.root => Err(PdpError::Invalid(format!(
            "provided {whole_cid} does not match generated {whole_cid}: {provided} != {}",
            view.name(piece.id)
        ))),
        PieceName::V2(PieceId { raw_size, .. }) if raw_size != piece.id.raw_size => Err(PdpError::Invalid(
            format!("raw size mismatch: expected {raw_size}, got {}", piece.id.raw_size),
        )),
        _ => Ok(Entry { piece, aggregate }),
    }
}
