//! Cheats on the draw of miners.

use super::{
    defaults::{blocks_in_a_day, hours},
    network::{CHEATER, Conduct, MinersCall, is_cheater, pay_for, play, send},
    pieces::PLACES,
    table::{Cheat, Status},
};
use crate::support::*;
use frame_support::weights::Weight;
use holdfast_primitives::{
    GIB,
    geometry::DEFAULT_PARITY,
    traits::{DrawRequest, MinerRegistry},
};

const DRAWS: u32 = 300;

/// The places that the cheater got in each of many draws.
struct Draws(Vec<usize>);

impl Draws {
    fn make(count: u32) -> Self {
        let draw = |number: u32| {
            let subject = number.to_le_bytes();
            let request = DrawRequest::new(PLACES, GIB, &subject);
            let miners = <Miners as MinerRegistry<AccountId>>::draw_for(&request, &mut Weight::zero());
            assert_eq!(miners.len(), PLACES, "a draw found too few miners");
            miners.into_iter().filter(is_cheater).count()
        };
        Self((0..count).map(draw).collect())
    }

    fn places(&self) -> usize {
        self.0.iter().sum()
    }

    fn percent_of_places(&self) -> f64 {
        100.0 * self.places() as f64 / (PLACES * self.0.len()) as f64
    }

    /// The draws in which it got enough places to destroy the file.
    fn captured(&self) -> usize {
        self.0.iter().filter(|places| **places > usize::from(DEFAULT_PARITY)).count()
    }
}

pub fn many_small_accounts() -> Cheat {
    play(|network| {
        // Spread over the roster, since neighbours there are seldom drawn together.
        for number in 0..20 {
            network.register(number..number + 1, 200, Conduct::Sound);
            let first = CHEATER + 5 * number;
            network.register(first..first + 5, 10, Conduct::Sound);
        }
        network.pass_first_period();
        let draws = Draws::make(DRAWS);

        // Three standard deviations above a fair draw, which gives 20% of the places and captures 1.04% of deals.
        let (percent, captured) = (draws.percent_of_places(), draws.captured());
        assert!(percent < 22.5 && captured <= 8, "{percent}% of the places, and {captured} deals");
        let text = format!(
            "It splits 20% of the capacity into 100 accounts, beside 20 large miners. In {DRAWS} draws it gets \
             {percent:.0}% of the places, and five or more places in {captured} of the draws."
        );
        network.outcome("Many small accounts", Status::Closed, text)
    })
}

pub fn idle_registrations() -> Cheat {
    play(|network| {
        network.register(0..10, 10, Conduct::Sound);
        network.pass_first_period();
        network.register(CHEATER..CHEATER + 100, 10, Conduct::Offline);
        let blocks = 4 * PERIOD;
        assert_eq!(Draws::make(50).places(), 0, "just after they registered");
        network.pass(blocks);
        assert_eq!(Draws::make(50).places(), 0, "after they were suspended");

        let text = format!(
            "It registers 100 accounts beside 10 miners, and runs none of them for {} hours. They pay rent for \
             each missed period, and are not drawn.",
            hours(blocks)
        );
        network.outcome("Idle registrations", Status::Closed, text)
    })
}

pub fn false_domains() -> Cheat {
    play(|network| {
        let name_domain = |number: u8, name: &str| {
            send(CHEATER + number, MinersCall::set_domain { domain: Some(name.into()) });
        };
        for number in 0..PLACES as u8 {
            network.register(number..number + 1, 10, Conduct::Sound);
            network.register(CHEATER + number..CHEATER + number + 1, 10, Conduct::Sound);
            name_domain(number, "rack");
        }
        network.pass_first_period();
        let truthful = Draws::make(DRAWS);
        network.begin_cheat();
        (0..PLACES as u8).for_each(|number| name_domain(number, &format!("rack-{number}")));
        let lying = Draws::make(DRAWS);

        assert!(lying.captured() > truthful.captured(), "this cheat is no longer open");
        let text = format!(
            "With half of the capacity in one rack, it names a domain for each of {PLACES} accounts. It gets five or \
             more places in {} of {DRAWS} draws, against {} with a true name. The gain is a day's pay for its \
             extra places in one file.",
            lying.captured(),
            truthful.captured()
        );
        let extra_bytes = (lying.places() - truthful.places()) as u128 * u128::from(GIB) / u128::from(DRAWS);
        let gain = pay_for(extra_bytes * u128::from(blocks_in_a_day()));
        Cheat { gain, ..network.outcome("False domains", Status::Open, text) }
    })
}
