//! A file's declaration, worked out from its bytes.

use super::{
    budget::BufferPermit,
    stripe::{STRIPE_HEIGHT, STRIPE_SIZE, Stripe, parity_of},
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
        let (mut builder, mut current) = (ManifestBuilder::new(parity), read(0)?);
        for index in 0..count {
            let len = geometry.segment_len(index);
            let (next, added) = rayon::join(|| read(index + 1), || builder.add_parts(&current, len, pool));
            std::mem::replace(&mut current, next?).into_iter().for_each(|part| pool.release(part));
            added?;
            observer(Event::Hashing { done: builder.size, total: size });
        }
        source.check_unchanged()?;
        Ok(builder.finish())
    }

    /// The same file, as the copy that `owner` declares with [`Call::declare_own`].
    pub fn own_copy(&self, owner: &AccountId) -> Self {
        Self { deal_hash: own_deal_hash(owner, &self.file, &self.segments), is_own: true, ..self.clone() }
    }

    pub(super) fn shared_deal_hash(&self) -> DealHash {
        deal_hash(&self.file, &self.segments)
    }

    pub(crate) fn declaration(&self, brief: &UserBrief<AccountId>) -> Call {
        let call = if self.is_own { Call::declare_own } else { Call::upload_declaration };
        call(&self.file, &self.segments, brief)
    }

    /// A dry run of [`Manifest::declaration`]: its rejection, or the copy's progress after it.
    pub(crate) async fn try_declaration(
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

/// Works out a declaration a segment at a time, for bytes whose length is known only at their end.
pub(crate) struct ManifestBuilder {
    parity: u8,
    segments: Vec<SegmentList>,
    size: u64,
    /// The tree of a tiny file is lower than its segment's, and cannot be folded from fragments.
    tiny_root: Option<Node>,
}

impl ManifestBuilder {
    pub fn new(parity: u8) -> Self {
        Self { parity, segments: Vec::new(), size: 0, tiny_root: Some(piece_of(&[]).root) }
    }

    /// Only the last may be short of a full segment. It leaves `segment` empty.
    pub fn add_segment(&mut self, segment: &mut Vec<u8>, pool: &BufferPool) -> Result<(), ClientError> {
        let len = segment.len() as u64;
        let fragment_size = Geometry::of(len).expect("a segment is a small file").fragment_size(0);
        segment.resize(DATA_FRAGMENTS * fragment_size as usize, 0);
        let parts: Vec<&[u8]> = segment.chunks(fragment_size.min(STRIPE_SIZE) as usize).collect();
        self.add_parts(&parts, len, pool).map(|()| segment.clear())
    }

    /// `parts` are the segment's `len` bytes and its padding, cut at its stripes.
    fn add_parts(
        &mut self,
        parts: &[impl AsRef<[u8]> + Sync],
        len: u64,
        pool: &BufferPool,
    ) -> Result<(), ClientError> {
        self.size += len;
        self.tiny_root = (height_for(self.size) < MIN_SEGMENT_HEIGHT).then(|| {
            let bytes: Vec<u8> = parts.iter().flat_map(AsRef::as_ref).copied().collect();
            piece_of(&bytes[..len as usize]).root
        });
        let fragment_list = fragment_roots(parts, self.parity, pool)?;
        let hash = segment_root(&fragment_list, height_for(len).max(MIN_SEGMENT_HEIGHT))
            .expect("four roots fill a segment");
        self.segments.push(SegmentList { hash, fragment_list });
        Ok(())
    }

    pub fn finish(self) -> Manifest {
        let Self { parity, segments, size, tiny_root } = self;
        let geometry = Geometry::of(size).expect("its callers keep to the limit for a file");
        let root = tiny_root.unwrap_or_else(|| match &segments[..] {
            [only] => only.hash,
            all => {
                root_of_segments(&geometry, all, height_for(size)).expect("a file's tree holds its segments")
            }
        });
        let file = PieceId { root, raw_size: size };
        Manifest { deal_hash: deal_hash(&file, &segments), file, segments, geometry, parity, is_own: false }
    }
}

/// The segment's bytes in order, cut at its stripes.
fn read_segment(source: &Source, index: usize, pool: &BufferPool) -> Result<Vec<Vec<u8>>, ClientError> {
    let stripes = Stripe::all_of(source.geometry(), index);
    let parts = (0..DATA_FRAGMENTS).flat_map(|place| stripes.clone().map(move |stripe| (place, stripe)));
    parts.map(|(place, stripe)| stripe.read(source, place, pool)).collect()
}

/// Each stripe is encoded and hashed on its own, so the segment's parity is never in memory as a whole.
fn fragment_roots(
    segment: &[impl AsRef<[u8]> + Sync],
    parity: u8,
    pool: &BufferPool,
) -> Result<Vec<Node>, ClientError> {
    let stripes = segment.len() / DATA_FRAGMENTS;
    let hash_stripe = |stripe: usize| {
        let data = std::array::from_fn(|place| segment[place * stripes + stripe].as_ref());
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

pub(crate) fn check_parity(parity: u8) -> Result<(), ClientError> {
    if (MIN_PARITY..=MAX_PARITY).contains(&parity) { Ok(()) } else { Err(ClientError::Parity(parity)) }
}
