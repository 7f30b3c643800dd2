//! Who validates: governed changes, new session keys, and equivocations.

use crate::support::*;
use codec::Encode;
use frame_support::traits::KeyOwnerProofSystem;
use holdfast_primitives::governance::ValidatorState::{self, *};
use sp_consensus_babe::digests::{CompatibleDigestItem, PreDigest, SecondaryPlainPreDigest};
use sp_consensus_grandpa as grandpa;
use sp_core::{H256, Pair, ed25519};
use sp_runtime::{BuildStorage, Digest, DigestItem, DispatchError, traits::Header as _};

type Error = pallet_governance::Error<Runtime>;

fn voter(number: u8) -> ed25519::Pair {
    ed25519::Pair::from_seed(&[number; 32])
}

fn session_keys(number: u8) -> SessionKeys {
    SessionKeys { babe: key(number).public().into(), grandpa: voter(number).public().into() }
}

/// Accounts 0 to `count` validate, and the next has keys.
fn with_validators(count: u8, test: impl FnOnce()) {
    let mut config = RuntimeGenesisConfig::default();
    let entry = |number| (miner(number), miner(number), session_keys(number));
    (config.session.keys, config.session.non_authority_keys) =
        ((0..count).map(entry).collect(), vec![entry(count)]);
    sp_io::TestExternalities::new(config.build_storage().unwrap()).execute_with(|| {
        System::set_block_number(1);
        test();
    });
}

fn next_session() {
    use frame_support::traits::OnFinalize;
    System::set_block_number(now() + 1);
    pallet_babe::Initialized::<Runtime>::put(None::<PreDigest>);
    pallet_babe::CurrentSlot::<Runtime>::mutate(|slot| *slot = *slot + 600);
    Session::rotate_session();
    Grandpa::on_finalize(now());
}

fn states() -> Vec<ValidatorState> {
    Governance::states().into_iter().map(|(_, state)| state).collect()
}

fn voters() -> Vec<grandpa::AuthorityId> {
    Grandpa::grandpa_authorities().into_iter().map(|(key, _)| key).collect()
}

fn report_two_blocks(number: u8, signer: u8) -> Result<(), DispatchError> {
    let slot = Babe::current_slot();
    let header = |parent: u8| {
        let claim =
            PreDigest::SecondaryPlain(SecondaryPlainPreDigest { authority_index: number.into(), slot });
        let digest = Digest { logs: vec![DigestItem::babe_pre_digest(claim)] };
        let mut header = Header::new(1, H256::zero(), H256::zero(), H256::repeat_byte(parent), digest);
        let seal = DigestItem::babe_seal(key(signer).sign(header.hash().as_ref()).into());
        header.digest_mut().push(seal);
        header
    };
    let offender = session_keys(number).babe;
    let ownership = Historical::prove((sp_consensus_babe::KEY_TYPE, &offender)).unwrap();
    let evidence = sp_consensus_babe::EquivocationProof {
        offender,
        slot,
        first_header: header(1),
        second_header: header(2),
    };
    let reported = Babe::report_equivocation_unsigned(RuntimeOrigin::none(), Box::new(evidence), ownership);
    reported.map(drop).map_err(|failure| failure.error)
}

#[test]
fn root_adds_and_removes_validators_two_sessions_ahead() {
    with_validators(2, || {
        let root = RuntimeOrigin::root;
        assert_noop!(Governance::add_validator(signed(&miner(0)), miner(2)), DispatchError::BadOrigin);
        assert_noop!(Governance::remove_validator(signed(&miner(0)), miner(1)), DispatchError::BadOrigin);
        assert_noop!(Governance::add_validator(root(), miner(1)), Error::AlreadyValidator);
        assert_noop!(Governance::add_validator(root(), miner(3)), Error::NoSessionKeys);
        assert_noop!(Governance::remove_validator(root(), miner(2)), Error::NotValidator);
        assert_ok!(Governance::remove_validator(root(), miner(0)));
        assert_noop!(Governance::remove_validator(root(), miner(1)), Error::LastValidator);
        assert_ok!(Governance::add_validator(root(), miner(2)));
        next_session();
        assert_eq!(states(), [Leaving, Active, Joining]);
        next_session();
        assert_eq!(Governance::states(), [(miner(1), Active), (miner(2), Active)]);
        assert_eq!(voters(), [1, 2].map(|number| session_keys(number).grandpa));
        assert!(
            Babe::authorities()
                .iter()
                .map(|(key, _)| key.clone())
                .eq([1, 2].map(|number| session_keys(number).babe))
        );
    });
}

