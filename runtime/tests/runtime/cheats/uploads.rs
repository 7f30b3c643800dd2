//! Cheats with declarations and reports.

use super::{
    defaults::hours,
    network::{CHEATER, Conduct, Network, OWNER, account, declare, is_cheater, pay_for, play, report},
    pieces::{LargeFile, PLACES},
    table::{Cheat, Status},
};
use crate::support::*;
use std::ops::Range;

/// With a GiB each, one file fills them.
const HONEST: Range<u8> = 0..PLACES as u8;

/// The honest miners are full, so the cheater's get every place, as if it had steered the draw.
fn declare_and_report_without_bytes(network: &mut Network, file: &LargeFile) {
    network.register(CHEATER..CHEATER + PLACES as u8, 1, Conduct::Wiped);
    declare(CHEATER, file, 1);
    assert!(file.assigned().iter().all(is_cheater));
    report(file);
}

pub fn twin_declaration() -> Cheat {
    play(|network| {
        network.register(HONEST, 1, Conduct::Sound);
        let file = LargeFile::generate();
        declare(OWNER, &file, 30);
        let (twin, sent_to) = (file.twin(), file.assigned());
        declare_and_report_without_bytes(network, &twin);
        report(&file);
        network.pass_until("both deals ended", || !file.has_deal() && !twin.has_deal());
        network.pass(PERIOD);

        assert!(file.is_whole() && file.holders().chunks(PLACES).all(|holders| holders == sent_to));
        let text = "It declares the segments of another's upload, and its own miners report them first, with no \
                    bytes. The owner's file stays with the miners that it was sent to.";
        network.outcome("Twin declaration", Status::Closed, text.into())
    })
}

pub fn refill_without_bytes() -> Cheat {
    play(|network| {
        network.register(HONEST, 1, Conduct::Sound);
        let file = network.store(OWNER, 30);
        let holders = file.holders();
        network.set_conduct(0..5, Conduct::Offline);
        network.pass(2 * PERIOD + 2);
        assert!(file.spare() < 0);
        declare_and_report_without_bytes(network, &file);
        network.pass_until("the refill ended", || !file.has_deal());
        network.set_conduct(HONEST, Conduct::Sound);
        network.pass(PERIOD);

        assert!(file.is_whole() && file.holders() == holders);
        let text = "While five holders are offline, it declares the file again, and its own miners report with no \
                    bytes. No holder is replaced, and the file is whole when they return.";
        network.outcome("Refill without bytes", Status::Closed, text.into())
    })
}

pub fn report_without_bytes() -> Cheat {
    play(|network| {
        network.register(1..HONEST.end, 1, Conduct::Sound);
        network.register(CHEATER..CHEATER + 1, 1, Conduct::Wiped);
        network.begin_cheat();
        let file = network.store(OWNER, 30);
        assert!(!file.is_whole());
        network.register(10..14, 2, Conduct::Sound);
        network.pass_until_replaced(&file);

        let text = "A miner reports a GiB that it did not keep. It fails the deal's challenge and pays the loss \
                    fee, and the fragments are repaired.";
        network.outcome("Report without bytes", Status::Closed, text.into())
    })
}

pub fn unsent_declaration() -> Cheat {
    play(|network| {
        network.register(HONEST, 1, Conduct::Sound);
        let (file, start) = (LargeFile::generate(), now());
        declare(CHEATER, &file, 1);
        let locked = || HONEST.map(|number| books(&account(number)).locked_bytes).sum::<u64>();
        let bytes = locked();
        network.pass_until("the deal failed", || !file.has_deal());
        assert_eq!(locked(), 0);

        let blocks = now() - start;
        let text = format!(
            "It declares the file and sends nothing, which locks a GiB on each of {PLACES} miners for {} hours. \
             The gain is what that space could have earned.",
            hours(blocks)
        );
        let gain = pay_for(u128::from(bytes) * u128::from(blocks));
        Cheat { gain, ..network.outcome("Unsent declaration", Status::Closed, text) }
    })
}
