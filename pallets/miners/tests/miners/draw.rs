use crate::mock::*;
use holdfast_primitives::{
    GIB,
    traits::{MAX_PROBES, MinerRegistry},
};
use sp_runtime::DigestItem;

const PROBES: u64 = MAX_PROBES as u64;

fn draw(count: usize, bytes: u64, except: &[u64]) -> Vec<u64> {
    Miners::draw(count, bytes, except, &mut Default::default())
}

fn sorted(mut miners: Vec<u64>) -> Vec<u64> {
    miners.sort();
    miners
}

fn first_draw(seed: Option<u8>, bytes: u64) -> Vec<u64> {
    on_chain(|| {
        add_miners(1..=30, GIB);
        Seed::set(&seed);
        draw(8, bytes, &[])
    })
}

#[test]
fn a_draw_gives_as_many_distinct_miners_as_were_asked_for() {
    on_chain(|| {
        add_miners(1..=12, GIB);
        for count in 0..=12 {
            let mut drawn = sorted(draw(count, 1, &[]));
            assert_eq!(drawn.len(), count);
            drawn.dedup();
            assert_eq!(drawn.len(), count);
        }
    });
}

#[test]
fn with_too_few_miners_a_draw_gives_those_that_there_are() {
    on_chain(|| {
        assert!(draw(8, 1, &[]).is_empty());
        add_miners(1..=3, GIB);
        assert_eq!(sorted(draw(8, 1, &[])), [1, 2, 3]);
    });
}

#[test]
fn only_miners_with_room_are_drawn() {
    on_chain(|| {
        add_miners([1], 99);
        add_miners(2..=4, 100);
        add_miners([5], 101);
        Miners::lock(&3, 1);
        Miners::occupy(&4, 1);
        assert_eq!(sorted(draw(5, 100, &[])), [2, 5]);
    });
}

#[test]
fn excluded_miners_are_not_drawn() {
    on_chain(|| {
        add_miners(1..=6, GIB);
        assert_eq!(sorted(draw(6, 1, &[2, 3, 5, 99])), [1, 4, 6]);
    });
}

#[test]
fn a_draw_misses_no_one_among_as_many_miners_as_it_probes() {
    on_chain(|| {
        add_miners(1..=PROBES, GIB);
        assert_eq!(sorted(draw(usize::MAX, 1, &[])), Vec::from_iter(1..=PROBES));
    });
}

#[test]
fn a_draw_stops_after_its_probes_whether_or_not_they_found_room() {
    on_chain(|| {
        add_miners(1..=2 * PROBES, GIB);
        (PROBES + 1..=2 * PROBES).for_each(|miner| Miners::lock(&miner, GIB - 1));
        assert_eq!(draw(usize::MAX, 1, &[]).len() as u64, PROBES);
        // About half of the probes meet a miner that has filled up since it was weighed.
        let with_room = draw(usize::MAX, 2, &[]).len();
        assert!((96..=160).contains(&with_room), "{with_room} miners were drawn");
    });
}

#[test]
fn two_draws_in_one_block_differ() {
    on_chain(|| {
        add_miners(1..=30, GIB);
        assert_ne!(draw(8, 1, &[]), draw(8, 1, &[]));
    });
}

#[test]
fn the_chains_randomness_decides_the_draw_and_the_size_of_the_deal_does_not() {
    assert_eq!(first_draw(Some(1), 254), first_draw(Some(1), 508));
    assert_ne!(first_draw(Some(1), 254), first_draw(Some(2), 254));
}

#[test]
fn a_draw_works_before_the_chain_has_randomness() {
    assert_eq!(first_draw(None, 1).len(), 8);
}

#[test]
fn every_miner_is_about_as_likely_in_every_place() {
    on_chain(|| {
        add_miners(0..10, GIB);
        let mut counts = [[0u32; 10]; 4];
        for seed in 0..50 {
            Seed::set(&Some(seed));
            for _ in 0..100 {
                for (place, miner) in draw(4, 1, &[]).into_iter().enumerate() {
                    counts[place][miner as usize] += 1;
                }
            }
        }
        // The mean is 500 and the standard deviation 21.
        assert!(counts.iter().flatten().all(|count| (415..=585).contains(count)), "{counts:?}");
    });
}

/// Or a stranger who sees a declaration in the pool could work its draw out, and move it by changing a capacity.
#[test]
fn a_draw_depends_on_what_only_the_blocks_author_knew_before() {
    let drawn = |item: DigestItem| {
        on_chain(|| {
            add_miners(1..=100, GIB);
            System::deposit_log(item);
            draw_segment(8, 0)
        })
    };
    let claim = |output| DigestItem::PreRuntime(*b"BABE", vec![output]);
    assert_eq!(drawn(claim(1)), drawn(claim(1)));
    assert_ne!(drawn(claim(1)), drawn(claim(2)));
    // A transaction can cause this kind.
    assert_eq!(drawn(DigestItem::RuntimeEnvironmentUpdated), drawn(DigestItem::Other(Vec::new())));
}
