//! Small files with their real fragments, and the bytes of every piece that a test has made.

use super::*;
use holdfast_encoding::{Commp, Tags, encode_parity};
use holdfast_primitives::{
    DealHash, Geometry, PieceId, SegmentList, UserBrief,
    declaration::{deal_hash, segment_root},
    duties::OrderId,
    proof::{Challenge, LeafProof, SetPiece},
    views::{FileInfo, FileProgress, FragmentInfo},
};
use rand::{RngCore, SeedableRng, rngs::StdRng};
use sp_runtime::DispatchResult;
use std::{cell::RefCell, collections::HashMap};

thread_local! {
    static PIECES: RefCell<HashMap<PieceId, (Vec<u8>, Tags)>> = RefCell::default();
}

pub fn random_bytes(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    StdRng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

fn keep(bytes: &[u8]) -> PieceId {
    let mut commp = Commp::new();
    commp.update(bytes);
    let made = commp.finish();
    PIECES.with_borrow_mut(|pieces| pieces.insert(made.piece, (bytes.into(), made.tags)));
    made.piece
}

pub fn piece(seed: u64, len: usize) -> SetPiece {
    SetPiece::plain(keep(&random_bytes(seed, len)))
}

pub fn proofs_for(challenges: &[Challenge]) -> Vec<LeafProof> {
    PIECES.with_borrow(|pieces| {
        let prove = |challenge: &Challenge| {
            let (bytes, tags) = &pieces[&challenge.piece.id];
            tags.prove(bytes, challenge.leaf).unwrap()
        };
        challenges.iter().map(prove).collect()
    })
}

/// A file of one segment.
#[derive(Clone, Debug)]
pub struct File {
    pub hash: PieceId,
    pub segment: SegmentList,
    pub fragments: Vec<PieceId>,
}

impl File {
    /// Its eight fragments have 254 bytes each.
    pub fn new(seed: u64) -> Self {
        Self::of(&random_bytes(seed, 1_000), 4)
    }

    /// Another file with the same segment as `new(seed)`.
    pub fn twin(seed: u64, zeros: usize) -> Self {
        Self::of(&[random_bytes(seed, 1_000), vec![0; zeros]].concat(), 4)
    }

    /// `bytes` must be over 508. Files that differ only in trailing zeros can share their segment.
    pub fn of(bytes: &[u8], parity: usize) -> Self {
        let geometry = Geometry::of(bytes.len() as u64).unwrap();
        let size = geometry.fragment_size(0) as usize;
        let mut all = bytes.to_vec();
        all.resize((4 + parity) * size, 0);
        let (data, rest) = all.split_at_mut(4 * size);
        let data = std::array::from_fn(|place| &data[place * size..][..size]);
        encode_parity(data, &mut rest.chunks_mut(size).collect::<Vec<_>>()).unwrap();
        let fragments: Vec<PieceId> = all.chunks(size).map(keep).collect();
        let fragment_list: Vec<_> = fragments.iter().map(|fragment| fragment.root).collect();
        let hash = segment_root(&fragment_list, geometry.segment_height(0)).unwrap();
        Self { hash: keep(bytes), segment: SegmentList { hash, fragment_list }, fragments }
    }

    pub fn deal(&self) -> DealHash {
        deal_hash(&self.hash, std::slice::from_ref(&self.segment))
    }

    pub fn order(&self, place: u8) -> OrderId {
        OrderId { segment: self.segment.key(self.hash.height()), place }
    }

    pub fn declare(&self, user: &AccountId) -> DispatchResult {
        let brief =
            UserBrief { user: user.clone(), file_name: b"name".into(), bucket_name: b"bucket".into() };
        FileBank::upload_declaration(signed(user), self.hash, vec![self.segment.clone()], brief)
            .map(drop)
            .map_err(|failure| failure.error)
    }

    /// The miners of its open deal.
    pub fn assigned(&self) -> Vec<AccountId> {
        match FileBank::file_progress(self.hash, self.deal()) {
            Some(FileProgress::Transfer(deal)) => {
                deal.assignments.into_iter().map(|place| place.miner).collect()
            }
            _ => Vec::new(),
        }
    }

    pub fn deliver(&self) {
        for miner in self.assigned() {
            assert_ok!(FileBank::transfer_report(signed(&miner), vec![self.deal()]));
        }
    }

    /// Takes it to Active, and returns its holders.
    pub fn store(&self, user: &AccountId) -> Vec<AccountId> {
        assert_ok!(self.declare(user));
        self.deliver();
        pass_blocks(CALCULATE);
        assert_eq!(self.info().stat, FileState::Active);
        self.holders()
    }

    pub fn delete(&self, user: &AccountId) -> DispatchResult {
        FileBank::delete_file(signed(user), self.hash, self.deal())
    }

    pub fn exists(&self) -> bool {
        FileBank::file_info(self.hash, self.deal()).is_some()
    }

    pub fn info(&self) -> FileInfo<AccountId> {
        FileBank::file_info(self.hash, self.deal()).unwrap()
    }

    pub fn place(&self, place: usize) -> FragmentInfo<AccountId> {
        self.info().segment_list[0].fragment_list[place].clone()
    }

    pub fn holders(&self) -> Vec<AccountId> {
        (0..self.fragments.len()).map(|place| self.place(place).miner).collect()
    }

    pub fn place_of(&self, miner: &AccountId) -> usize {
        self.holders().iter().position(|holder| holder == miner).unwrap()
    }

    /// The holders of these places report their fragments lost.
    pub fn lose(&self, places: std::ops::Range<usize>) {
        for place in places {
            assert_ok!(FileBank::report_loss(signed(&self.place(place).miner), vec![self.fragments[place]]));
        }
    }

    pub fn assignee(&self, place: usize) -> Option<AccountId> {
        self.place(place).repair?.assignee
    }

    pub fn spare(&self) -> i32 {
        self.info().spare_fragments().unwrap()
    }
}

/// Takes so many files of Alice's to Active.
pub fn store_many(count: u64, parity: usize) -> Vec<File> {
    let files: Vec<File> = (0..count).map(|seed| File::of(&random_bytes(seed, 1_000), parity)).collect();
    for file in &files {
        assert_ok!(file.declare(&ALICE));
        file.deliver();
    }
    pass_until("every file was Active", || pallet_file_bank::Deals::<Runtime>::iter_keys().next().is_none());
    files
}
