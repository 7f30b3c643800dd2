//! A file's declaration, worked out from its bytes.

use super::{
    budget::BufferPermit,
    stripe::{STRIPE_HEIGHT, Stripe, parity_of},
};
use crate::{ClientError, Event, Observer, Source};
use holdfast_chain::{AccountId, Call, ChainError, ChainState};
use holdfast_encoding::piece_of;
use holdfast_primitives::{
    DealHash, Geometry, Node, PieceId, SegmentList, UserBrief,
    declaration::{deal_hash, own_deal_hash, root_of_segments, segment_root},
    geometry::{DATA_FRAGMENTS, MAX_PARITY, MIN_PARITY, MIN_SEGMENT_HEIGHT},
    merkle::fold,
    piece::height_for,
    views::FileProgress,
};
use holdfast_transfer::BufferPool;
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
        let pool = &*permit.pool;
        let read = |index| if index < count { read_segment(source, index, pool) } else { Ok(Vec::new()) };
        let (mut segments, mut done, mut current) = (Vec::with_capacity(count), 0, read(0)?);
        // The tree of a tiny file is lower than its segment's, and cannot be folded from fragments.
        let tiny = (height_for(size) < MIN_SEGMENT_HEIGHT)
            .then(|| piece_of(&current.concat()[..size as usize]).root);

        for index in 0..count {
            let (next, fragment_list) =
                rayon::join(|| read(index + 1), || fragment_roots(&current, parity, pool));
            std::mem::replace(&mut current, next?).into_iter().for_each(|part| pool.release(part));
            let fragment_list = fragment_list?;
            let hash = segment_root(&fragment_list, geometry.segment_height(index))
                .expect("four roots fill a segment");
            segments.push(SegmentList { hash, fragment_list });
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

/// The segment's bytes in order, cut at its stripes.
fn read_segment(source: &Source, index: usize, pool: &BufferPool) -> Result<Vec<Vec<u8>>, ClientError> {
    let stripes = Stripe::all_of(source.geometry(), index);
    let parts = (0..DATA_FRAGMENTS).flat_map(|place| stripes.clone().map(move |stripe| (place, stripe)));
    parts.map(|(place, stripe)| stripe.read(source, place, pool)).collect()
}

/// Each stripe is encoded and hashed on its own, so the segment's parity is never in memory as a whole.
fn fragment_roots(segment: &[Vec<u8>], parity: u8, pool: &BufferPool) -> Result<Vec<Node>, ClientError> {
    let stripes = segment.len() / DATA_FRAGMENTS;
    let hash_stripe = |stripe: usize| {
        let data = std::array::from_fn(|place| &segment[place * stripes + stripe][..]);
        let parity = parity_of(data, parity, pool)?;
        let parts = data.into_iter().chain(parity.iter().map(Vec::as_slice));
        let roots: Vec<Node> = parts.map(|part| piece_of(part).root).collect();
        parity.into_iter().for_each(|part| pool.release(part));
        Ok(roots)
    };
    let roots: Vec<_> = (0..stripes).into_par_iter().map(hash_stripe).collect::<Result<_, ClientError>>()?;
    let fragment_root = |place: usize| {
        let subtrees: Vec<Node> = roots.iter().map(|stripe| stripe[place]).collect();
        fold(&subtrees, STRIPE_HEIGHT, STRIPE_HEIGHT + stripes.ilog2() as u8)
            .expect("stripes fill a fragment")
    };
    Ok((0..DATA_FRAGMENTS + usize::from(parity)).map(fragment_root).collect())
}

pub(super) fn check_parity(parity: u8) -> Result<(), ClientError> {
    if (MIN_PARITY..=MAX_PARITY).contains(&parity) { Ok(()) } else { Err(ClientError::Parity(parity)) }
}