#[test]
fn the_set_of_voters_changes_only_with_its_keys() {
    with_validators(2, || {
        (0..3).for_each(|_| next_session());
        let set = Grandpa::current_set_id();
        (0..3).for_each(|_| next_session());
        assert_eq!(Grandpa::current_set_id(), set);
        pallet_session::NextKeys::<Runtime>::insert(miner(0), session_keys(9));
        (0..3).for_each(|_| next_session());
        assert_eq!((Grandpa::current_set_id(), &voters()[0]), (set + 1, &session_keys(9).grandpa));
    });
}

#[test]
fn the_author_of_two_blocks_in_a_slot_is_disabled_until_it_is_gone() {
    with_validators(4, || {
        // So that the set changes while the offender is still in it.
        assert_ok!(Governance::add_validator(RuntimeOrigin::root(), miner(4)));
        next_session();
        assert!(report_two_blocks(1, 2).is_err(), "forged evidence");
        assert_ok!(report_two_blocks(1, 1));
        assert_eq!(states(), [Active, Disabled, Active, Active, Joining]);
        next_session();
        assert_eq!(states(), [Active, Disabled, Active, Active, Active]);
        next_session();
        assert_eq!(Session::validators(), [0, 2, 3, 4].map(miner));

        assert_ok!(Governance::add_validator(RuntimeOrigin::root(), miner(1)));
        (0..2).for_each(|_| next_session());
        assert_eq!(states(), [Active; 5]);
    });
}

#[test]
fn two_votes_in_a_round_can_be_reported_sessions_later() {
    with_validators(4, || {
        (0..2).for_each(|_| next_session());
        let (set, identity) = (Grandpa::current_set_id(), session_keys(3).grandpa);
        let ownership = Historical::prove((grandpa::KEY_TYPE, &identity)).unwrap();
        (0..3).for_each(|_| next_session());
        let vote = |target: u8| {
            let vote =
                finality_grandpa::Prevote { target_hash: H256::repeat_byte(target), target_number: 1u32 };
            let message = (finality_grandpa::Message::Prevote(vote.clone()), 5u64, set);
            (vote, voter(3).sign(&message.encode()).into())
        };
        let votes =
            finality_grandpa::Equivocation { round_number: 5, identity, first: vote(1), second: vote(2) };
        let evidence = Box::new(grandpa::EquivocationProof::new(set, votes.into()));
        assert_ok!(Grandpa::report_equivocation_unsigned(RuntimeOrigin::none(), evidence, ownership));
        assert_eq!(states(), [Active, Active, Active, Disabled]);
    });
}

#[test]
fn the_last_validator_is_never_disabled() {
    with_validators(2, || {
        assert_ok!(report_two_blocks(0, 0));
        assert_ok!(report_two_blocks(1, 1));
        assert_eq!(states(), [Disabled, Active]);
        (0..2).for_each(|_| next_session());
        assert_eq!(Governance::states(), [(miner(1), Active)]);
    });
}

#[test]
fn a_pardon_within_the_session_lets_the_offender_author_again() {
    with_validators(4, || {
        assert_ok!(report_two_blocks(3, 3));
        assert_ok!(Governance::add_validator(RuntimeOrigin::root(), miner(3)));
        assert_eq!(states(), [Active; 4]);
    });
}

#[test]
fn the_chain_keeps_its_voters_if_all_purge_their_keys() {
    with_validators(2, || {
        (0..2).for_each(|number| Session::purge_keys(signed(&miner(number))).unwrap());
        (0..3).for_each(|_| next_session());
        assert_eq!(voters(), [0, 1].map(|number| session_keys(number).grandpa));
        assert_eq!(states(), [Active; 2]);
    });
}
