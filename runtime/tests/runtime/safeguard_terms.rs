//! Governed changes of the safeguards, and the values that a chain starts with.

use crate::support::*;
use holdfast_primitives::traits::Terms;
use sp_genesis_builder::runtime_decl_for_genesis_builder::GenesisBuilder;
use sp_runtime::{DispatchError, DispatchResult};

type Error = pallet_governance::Error<Runtime>;
type Event = pallet_governance::Event<Runtime>;

fn set_as(origin: RuntimeOrigin, safeguards: &[Safeguard]) -> DispatchResult {
    Governance::set_safeguards(origin, safeguards.to_vec().try_into().unwrap())
}

#[test]
fn root_sets_every_safeguard_and_no_one_else_any() {
    use holdfast_primitives::safeguards::Safeguard::*;
    let all = [
        CheckReports(true),
        MinCollateral(1),
        ListedOperatorsOnly(true),
        MaxPerDomain(2),
        UnbondingBlocks(3),
        LossFee(4),
        ResumeBlocks(5),
        MaxFaultRuns(6),
        MaxOutageBlocks(7),
        MaxOpenRepairs(8),
        WorkPrice(9),
        ProofBytePrice(10),
        DepositPerFragment(11),
        RewardBlocks(1_200),
        StragglerBlocks(12),
    ];
    with_miners(1, || {
        let off = ChainTerms::safeguards();
        assert_noop!(set_as(signed(&ALICE), &all), DispatchError::BadOrigin);
        assert_ok!(set_as(RuntimeOrigin::root(), &all));
        assert_eq!(ChainTerms::safeguards(), all);
        assert_eq!(take_events::<Event>(), all.map(|safeguard| Event::SafeguardSet { safeguard }));
        assert_ok!(set_as(RuntimeOrigin::root(), &off));
        assert_eq!(ChainTerms::safeguards(), off);
    });
}

#[test]
fn a_value_out_of_bounds_sets_none_of_those_that_came_with_it() {
    use holdfast_primitives::safeguards::Safeguard::*;
    with_miners(0, || {
        let set = |safeguard| set_as(RuntimeOrigin::root(), &[CheckReports(true), safeguard]);
        for unsound in [LossFee(1_000_000_001), RewardBlocks(1), RewardBlocks(2 * PERIOD - 1)] {
            assert_noop!(set(unsound), Error::UnsoundTerm);
        }
        for sound in [LossFee(1_000_000_000), RewardBlocks(2 * PERIOD), RewardBlocks(0)] {
            assert_ok!(set(sound));
            assert!(ChainTerms::safeguards().contains(&sound));
        }
    });
}

#[test]
fn a_new_network_starts_with_the_recommended_safeguards() {
    sp_io::TestExternalities::default().execute_with(|| {
        let json = <Runtime as GenesisBuilder<Block>>::get_preset(&None).unwrap();
        assert_ok!(<Runtime as GenesisBuilder<Block>>::build_state(json));
        assert_eq!(ChainTerms::safeguards(), ChainTerms::recommended_safeguards());
        assert!(ChainTerms::safeguards().contains(&Safeguard::CheckReports(true)));
    });
}
