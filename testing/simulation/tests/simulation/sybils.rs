//! Hostile miners: many small accounts that run no miner. They report every deal at once, and serve nothing.
//!
//! Half of them know the bytes of every file, as if they had fetched them. Those pass the check of a deal and give
//! the first proof of a repair, and later report their fragments lost. The others can only give signs of life.

use crate::{
    miners::{SharedPieces, key, peer},
    users::File,
    world::World,
};
use holdfast_chain::{Call, Chain, Key};
use holdfast_encoding::{Commp, Tags};
use holdfast_miner::StoreBackend;
use holdfast_primitives::{
    GIB, PieceId,
    duties::OrderId,
    proof::{Challenge, LeafProof},
    views::{Contact, MinerState},
};
use holdfast_runtime::{AccountId, Audit, Balance, FileBank, Runtime};
use holdfast_testnet::MemoryTransport;
use holdfast_transfer::{Admission, PieceBackend, PushSink, Refusal};
use rand::{Rng, rngs::StdRng};
use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    sync::Arc,
};

/// A scripted account acts once in this many blocks. By then its last calls are in a block, or lost.
pub const TURN_BLOCKS: u32 = 3;
/// The places whose bytes they accept and discard. No client can tell that from storing, so with the forger's place
/// these make the four losses that a segment survives. None of them is ever all padding, and so in another file too.
const DISCARDED_PLACES: [usize; 3] = [0, 1, 4];
/// Far more than any other miner offers.
const IDLE_CAPACITY: u64 = 100 * GIB;

struct Sybil {
    key: Key,
    account: AccountId,
    capacity: u64,
    knows_bytes: bool,
    /// The repairs of which it has given the first proof.
    begun: BTreeSet<OrderId>,
}

pub struct Sybils {
    accounts: Vec<Sybil>,
    /// The keys that have yet to register, and then do nothing.
    idle: Range<usize>,
    fragments: BTreeMap<PieceId, (Tags, Vec<u8>)>,
    discarded: SharedPieces,
    chain: Chain,
}

/// Sends a call once, and does not follow it.
pub fn send(chain: &Chain, key: &Key, call: Call) {
    let (chain, key) = (chain.clone(), key.clone());
    tokio::spawn(async move {
        let nonce = chain.lock_nonce(&key).await;
        if let Ok(signed) = nonce.sign(&call).await {
            let _ = nonce.send(&signed).await;
        }
    });
}

fn register(key: &Key, capacity: u64) -> Call {
    Call::register_miner(capacity, &Contact::from(&peer(&key.account())), Balance::MAX)
}

impl Sybils {
    /// The `active` keys split `capacity` unevenly. A third of them cannot be dialled.
    pub fn new(
        [active, idle]: [Range<usize>; 2],
        capacity: u64,
        chain: Chain,
        transport: &MemoryTransport,
        random: &mut StdRng,
    ) -> Self {
        let shares: Vec<u64> = active.clone().map(|_| random.gen_range(1..=4)).collect();
        let (all_shares, discarded) = (shares.iter().sum::<u64>(), SharedPieces::default());
        let sybil = |(number, share): (usize, u64)| {
            let key = key(number);
            if !number.is_multiple_of(3) {
                let (transport, id) = (transport.clone(), peer(&key.account()).id);
                let backend = Arc::new(EmptyBackend { discarded: discarded.clone() });
                tokio::spawn(async move { transport.serve(id, backend).await });
            }
            Sybil {
                account: key.account().0.into(),
                key,
                capacity: capacity * share / all_shares,
                knows_bytes: number.is_multiple_of(2),
                begun: BTreeSet::new(),
            }
        };
        let accounts = active.zip(shares).map(sybil).collect();
        Self { accounts, idle, fragments: BTreeMap::new(), discarded, chain }
    }

    pub fn accounts(&self) -> impl Iterator<Item = &AccountId> {
        self.accounts.iter().map(|sybil| &sybil.account)
    }

    pub fn contains(&self, account: &AccountId) -> bool {
        self.accounts().any(|sybil| sybil == account)
    }

    pub fn learn(&mut self, file: &File) {
        for (place, (piece, bytes)) in file.fragments().zip(file.fragment_bytes()).enumerate() {
            let mut commp = Commp::new();
            commp.update(&bytes);
            self.fragments.insert(piece, (commp.finish().tags, bytes));
            self.discarded.lock().extend(DISCARDED_PLACES.contains(&place).then_some(piece));
        }
    }

    /// Registers this many more accounts that never run anything.
    pub fn register_idle(&mut self, count: usize) {
        for key in self.idle.by_ref().take(count).map(key) {
            send(&self.chain, &key, register(&key, IDLE_CAPACITY));
        }
    }

