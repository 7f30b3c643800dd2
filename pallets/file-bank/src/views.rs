//! CIP-4's structures and the other answers of the runtime API, put together from storage.

use crate::{holders::Availability, *};
use alloc::{collections::BTreeSet, vec::Vec};
use holdfast_primitives::{
    DealHash, Node, PieceId, SegmentList, UserBrief,
    declaration::SegmentKey,
    duties::OrderId,
    views::{
        Assignment, DealInfo, FileInfo, FileProgress, FileState, FragmentInfo, MinerTask, OwnedFile, PAGE,
        SegmentInfo, TaskSummary, TransferProgress,
    },
};

impl<T: Config> Pallet<T> {
    /// A page of the copies of a file.
    pub fn file_copies(file_hash: PieceId, after: Option<DealHash>) -> Vec<(DealHash, FileState)> {
        let copies = match after {
            Some(last) => {
                Files::<T>::iter_prefix_from(file_hash, Files::<T>::hashed_key_for(file_hash, last))
            }
            None => Files::<T>::iter_prefix(file_hash),
        };
        copies.take(PAGE).map(|(deal_hash, file)| (deal_hash, file.state)).collect()
    }

    pub fn file_info(file_hash: PieceId, deal_hash: DealHash) -> Option<FileInfo<T::AccountId>> {
        let file = Files::<T>::get(file_hash, deal_hash)?;
        let deal = Deals::<T>::get(deal_hash);
        let owners = Owners::<T>::iter_key_prefix(deal_hash).take(PAGE);
        let mut availability = Availability::<T>::default();
        let needed: BTreeSet<SegmentKey> =
            deal.iter().flat_map(|deal| Self::needed_segments(deal_hash, deal)).map(|(key, _)| key).collect();
        let segments = FileSegments::<T>::get(deal_hash).into_iter().filter_map(|key| {
            match deal.as_ref().filter(|_| file.state == FileState::Transfer && needed.contains(&key)) {
                Some(deal) => Self::assigned_segment(key, deal),
                None => Self::segment_info(key, &Self::refill_sources(&key), &mut availability),
            }
        });
        Some(FileInfo {
            completion: file.completion,
            stat: file.state,
            encoding: file.encoding,
            segment_list: segments.collect(),
            owner: owners.filter_map(|user| Self::brief(user, file_hash, deal_hash)).collect(),
            owner_count: file.owners,
        })
    }

    pub fn deal_info(deal_hash: DealHash) -> Option<DealInfo<T::AccountId>> {
        let deal = Deals::<T>::get(deal_hash)?;
        let segment_list: Vec<SegmentList> = Self::segments_of(deal_hash).map(Segment::declared).collect();
        let (needed_keys, needed): (Vec<_>, Vec<_>) = Self::needed_segments(deal_hash, &deal).unzip();
        let shared = FileSegments::<T>::get(deal_hash).into_iter().filter(|key| !needed_keys.contains(key));
        let tasks = deal.assignments.iter().enumerate().map(|(place, assignment)| MinerTask {
            miner: assignment.miner.clone(),
            fragment_list: needed
                .iter()
                .filter_map(|segment| segment.fragments.get(place).copied())
                .collect(),
        });
        let user =
            deal.waiting.first().cloned().or_else(|| Owners::<T>::iter_key_prefix(deal_hash).next())?;
        let mut availability = Availability::<T>::default();
        let complete = deal.assignments.iter().filter(|place| place.reported);
        Some(DealInfo {
            stage: if deal.state() == FileState::Transfer { 1 } else { 2 },
            segment_list,
            user: Self::brief(user, deal.file_hash, deal_hash)?,
            assigned_miner: tasks.collect(),
            needed_list: needed.into_iter().map(Segment::declared).collect(),
            share_info: shared.filter_map(|key| Self::segment_info(key, &[], &mut availability)).collect(),
            complete_list: complete.map(|place| place.miner.clone()).collect(),
        })
    }

    /// The state of the copy's deal, which during a refill is not that of the copy.
    pub fn file_progress(file_hash: PieceId, deal_hash: DealHash) -> Option<FileProgress<T::AccountId>> {
        Files::<T>::get(file_hash, deal_hash)?;
        Some(match Deals::<T>::get(deal_hash) {
            Some(deal) if deal.state() == FileState::Transfer => FileProgress::Transfer(TransferProgress {
                needed: deal.needed.into_inner(),
                assignments: deal.assignments.into_inner(),
                reassignments: deal.reassignments,
                deadline: deal.due,
            }),
            Some(_) => FileProgress::Calculate,
            None => FileProgress::Active,
        })
    }

    /// A page of a user's files.
    pub fn user_files(user: T::AccountId, after: Option<(PieceId, DealHash)>) -> Vec<OwnedFile> {
        let rows = match after {
            Some((file_hash, deal_hash)) => {
                let last = UserFiles::<T>::hashed_key_for((&user, file_hash, deal_hash));
                UserFiles::<T>::iter_prefix_from((&user,), last)
            }
            None => UserFiles::<T>::iter_prefix((&user,)),
        };
        rows.take(PAGE)
            .filter_map(|((file_hash, deal_hash), names)| Self::row(file_hash, deal_hash, names))
            .collect()
    }

