//! A client that is a round trip of 250 ms from the node and from every miner.

use super::reading::read;
use holdfast_client::PutOptions;
use holdfast_testnet::*;
use std::time::Duration;

const ONE_WAY: Duration = Duration::from_millis(125);

#[test]
fn a_distant_client_sends_each_fragment_once_and_to_all_miners_together() {
    let network = Testnet::start(8);
    let ((client, traffic), file) = (network.distant_client(ONE_WAY), Piece::random(1, SEGMENT + 1_000));
    let (alice, options) = (key("//Alice"), PutOptions::named("file"));
    let stored = network.runtime.block_on(client.put(&alice, network.source(&file), &options)).unwrap();
    assert_eq!(stored.sent_bytes, stored.charged_bytes);
    assert!(traffic.streams_opened() >= 16 && traffic.most_streams_at_once() >= 8);
    assert!(network.runtime.block_on(read(&network.client, &file, None)).unwrap() == file.bytes);
}

#[test]
fn a_distant_client_fetches_the_data_fragments_together_and_parity_for_a_dead_miner() {
    let network = Testnet::start(8);
    let file = Piece::random(1, 127 << 13);
    network.put("//Alice", &file, 4);
    let (client, traffic) = network.distant_client(ONE_WAY);
    network.holders(&file.id)[0].stop();
    assert!(network.runtime.block_on(read(&client, &file, None)).unwrap() == file.bytes);
    // The parity fragment is asked for only once the dead miner has failed, so it need not overlap the others.
    assert!(traffic.streams_opened() >= 4 && traffic.most_streams_at_once() >= 3);
}
