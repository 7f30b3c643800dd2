//! The states that the benchmarks start from. The chain sees only hashes, so no bytes lie under these.

use crate::{declare::Sharing, *};
use alloc::{vec, vec::Vec};
use codec::Compact;
use frame_benchmarking::{BenchmarkError, account};
use frame_support::{pallet_prelude::*, traits::fungible::Inspect};
use holdfast_primitives::{
    DealHash, Geometry, Node, PieceId, SegmentList, UserBrief,
    declaration::{self, MAX_BUCKET_NAME, MAX_FILE_NAME, SegmentKey},
    duties::OrderId,
    geometry::{FRAGMENT_SIZE, MAX_FRAGMENTS, SEGMENT_HEIGHT, SEGMENT_SIZE, fragment_height},
    merkle::parent,
    piece::height_for,
    proof::{LeafProof, SetId, SetPiece, seed_of},
    traits::SpaceLedger,
};

#[doc(hidden)]
pub use crate::compat::WithBooks;
pub use pallet_miners::benchmarking::miner;

pub type Setup<Value> = Result<Value, BenchmarkError>;

/// The file bank with the pallets that account for its capacity and space, whose work its weights include.
pub trait BenchmarkRuntime: Config + pallet_miners::Config + pallet_space::Config {}

impl<T: Config + pallet_miners::Config + pallet_space::Config> BenchmarkRuntime for T {}

pub fn miners<T: BenchmarkRuntime>(numbers: core::ops::Range<u32>) -> Setup<Vec<T::AccountId>> {
    numbers.map(miner::<T>).collect()
}

/// From here on, what users and miners create holds a deposit, work and losses have a price, and reports are checked.
pub fn ask_deposits<T: BenchmarkRuntime>() {
    WorkPrice::<T>::put(1_000_000);
    LossFee::<T>::put(sp_runtime::Perbill::from_percent(1));
    CheckReports::<T>::put(true);
    DepositPerItem::<T>::put(<T as Config>::Currency::minimum_balance());
}

pub fn owner<T: BenchmarkRuntime>(index: u32) -> Setup<UserBrief<T::AccountId>> {
    ask_deposits::<T>();
    Ok(UserBrief {
        user: pallet_space::benchmarking::buyer::<T>(index)?,
        file_name: vec![b'f'; MAX_FILE_NAME as usize],
        bucket_name: vec![b'b'; MAX_BUCKET_NAME as usize],
    })
}

/// A tree whose leaves are all alike: its root, and the one proof that serves for each leaf.
pub fn uniform_tree(seed: u32, height: u8) -> (Node, LeafProof) {
    let leaf = seed_of(seed);
    let (mut node, mut path) = (leaf, Vec::new());
    for _ in 0..height {
        path.push(node);
        node = parent(&node, &node);
    }
    (node, LeafProof { leaf, path })
}

pub fn fragment(seed: u32) -> (PieceId, LeafProof) {
    let (root, proof) = uniform_tree(seed, fragment_height(SEGMENT_HEIGHT));
    (PieceId { root, raw_size: FRAGMENT_SIZE }, proof)
}

pub fn pieces(count: u32) -> Vec<SetPiece> {
    (0..count).map(|seed| SetPiece::plain(fragment(seed).0)).collect()
}

/// A file of full segments with the most parity.
pub struct Declared {
    pub file_hash: PieceId,
    pub deal_info: Vec<SegmentList>,
    pub deal_hash: DealHash,
    pub geometry: Geometry,
}

pub fn declared(seed: u32, segments: u32) -> Setup<Declared> {
    let segment = |index: u32| {
        let fragment_list: Vec<Node> =
            (0..MAX_FRAGMENTS).map(|place| seed_of((seed, index, place))).collect();
        Some(SegmentList { hash: declaration::segment_root(&fragment_list, SEGMENT_HEIGHT)?, fragment_list })
    };
    let deal_info: Vec<SegmentList> =
        (0..segments).map(segment).collect::<Option<_>>().ok_or("no segment")?;
    let raw_size = u64::from(segments) * SEGMENT_SIZE;
    let geometry = Geometry::of(raw_size).ok_or("too many segments")?;
    let root = declaration::root_of_segments(&geometry, &deal_info, height_for(raw_size)).ok_or("no root")?;
    let file_hash = PieceId { root, raw_size };
    Ok(Declared { deal_hash: declaration::deal_hash(&file_hash, &deal_info), file_hash, deal_info, geometry })
}

/// A deal in Transfer with the first sixteen miners, as large as one can be in storage.
pub fn open_deal<T: BenchmarkRuntime>(seed: u32, segments: u32, owners: u32) -> Setup<(DealHash, DealOf<T>)> {
    miners::<T>(0..MAX_FRAGMENTS)?;
    let Declared { file_hash, deal_info, deal_hash, .. } = declared(seed, segments)?;
    let first = owner::<T>(0)?;
    let names = Pallet::<T>::checked_names(first.file_name.clone(), first.bucket_name.clone())
        .map_err(DispatchError::from)?;
    Pallet::<T>::declare(Sharing::Shared, file_hash, &deal_info, first, &mut Weight::zero())?;
    for index in 1..owners {
        let user = owner::<T>(index)?.user;
        let file = Files::<T>::get(file_hash, deal_hash).ok_or("no file")?;
        T::Space::lock(&user, file.charged_bytes)?;
        Pallet::<T>::record_owner(&user, file_hash, deal_hash, &[], names.clone())?;
        Pallet::<T>::add_owner(&user, file_hash, deal_hash, file)?;
    }
    let mut deal = Deals::<T>::get(deal_hash).ok_or("no deal")?;
    deal.waiting.truncate(owners as usize);
    deal.passed_over =
        BoundedVec::truncate_from((0..u8::MAX.into()).map(|n| account("tried", n, 0)).collect());
    Deals::<T>::insert(deal_hash, &deal);
    Ok((deal_hash, deal))
}