    /// The copies of one file that a user owns: at most a page.
    pub fn owned_copies(user: T::AccountId, file_hash: PieceId) -> Vec<OwnedFile> {
        UserFiles::<T>::iter_prefix((user, file_hash))
            .take(PAGE)
            .filter_map(|(deal_hash, names)| Self::row(file_hash, deal_hash, names))
            .collect()
    }

    /// A page of the deals that a miner is assigned to.
    pub fn miner_tasks(miner: T::AccountId, after: Option<DealHash>) -> Vec<TaskSummary> {
        let deals = match after {
            Some(last) => Tasks::<T>::iter_key_prefix_from(&miner, Tasks::<T>::hashed_key_for(&miner, last)),
            None => Tasks::<T>::iter_key_prefix(&miner),
        };
        let summary = |deal_hash| {
            let deal = Deals::<T>::get(deal_hash)?;
            let place = deal.place_of(&miner)?;
            let reported = deal.assignments.get(place)?.reported;
            Some(TaskSummary { deal_hash, place: place as u8, needed: deal.needed.into_inner(), reported })
        };
        deals.take(PAGE).filter_map(summary).collect()
    }

    /// The fragments that the miner in one place of a deal must take.
    pub fn task_fragments(deal_hash: DealHash, place: u8) -> Vec<PieceId> {
        let Some(deal) = Deals::<T>::get(deal_hash) else { return Vec::new() };
        Self::needed_segments(deal_hash, &deal)
            .filter_map(|(_, segment)| segment.fragment(place.into()))
            .collect()
    }

    /// A segment that a deal is still sending shows that deal's miners.
    fn assigned_segment(key: SegmentKey, deal: &DealOf<T>) -> Option<SegmentInfo<T::AccountId>> {
        let segment = Segments::<T>::get(key)?;
        let fragments = segment.fragments.iter().zip(deal.assignments.clone());
        let fragments = fragments.map(|(&hash, Assignment { miner, reported })| FragmentInfo {
            hash,
            avail: reported,
            miner,
            repair: None,
        });
        Some(SegmentInfo { hash: segment.hash, fragment_list: fragments.collect() })
    }

    /// By place, the miners that keep a segment for its repair. Usually there are none.
    pub(crate) fn refill_sources(key: &SegmentKey) -> Vec<Option<T::AccountId>> {
        Self::refill_of(key).map(|(deal_hash, deal)| Self::suppliers(deal_hash, &deal)).unwrap_or_default()
    }

    /// A place whose holder is not available shows its source instead, if it has one that is.
    pub(crate) fn segment_info(
        key: SegmentKey,
        sources: &[Option<T::AccountId>],
        availability: &mut Availability<T>,
    ) -> Option<SegmentInfo<T::AccountId>> {
        let segment = Segments::<T>::get(key)?;
        let fragment = |(place, &hash): (usize, &Node)| {
            let holder = segment.holders.get(place)?;
            let order =
                holder.repairing.then(|| Orders::<T>::get(OrderId { segment: key, place: place as u8 }));
            let (avail, repair) =
                (availability.of(&segment, holder), order.flatten().map(|order| order.progress));
            let source = sources.get(place).and_then(Option::as_ref);
            Some(match source.filter(|source| !avail && availability.proven_set(source).is_some()) {
                Some(source) => FragmentInfo { hash, avail: true, miner: source.clone(), repair },
                None => FragmentInfo { hash, avail, miner: holder.miner.clone(), repair },
            })
        };
        Some(SegmentInfo {
            hash: segment.hash,
            fragment_list: segment.fragments.iter().enumerate().filter_map(fragment).collect(),
        })
    }

    fn segments_of(deal_hash: DealHash) -> impl Iterator<Item = Segment<T::AccountId>> {
        FileSegments::<T>::get(deal_hash).into_iter().filter_map(Segments::<T>::get)
    }

    fn brief(user: T::AccountId, file_hash: PieceId, deal_hash: DealHash) -> Option<UserBrief<T::AccountId>> {
        let names = UserFiles::<T>::get((&user, file_hash, deal_hash))?;
        Some(UserBrief { user, file_name: names.file_name.into(), bucket_name: names.bucket_name.into() })
    }

    fn row(file_hash: PieceId, deal_hash: DealHash, names: Names) -> Option<OwnedFile> {
        let file = Files::<T>::get(file_hash, deal_hash)?;
        Some(OwnedFile {
            file_hash,
            deal_hash,
            stat: file.state,
            charged_bytes: file.charged_bytes,
            file_name: names.file_name.into(),
            bucket_name: names.bucket_name.into(),
        })
    }
}

impl<AccountId: Clone> Segment<AccountId> {
    fn declared(self) -> SegmentList {
        SegmentList { hash: self.hash, fragment_list: self.fragments.into_inner() }
    }
}
