//! CIP-4's structures and the other answers of the runtime API, put together from storage.

use crate::*;
use alloc::vec::Vec;
use holdfast_primitives::{
    DealHash, PieceId, SegmentList, UserBrief,
    views::{
        DealInfo, FileInfo, FileProgress, FileState, FragmentInfo, MinerTask, OwnedFile, PAGE, SegmentInfo,
        TaskSummary, TransferProgress,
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
        Some(FileInfo {
            completion: file.completion,
            stat: file.state,
            encoding: file.encoding,
            segment_list: Self::segments_of(deal_hash).map(|segment| segment.info(deal.as_ref())).collect(),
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
        let complete = deal.assignments.iter().filter(|place| place.reported);
        Some(DealInfo {
            stage: if deal.state() == FileState::Transfer { 1 } else { 2 },
            segment_list,
            user: Self::brief(deal.waiting.first()?.clone(), deal.file_hash, deal_hash)?,
            assigned_miner: tasks.collect(),
            needed_list: needed.into_iter().map(Segment::declared).collect(),
            share_info: shared.filter_map(Segments::<T>::get).map(|segment| segment.info(None)).collect(),
            complete_list: complete.map(|place| place.miner.clone()).collect(),
        })
    }

    pub fn file_progress(file_hash: PieceId, deal_hash: DealHash) -> Option<FileProgress<T::AccountId>> {
        Some(match Files::<T>::get(file_hash, deal_hash)?.state {
            FileState::Transfer => {
                let deal = Deals::<T>::get(deal_hash)?;
                FileProgress::Transfer(TransferProgress {
                    needed: deal.needed.into_inner(),
                    assignments: deal.assignments.into_inner(),
                    reassignments: deal.reassignments,
                    deadline: deal.due,
                })
            }
            FileState::Calculate => FileProgress::Calculate,
            FileState::Active => FileProgress::Active,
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

    /// Those of the first [`PAGE`] `fragments` that are not in the miner's holdings.
    pub fn not_held(miner: T::AccountId, fragments: Vec<PieceId>) -> Vec<PieceId> {
        fragments
            .into_iter()
            .take(PAGE)
            .filter(|fragment| !Holdings::<T>::contains_key(&miner, fragment))
            .collect()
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

    /// A segment that is not stored yet shows the miners that `deal` assigned to it.
    fn info(self, deal: Option<&Deal<AccountId>>) -> SegmentInfo<AccountId> {
        let places: Vec<(AccountId, bool)> = match deal {
            Some(deal) if !self.is_stored() => {
                deal.assignments.iter().map(|place| (place.miner.clone(), place.reported)).collect()
            }
            _ => self.holders.into_iter().map(|holder| (holder.miner, holder.avail)).collect(),
        };
        let fragments = self.fragments.into_iter().zip(places);
        SegmentInfo {
            hash: self.hash,
            fragment_list: fragments
                .map(|(hash, (miner, avail))| FragmentInfo { hash, avail, miner })
                .collect(),
        }
    }
}