/// A deal in Calculate, whose segments need no more booking.
pub fn booked_deal<T: BenchmarkRuntime>(segments: u32, owners: u32) -> Setup<(DealHash, DealOf<T>)> {
    let (deal_hash, mut deal) = open_deal::<T>(0, segments, owners)?;
    deal.assignments.iter_mut().for_each(|place| place.reported = true);
    deal.booked = segments;
    Pallet::<T>::start_calculate(deal_hash, &mut deal);
    Deals::<T>::insert(deal_hash, &deal);
    Ok((deal_hash, deal))
}

pub const SEGMENT: SegmentKey = [1; 32];
pub const ORDER: OrderId = OrderId { segment: SEGMENT, place: 0 };

/// Stores [`SEGMENT`], not yet booked. Miner `n` holds [`fragment`] `n`.
pub fn placed_segment<T: BenchmarkRuntime>(fragments: u32) -> Setup<()> {
    owner::<T>(0)?;
    let segment = Segment {
        hash: SEGMENT,
        height: SEGMENT_HEIGHT,
        fragments: BoundedVec::truncate_from((0..fragments).map(|seed| fragment(seed).0.root).collect()),
        holders: BoundedVec::truncate_from(miners::<T>(0..fragments)?.into_iter().map(Holder::new).collect()),
        booked: false,
        refs: 1,
    };
    Segments::<T>::insert(SEGMENT, segment);
    Ok(())
}

pub fn booked_segment<T: BenchmarkRuntime>(fragments: u32) -> Setup<Segment<T::AccountId>> {
    placed_segment::<T>(fragments)?;
    Pallet::<T>::book_segment(&SEGMENT, |_| true);
    Ok(Segments::<T>::get(SEGMENT).ok_or("no segment")?)
}

/// The same, with an order and a fine for each fragment.
pub fn ordered_segment<T: BenchmarkRuntime>(fragments: u32) -> Setup<()> {
    let mut segment = booked_segment::<T>(fragments)?;
    for place in 0..fragments as u8 {
        let (holder, piece) = segment.place_mut(place).ok_or("no holder")?;
        Pallet::<T>::open_order(OrderId { place, ..ORDER }, holder, piece, false);
        Pallet::<T>::fine(OrderId { place, ..ORDER }, &holder.miner, piece);
    }
    Pallet::<T>::queue_repairs(&SEGMENT, &segment);
    Segments::<T>::insert(SEGMENT, segment);
    Ok(())
}

/// The same, with the order for fragment `n` assigned to miner `16 + n`.
pub fn repairing_segment<T: BenchmarkRuntime>(fragments: u32) -> Setup<()> {
    ordered_segment::<T>(fragments)?;
    for (place, assignee) in (0u8..).zip(miners::<T>(MAX_FRAGMENTS..MAX_FRAGMENTS + fragments)?) {
        let id = OrderId { place, ..ORDER };
        Pallet::<T>::assign_order(id, Orders::<T>::get(id).ok_or("no order")?, assignee, 1);
    }
    Ok(())
}

/// Suspends the first miners, so that no order for their fragments is cancelled.
pub(crate) fn suspend<T: BenchmarkRuntime>(count: u32) -> Setup<()> {
    for miner in miners::<T>(0..count)? {
        pallet_miners::Miners::<T>::mutate(miner, |info| {
            info.iter_mut().for_each(|info| info.state = holdfast_primitives::views::MinerState::Suspended);
        });
    }
    Ok(())
}

pub fn bank_set<T: BenchmarkRuntime>(index: u32) -> Setup<(T::AccountId, SetId)> {
    let miner = miner::<T>(index)?;
    let set = BankSets::<T>::get(&miner).ok_or("no bank set")?;
    Ok((miner, set))
}

pub fn pdp_set<T: BenchmarkRuntime>(count: u32) -> Setup<(T::AccountId, SetId)> {
    ask_deposits::<T>();
    let miner = miner::<T>(0)?;
    let set = Pallet::<T>::create_pdp_set(&miner, [1; 20])?;
    if count > 0 {
        Pallet::<T>::add_pdp_pieces(&miner, set, &pieces(count))?;
    }
    Ok((miner, set))
}

/// Has the set's history hold this many pieces, of whose sum tree only `nodes` are stored.
pub fn pretend_pieces<T: Config>(set: SetId, count: u64, nodes: impl IntoIterator<Item = (u64, u64)>) {
    DataSets::<T>::mutate(set, |data| data.iter_mut().for_each(|data| data.info.next_piece = count));
    nodes.into_iter().for_each(|(index, leaves)| SumTree::<T>::insert(set, index, Compact(leaves)));
}

/// Makes the set's next piece the one that reads this many nodes of the sum tree.
pub fn before_deep_append<T: Config>(set: SetId, nodes: u32) {
    let index = 1u64 << nodes;
    pretend_pieces::<T>(set, index - 1, (0..nodes).map(|level| (index - (1 << level), u64::from(u32::MAX))));
}
