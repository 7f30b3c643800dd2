//! A file's declaration, worked out from its bytes.

use super::budget::BufferPermit;
use crate::{ClientError, Event, Observer, Source};
use holdfast_chain::{AccountId, Call, ChainError, ChainState};
use holdfast_encoding::piece_of;
use holdfast_primitives::{
    DealHash, Geometry, Node, PieceId, SegmentList, UserBrief,
    declaration::{deal_hash, own_deal_hash, root_of_segments, segment_root},
    geometry::{DATA_FRAGMENTS, MAX_PARITY, MIN_PARITY, MIN_SEGMENT_HEIGHT},
    piece::height_for,
    views::FileProgress,
};
use rayon::prelude::*;

/// It names the shared copy of the file, unless it came from [`Manifest::own_copy`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Manifest {
    pub file: PieceId,
    pub segments: Vec<SegmentList>,
    pub deal_hash: DealHash,
    pub(crate) geometry: Geometry,
    pub(crate) parity: u8,
    pub(crate) is_own: bool,
}

impl Manifest {
    /// Reads the whole file once, and hashes it on every core. It blocks.
    pub fn of(source: &Source, parity: u8, observer: &Observer) -> Result<Self, ClientError> {
        Self::with_permit(&BufferPermit::default(), source, parity, observer)
    }

    pub(super) fn with_permit(
        permit: &BufferPermit,
        source: &Source,
        parity: u8,
        observer: &Observer,
    ) -> Result<Self, ClientError> {
        check_parity(parity)?;
        let geometry = source.geometry();
        let (size, count) = (geometry.size(), geometry.segment_count());
        let (mut current, mut next) = (permit.buffer(), permit.buffer());
        let mut segments = Vec::with_capacity(count);
        let mut done = 0;
        if count > 0 {
            source.read_segment(0, parity, &mut current)?;
        }
        // The tree of a tiny file is lower than its segment's, and cannot be folded from fragments.
        let tiny =
            (height_for(size) < MIN_SEGMENT_HEIGHT).then(|| piece_of(&current.data()[..size as usize]).root);

        for index in 0..count {
            let (read, fragment_list): (_, Vec<Node>) = rayon::join(
                || if index + 1 < count { source.read_segment(index + 1, parity, &mut next) } else { Ok(()) },
                || {
                    (0..DATA_FRAGMENTS + usize::from(parity))
                        .into_par_iter()
                        .map(|place| piece_of(current.fragment(place)).root)
                        .collect()
                },
            );
            read?;
            let hash = segment_root(&fragment_list, geometry.segment_height(index))
                .expect("four roots fill a segment");
            segments.push(SegmentList { hash, fragment_list });
            std::mem::swap(&mut current, &mut next);
            done += geometry.segment_len(index);
            observer(Event::Hashing { done, total: size });
        }
        source.check_unchanged()?;

        let root = tiny.unwrap_or_else(|| match &segments[..] {
            [only] => only.hash,
            all => {
                root_of_segments(&geometry, all, height_for(size)).expect("a file's tree holds its segments")
            }
        });
        let file = PieceId { root, raw_size: size };
        Ok(Self { deal_hash: deal_hash(&file, &segments), file, segments, geometry, parity, is_own: false })
    }

    /// The same file, as the copy that `owner` declares with [`Call::declare_own`].
    pub fn own_copy(&self, owner: &AccountId) -> Self {
        Self { deal_hash: own_deal_hash(owner, &self.file, &self.segments), is_own: true, ..self.clone() }
    }

    pub(super) fn shared_deal_hash(&self) -> DealHash {
        deal_hash(&self.file, &self.segments)
    }

    pub(super) fn declaration(&self, brief: &UserBrief<AccountId>) -> Call {
        let call = if self.is_own { Call::declare_own } else { Call::upload_declaration };
        call(&self.file, &self.segments, brief)
    }

    /// A dry run of [`Manifest::declaration`]: its rejection, or the copy's progress after it.
    pub(super) async fn try_declaration(
        &self,
        state: ChainState<'_>,
        brief: &UserBrief<AccountId>,
    ) -> Result<Option<FileProgress<AccountId>>, ChainError> {
        if self.is_own {
            state.try_own_declaration(&self.file, &self.segments, brief).await
        } else {
            state.try_declaration(&self.file, &self.segments, brief).await
        }
    }

    /// The space that the file takes of its owner.
    pub fn charged_bytes(&self) -> u64 {
        self.geometry.stored_bytes(self.parity)
    }

    /// How far this copy has got. `None` if it is not declared.
    pub(super) async fn progress(
        &self,
        state: ChainState<'_>,
    ) -> Result<Option<FileProgress<AccountId>>, ChainError> {
        state.file_progress(&self.file, &self.deal_hash).await
    }

    pub(super) fn fragment(&self, segment: usize, place: usize) -> PieceId {
        PieceId {
            root: self.segments[segment].fragment_list[place],
            raw_size: self.geometry.fragment_size(segment),
        }
    }
}

pub(super) fn check_parity(parity: u8) -> Result<(), ClientError> {
    if (MIN_PARITY..=MAX_PARITY).contains(&parity) { Ok(()) } else { Err(ClientError::Parity(parity)) }
}
