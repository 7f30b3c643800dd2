//! Reads of ranges, and reads with miners gone.

use holdfast_client::{Client, ClientError};
use holdfast_testnet::*;
use rand::{Rng, SeedableRng, rngs::StdRng};
use std::ops::RangeInclusive;
use tokio::sync::mpsc;

pub async fn read(
    client: &Client,
    file: &Piece,
    range: Option<RangeInclusive<u64>>,
) -> Result<Vec<u8>, ClientError> {
    let (sender, mut parts) = mpsc::channel(1);
    let send = async move { client.get_to_channel(&file.id, range, &sender).await };
    let mut bytes = Vec::new();
    let receive = async {
        while let Some(part) = parts.recv().await {
            bytes.extend(part);
        }
    };
    tokio::join!(send, receive).0.map(|()| bytes)
}

#[test]
fn ranges_around_every_boundary_read_the_same_with_a_data_fragment_rebuilt() {
    let network = Testnet::start(5);
    let (file, mut random) = (Piece::random(1, SEGMENT + 70_000), StdRng::seed_from_u64(1));
    network.put("//Alice", &file, 1);
    for stopped in [None, Some(network.holders(&file.id)[1])] {
        stopped.inspect(|miner| miner.stop());
        for boundary in (0..=4).map(|fragments| fragments * FRAGMENT) {
            let [before, after] = [(); 2].map(|()| random.gen_range(0..40_000));
            let (first, last) = (boundary.saturating_sub(before), boundary + after);
            let bytes = network.runtime.block_on(read(&network.client, &file, Some(first..=last))).unwrap();
            assert!(bytes == file.bytes[first as usize..=last as usize], "bytes {first} to {last} differ");
        }
    }
}

#[test]
fn a_range_may_end_past_the_file_but_not_start_there() {
    let network = Testnet::start(5);
    let file = Piece::random(1, 1_000);
    network.put("//Alice", &file, 1);
    let range = |range| network.runtime.block_on(read(&network.client, &file, Some(range)));
    assert_eq!(range(990..=u64::MAX).unwrap(), file.bytes[990..]);
    assert!(matches!(range(1_000..=1_000), Err(ClientError::Range { size: 1_000, .. })));
}

#[test]
fn a_read_that_fails_names_each_miner_that_was_down() {
    let network = Testnet::start(5);
    let file = Piece::random(1, 1_016);
    network.put("//Alice", &file, 1);
    let down = &network.holders(&file.id)[..2];
    down.iter().for_each(|miner| miner.stop());
    match network.runtime.block_on(read(&network.client, &file, None)) {
        Err(ClientError::TooFewFragments { segment: 0, found: 3, faults }) => {
            assert!(faults.0.len() == 2 && down.iter().all(|miner| faults.0.contains_key(&miner.account)));
        }
        other => panic!("{other:?}"),
    }
}
