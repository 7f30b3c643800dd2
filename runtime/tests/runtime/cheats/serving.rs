//! Cheats that happen off the chain, which sees only a miner that makes every proof.

use super::{
    defaults::blocks_in_a_day,
    network::play,
    table::{Cheat, Status},
};
use std::sync::LazyLock;

static A_DAY_OF_PROOFS: LazyLock<Cheat> = LazyLock::new(|| {
    play(|network| {
        network.with_cheater_as_holder(0..0);
        network.pass(blocks_in_a_day());
        network.outcome("", Status::Open, String::new())
    })
});

pub fn keeping_only_the_tags() -> Cheat {
    let text = "A miner deletes a GiB, and rebuilds from its peers whatever is challenged. The gain is a day's \
                full pay.";
    Cheat { name: "Keeping only the tags", summary: text.into(), ..*A_DAY_OF_PROOFS }
}

pub fn refusing_reads() -> Cheat {
    let text = "A miner keeps and proves a GiB, and serves it to no one. The gain is a day's full pay.";
    Cheat { name: "Refusing reads", summary: text.into(), ..*A_DAY_OF_PROOFS }
}
