//! What users and miners do. Everything here runs in whatever state the caller has set up.

use anyhow::{Context, Result, anyhow};
use frame_support::{storage::storage_prefix, traits::Hooks};
use holdfast_primitives::{
    DealHash, GIB, Geometry, Node, PieceId, SegmentList, UserBrief,
    declaration::{deal_hash, root_of_segments, segment_root},
    geometry::{DATA_FRAGMENTS, DEFAULT_PARITY, fragment_height},
    merkle::parent,
    proof::{Challenge, LeafProof, seed_of},
    views::{Contact, FileProgress},
};
use holdfast_runtime::*;
use sp_runtime::{BuildStorage, Storage};
use std::{cell::RefCell, collections::HashMap, fmt::Debug};

/// A user who has a TiB of space.
pub const USER: AccountId = AccountId::new([1; 32]);

thread_local! {
    /// Each fragment's tree has one leaf throughout, so that it can be proven without its bytes.
    static LEAVES: RefCell<HashMap<Node, Node>> = RefCell::default();
}

pub fn miner(number: u32) -> AccountId {
    seed_of(("miner", number)).into()
}

pub fn signed(account: &AccountId) -> RuntimeOrigin {
    RuntimeOrigin::signed(account.clone())
}

pub fn succeeded<T>(outcome: Result<T, impl Debug>) -> Result<()> {
    outcome.map(drop).map_err(|error| anyhow!("a call failed: {error:?}"))
}

/// A genesis state that funds this many miners, and one more.
pub fn genesis(miners: u32) -> Result<Storage> {
    let mut config = RuntimeGenesisConfig::default();
    config.balances.balances =
        (0..=miners).map(miner).chain([USER]).map(|one| (one, 1_000_000 * UNIT)).collect();
    config.miners.collateral_per_gib = UNIT;
    (config.space.price_per_gib_day, config.space.purchases) = (UNIT, vec![(USER, 1_024, 365)]);
    (config.file_bank.deposit_per_item, config.file_bank.deposit_per_byte) = (UNIT / 100, UNIT / 100_000);
    config.build_storage().map_err(|error| anyhow!(error))
}

pub fn register(number: u32) -> Result<()> {
    let contact = Contact { peer_id: vec![7; 38], addresses: vec![b"/dns/miner.example/tcp/30400".to_vec()] };
    succeeded(Miners::register(signed(&miner(number)), 1_024 * GIB, contact, Balance::MAX))
}

pub fn now() -> u32 {
    System::block_number()
}

/// Starts a block, and runs no hook.
pub fn next_block() {
    // `System::reset_events` clears a prefix too, for which an overlay looks through all its keys.
    for item in ["Events", "EventCount"] {
        sp_io::storage::clear(&storage_prefix(b"System", item.as_bytes()));
    }
    pallet_babe::AuthorVrfRandomness::<Runtime>::put(Some(seed_of(now())));
    System::set_block_number(now() + 1);
}

pub fn run_file_bank() {
    FileBank::on_initialize(now());
}

/// Advances by `count` blocks, and runs only the file bank's hook. So no miner has to prove.
pub fn advance_blocks(count: u32) {
    for _ in 0..count {
        next_block();
        run_file_bank();
    }
}

pub fn finish_deals() {
    while pallet_file_bank::Deals::<Runtime>::iter_keys().next().is_some() {
        advance_blocks(1);
    }
}

fn path_to_root(leaf: Node) -> impl Iterator<Item = Node> {
    std::iter::successors(Some(leaf), |node| Some(parent(node, node)))
}

pub fn proofs_for(challenges: &[Challenge]) -> Result<Vec<LeafProof>> {
    let prove = |Challenge { piece, .. }: &Challenge| {
        let leaf =
            LEAVES.with_borrow(|leaves| leaves.get(&piece.id.root).copied()).context("an unknown piece")?;
        Ok(LeafProof { leaf, path: path_to_root(leaf).take(piece.height.into()).collect() })
    };
    challenges.iter().map(prove).collect()
}

pub struct File {
    pub hash: PieceId,
    pub segments: Vec<SegmentList>,
    pub deal: DealHash,
}

impl File {
    /// With 4+4 fragments. `size` must be over 508.
    pub fn new(seed: u32, size: u64) -> Result<Self> {
        let geometry = Geometry::of(size).context("the file is too large")?;
        let segment = |index: usize| {
            let height = geometry.segment_height(index);
            let fragment = |place: usize| {
                let leaf = seed_of((seed, index as u32, place as u32));
                let root = path_to_root(leaf).nth(fragment_height(height).into())?;
                LEAVES.with_borrow_mut(|leaves| leaves.insert(root, leaf));
                Some(root)
            };
            let fragment_list: Vec<Node> =
                (0..DATA_FRAGMENTS + usize::from(DEFAULT_PARITY)).map(fragment).collect::<Option<_>>()?;
            Some(SegmentList { hash: segment_root(&fragment_list, height)?, fragment_list })
        };
        let segments: Vec<_> =
            (0..geometry.segment_count()).map(segment).collect::<Option<_>>().context("no root")?;
        let mut hash = PieceId { root: segments[0].hash, raw_size: size };
        if segments.len() > 1 {
            hash.root = root_of_segments(&geometry, &segments, hash.height()).context("no root")?;
        }
        Ok(Self { deal: deal_hash(&hash, &segments), hash, segments })
    }

    pub fn declare(&self) -> Result<()> {
        let brief =
            UserBrief { user: USER, file_name: b"holiday-2026.tar".into(), bucket_name: b"default".into() };
        succeeded(FileBank::upload_declaration(signed(&USER), self.hash, self.segments.clone(), brief))
    }

    pub fn assigned(&self) -> Result<Vec<AccountId>> {
        let Some(FileProgress::Transfer(deal)) = FileBank::file_progress(self.hash, self.deal) else {
            return Err(anyhow!("the file is not in Transfer"));
        };
        Ok(deal.assignments.into_iter().map(|place| place.miner).collect())
    }

    pub fn report(&self, miner: &AccountId) -> Result<()> {
        succeeded(FileBank::transfer_report(signed(miner), vec![self.deal]))
    }

    /// Declares the file and reports its transfer, which takes it to Calculate.
    pub fn store(&self) -> Result<()> {
        self.declare()?;
        self.assigned()?.iter().try_for_each(|miner| self.report(miner))
    }
}