    /// Runs on the state of block `now`. At peace they give up what they hold, and leave.
    fn act(&mut self, now: u32, is_at_peace: bool, random: &mut StdRng) {
        let Self { accounts, fragments, chain, .. } = self;
        for sybil in accounts.iter_mut().skip((now % TURN_BLOCKS) as usize).step_by(TURN_BLOCKS as usize) {
            let knows_bytes = sybil.knows_bytes;
            let prove = |challenges: &[Challenge]| -> Option<Vec<LeafProof>> {
                let prove_one = |challenge: &Challenge| {
                    let (tags, bytes) = fragments.get(&challenge.piece.id).filter(|_| knows_bytes)?;
                    tags.prove(bytes, challenge.leaf)
                };
                challenges.iter().map(prove_one).collect()
            };
            for set in FileBank::miner_sets(sybil.account.clone(), None) {
                if let Some(open) = Audit::status(set).open
                    && let Some(proofs) = prove(&open.challenges)
                {
                    let (chain, key) = (chain.clone(), sybil.key.clone());
                    tokio::spawn(async move { chain.submit_proof(&key, set, &open, &proofs).await });
                }
            }
            let mut calls = Vec::from_iter(sybil.change_standing(now, is_at_peace, random));
            calls.extend((is_at_peace || random.gen_bool(0.2)).then(|| sybil.report_loss()).flatten());
            if !is_at_peace {
                calls.extend(sybil.claim_deals(prove));
                calls.extend(sybil.begin_repair(prove));
            }
            calls.into_iter().for_each(|call| send(chain, &sybil.key, call));
        }
    }
}

impl Sybil {
    /// One that has left comes back with a clean record.
    fn change_standing(&self, now: u32, is_at_peace: bool, random: &mut StdRng) -> Option<Call> {
        let Some(info) = pallet_miners::Miners::<Runtime>::get(&self.account) else {
            return (!is_at_peace).then(|| register(&self.key, self.capacity));
        };
        if info.exit_by.is_some() {
            (!is_at_peace && info.may_withdraw(now)).then(Call::withdraw)
        } else if is_at_peace || random.gen_bool(0.004) {
            Some(Call::exit())
        } else {
            (info.state == MinerState::Terminated).then(|| Call::rejoin(Balance::MAX))
        }
    }

    fn report_loss(&self) -> Option<Call> {
        let holdings = FileBank::holdings(self.account.clone(), None).into_iter();
        let owed: Vec<_> = holdings.filter_map(|(piece, is_owed)| is_owed.then_some(piece)).collect();
        (!owed.is_empty()).then(|| Call::report_loss(&owed))
    }

    fn claim_deals(&self, prove: impl Fn(&[Challenge]) -> Option<Vec<LeafProof>>) -> Vec<Call> {
        let tasks = FileBank::miner_tasks(self.account.clone(), None).into_iter();
        let claims = tasks.filter_map(|task| {
            if !task.reported {
                return Some(Call::transfer_report(&[task.deal_hash]));
            }
            let open = FileBank::deal_challenge(&self.account, task.deal_hash)?;
            Some(Call::prove_deal(&task.deal_hash, &prove(&open.challenges)?))
        });
        claims.collect()
    }

    /// It proves the leaves that it could foresee, and never any others.
    fn begin_repair(&mut self, prove: impl Fn(&[Challenge]) -> Option<Vec<LeafProof>>) -> Option<Call> {
        let mut tasks = FileBank::assigned_repairs(self.account.clone(), None).into_iter();
        let task = tasks.find(|task| self.begun.insert(task.order))?;
        Some(Call::report_repair(task.order, &prove(&task.challenges)?))
    }
}

impl World {
    pub fn sybils_act(&mut self) {
        let (now, Self { consensus, sybils, random, is_at_peace, .. }) = (self.now(), self);
        consensus.lock().blocks.state(now).read(|| sybils.act(now, *is_at_peace, random));
    }
}

/// It answers that it has whatever is pushed, or takes the bytes and drops them.
struct EmptyBackend {
    discarded: SharedPieces,
}

struct Discard;

impl PieceBackend for EmptyBackend {
    type Sink = Discard;
    type Source = <StoreBackend as PieceBackend>::Source;

    async fn admit(&self, piece: PieceId, _: u32) -> Result<Admission<Discard>, Refusal> {
        Ok(if self.discarded.lock().contains(&piece) {
            Admission::Receive(Discard)
        } else {
            Admission::AlreadyHeld
        })
    }

    fn open(&self, _: &PieceId) -> Result<Self::Source, Refusal> {
        Err(Refusal::NotHeld)
    }

    fn doubt(&self, _: PieceId) {}
}

impl PushSink for Discard {
    fn write(&mut self, _: &[u8]) -> Result<(), Refusal> {
        Ok(())
    }

    fn commit(self) -> Result<(), Refusal> {
        Ok(())
    }
}
