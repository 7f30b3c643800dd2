//! A stripe: the same range of each of a segment's fragments. It is the unit in which a file is read and encoded.

use crate::{ClientError, Source};
use holdfast_encoding::{SPAN_HEIGHT, encode_parity};
use holdfast_primitives::{
    Geometry,
    geometry::{DATA_FRAGMENTS, FRAGMENT_SIZE, SEGMENT_SIZE},
    piece::capacity,
};
use holdfast_transfer::BufferPool;

/// Each fragment's part of a stripe is a subtree of this height, or else the whole fragment.
pub(super) const STRIPE_HEIGHT: u8 = SPAN_HEIGHT + 5;
pub(super) const STRIPE_SIZE: u64 = capacity(STRIPE_HEIGHT);
pub(super) const MAX_STRIPES: usize = (FRAGMENT_SIZE / STRIPE_SIZE) as usize;

#[derive(Clone, Copy)]
pub(super) struct Stripe {
    pub segment: usize,
    pub index: usize,
}

impl Stripe {
    pub fn all_of(geometry: Geometry, segment: usize) -> impl Iterator<Item = Self> + Clone {
        (0..Self::count(geometry, segment)).map(move |index| Self { segment, index })
    }

    pub fn count(geometry: Geometry, segment: usize) -> usize {
        geometry.fragment_size(segment).div_ceil(STRIPE_SIZE) as usize
    }

    /// The part of one data fragment.
    pub fn read(self, source: &Source, place: usize, pool: &BufferPool) -> Result<Vec<u8>, ClientError> {
        let (size, mut bytes) = (source.geometry().fragment_size(self.segment), pool.take());
        bytes.resize(size.min(STRIPE_SIZE) as usize, 0);
        let offset =
            self.segment as u64 * SEGMENT_SIZE + place as u64 * size + self.index as u64 * STRIPE_SIZE;
        source.read_padded(&mut bytes, offset).map(|()| bytes)
    }

    /// The parts of the fragments at these places, in that order. It reads no more than it must.
    pub fn encode(
        self,
        source: &Source,
        parity: u8,
        places: &[usize],
        pool: &BufferPool,
    ) -> Result<Vec<Vec<u8>>, ClientError> {
        let read = |place| self.read(source, place, pool);
        if places.iter().all(|place| *place < DATA_FRAGMENTS) {
            return places.iter().copied().map(read).collect();
        }
        let mut all = (0..DATA_FRAGMENTS).map(read).collect::<Result<Vec<_>, _>>()?;
        all.extend(parity_of(std::array::from_fn(|place| &all[place][..]), parity, pool)?);
        let wanted = places.iter().map(|place| std::mem::take(&mut all[*place])).collect();
        all.into_iter().filter(|part| !part.is_empty()).for_each(|part| pool.release(part));
        Ok(wanted)
    }
}

pub(super) fn parity_of(
    data: [&[u8]; DATA_FRAGMENTS],
    count: u8,
    pool: &BufferPool,
) -> Result<Vec<Vec<u8>>, ClientError> {
    let mut parity: Vec<_> = (0..count).map(|_| pool.take()).collect();
    parity.iter_mut().for_each(|part| part.resize(data[0].len(), 0));
    encode_parity(data, &mut parity.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>())?;
    Ok(parity)
}
