//! The client's side of a fetch.

use crate::{
    BoxedStream, Dialer, Peer, Refusal, TransferError, io,
    message::{Reply, Request, TagSet, byte_range},
    wire::Evidence,
};
use holdfast_encoding::{Tags, range_proof_len, verify_range};
use holdfast_primitives::{Node, PieceId};
use std::{
    ops::{DerefMut, Range},
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

const DOUBT_TIMEOUT: Duration = Duration::from_millis(500);

impl Dialer {
    /// Returns these spans of the piece, checked against its root. `received` counts the bytes as
    /// they come, so that the caller can tell a slow miner. They come in `buffer`, whatever that held.
    pub async fn fetch(
        &self,
        peer: &Peer,
        piece: PieceId,
        spans: Range<u64>,
        received: &AtomicU64,
        buffer: Vec<u8>,
    ) -> Result<Vec<u8>, TransferError> {
        self.report_corruption(peer, piece, self.fetch_checked(peer, piece, spans, received, buffer).await)
            .await
    }

    pub(crate) async fn report_corruption<T>(
        &self,
        peer: &Peer,
        piece: PieceId,
        fetched: Result<T, TransferError>,
    ) -> Result<T, TransferError> {
        if let Err(TransferError::Corrupt) = fetched {
            // A miner serves its disk unchecked, and would not otherwise know.
            let doubt = Request::Doubt { piece };
            let limit = DOUBT_TIMEOUT + 4 * self.round_trip();
            if let Ok(Ok((channel, _))) = tokio::time::timeout(limit, self.send_request(peer, &doubt)).await {
                channel.finish();
            }
        }
        fetched
    }

    /// Returns the tags of `wanted`, checked against its root. The miner holds `held`, which is that piece or else
    /// the one that it keeps a backup of these tags with. `received` is as for [`Dialer::fetch`].
    pub async fn fetch_tags(
        &self,
        peer: &Peer,
        held: PieceId,
        wanted: PieceId,
        received: &AtomicU64,
    ) -> Result<Tags, TransferError> {
        if held.raw_size != wanted.raw_size {
            return Err(Refusal::NotHeld.into());
        }
        let which = if held == wanted { TagSet::Own } else { TagSet::Backup };
        let request = Request::Tags { piece: held, which };
        let (mut channel, Reply::Proceed) = self.send_request(peer, &request).await? else {
            return Err(TransferError::Malformed);
        };
        let mut bytes = vec![0; Tags::byte_len(&wanted)];
        io::read_exact_counting(channel.stream(), &mut bytes, counter(received)).await?;
        channel.finish();
        Tags::verified(&wanted, &bytes).map_err(|_| TransferError::Corrupt)
    }

    async fn fetch_checked(
        &self,
        peer: &Peer,
        piece: PieceId,
        spans: Range<u64>,
        received: &AtomicU64,
        buffer: Vec<u8>,
    ) -> Result<Vec<u8>, TransferError> {
        let buffer = sized_for(buffer, &piece, &spans)?;
        let request = Request::Fetch { piece, spans: spans.clone() };
        let (mut channel, Reply::Proceed) = self.send_request(peer, &request).await? else {
            return Err(TransferError::Malformed);
        };
        let evidence = channel.evidence();
        let fetched =
            Unchecked::read(channel.stream(), piece, spans, evidence, buffer, counter(received)).await?;
        channel.finish();
        tokio::task::spawn_blocking(|| fetched.check()).await.map_err(std::io::Error::from)?
    }
}

/// The buffer, or a new one, with the length of these spans.
pub(crate) fn sized_for(
    mut buffer: Vec<u8>,
    piece: &PieceId,
    spans: &Range<u64>,
) -> Result<Vec<u8>, Refusal> {
    let range = byte_range(piece, spans).ok_or(Refusal::BadRange)?;
    let len = (range.end - range.start) as usize;
    if buffer.capacity() < len {
        // Fresh from the system, its pages are zeroed only as the bytes come.
        buffer = vec![0; len];
    }
    buffer.resize(len, 0);
    Ok(buffer)
}

/// What a miner sent for some spans.
pub(crate) struct Unchecked<B> {
    piece: PieceId,
    spans: Range<u64>,
    evidence: Evidence,
    nodes: Vec<Node>,
    bytes: B,
}

impl<B: DerefMut<Target = [u8]>> Unchecked<B> {
    /// Reads what follows `Proceed`. `bytes` must have the length of the spans.
    pub async fn read(
        stream: &mut BoxedStream,
        piece: PieceId,
        spans: Range<u64>,
        evidence: Evidence,
        mut bytes: B,
        mut on_bytes: impl FnMut(usize),
    ) -> Result<Self, TransferError> {
        let mut nodes: Vec<Node> = match evidence {
            Evidence::AllTags => vec![[0; 32]; Tags::count(&piece)],
            Evidence::RangeProof => vec![[0; 32]; range_proof_len(&piece, spans.clone())],
        };
        io::read_exact_counting(stream, nodes.as_flattened_mut(), &mut on_bytes).await?;
        io::read_exact_counting(stream, &mut bytes, on_bytes).await?;
        Ok(Self { piece, spans, evidence, nodes, bytes })
    }

    /// It blocks while it hashes.
    pub fn check(self) -> Result<B, TransferError> {
        let Self { piece, spans, evidence, nodes, bytes } = self;
        let is_right = match evidence {
            Evidence::AllTags => Tags::verified(&piece, nodes.as_flattened())
                .is_ok_and(|tags| tags.check_spans(spans.start, &bytes).is_ok()),
            Evidence::RangeProof => verify_range(&piece, spans, &bytes, &nodes),
        };
        is_right.then_some(bytes).ok_or(TransferError::Corrupt)
    }
}

fn counter(received: &AtomicU64) -> impl FnMut(usize) {
    |bytes| _ = received.fetch_add(bytes as u64, Ordering::Relaxed)
}
