//! Reads of a file that has several copies, or a miner in several places.

use super::{reading::read, support::*};
use holdfast_chain::Call;
use holdfast_client::{Client, ClientError, Event, Sharing};
use holdfast_primitives::{PieceId, duties::Origin, safeguards::Safeguard, views::FileState};
use holdfast_testnet::*;
use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

/// A client that remembers no copy, and its count of miners' faults.
fn new_client(network: &Testnet) -> (Client, Arc<AtomicUsize>) {
    let client = network.runtime.block_on(Client::from_chain(network.client.chain().clone(), false)).unwrap();
    let faults = Arc::new(AtomicUsize::new(0));
    let counted = faults.clone();
    let count = move |event| {
        counted.fetch_add(usize::from(matches!(event, Event::MinerFault { .. })), SeqCst);
    };
    (client.with_observer(Arc::new(count)), faults)
}

#[test]
fn a_copy_that_hangs_or_fails_neither_blocks_nor_hides_a_good_one() {
    let network = Testnet::start(10);
    let (chain, file, users) = (network.client.chain(), Piece::random(1, SMALL), ["//Alice", "//Bob"]);
    put(&network, users[0], &file, Sharing::Own);
    // So that no miner holds both copies.
    let holders: Vec<_> = network.holders(&file.id).iter().map(|miner| miner.account).collect();
    std::thread::scope(|scope| {
        for other in network.miners.iter().filter(|miner| !holders.contains(&miner.account)) {
            scope.spawn(|| network.sudo(Call::list_operator(&other.account, true)));
        }
        network.set_safeguards(&[Safeguard::ListedOperatorsOnly(true)]);
    });
    put(&network, users[1], &file, Sharing::Own);
    eventually("both were Active", || {
        users.iter().all(|user| network.files_of(user)[0].stat == FileState::Active)
    });

    let copies = network.runtime.block_on(chain.best().file_copies(&file.id)).unwrap();
    let first = network.runtime.block_on(chain.best().file_info(&file.id, &copies[0].0)).unwrap().unwrap();
    let bad: Vec<_> =
        first.segment_list[0].fragment_list.iter().map(|place| network.miner(&place.miner)).collect();
    let reads = |client: &Client| network.runtime.block_on(read(client, &file, None)).unwrap() == file.bytes;

    // The read does not wait for them to time out.
    bad.iter().for_each(|miner| miner.pause());
    let (client, faults) = new_client(&network);
    assert!(reads(&client));
    assert_eq!(faults.load(SeqCst), 0);

    bad.iter().for_each(|miner| miner.stop());
    let (client, faults) = new_client(&network);
    assert!(reads(&client));
    assert_eq!(faults.swap(0, SeqCst), 5);
    assert!(reads(&client));
    assert_eq!(faults.load(SeqCst), 0, "the copy that worked was not the first to be asked");

    network.runtime.block_on(async {
        let fresh = async || Client::from_chain(chain.clone(), false).await.unwrap();
        assert_eq!(fresh().await.copy_status(&file.id, None).await.unwrap().deal_hash, copies[1].0);
        fresh().await.check_readable(&file.id).await.unwrap();

        // Nor does the good copy hide the loss from its owner.
        let loser = &first.owner[0].user;
        assert_eq!(client.copy_status(&file.id, Some(loser)).await.unwrap().deal_hash, copies[0].0);
        let checked = client.check_owned_readable(loser, &file.id).await;
        assert!(matches!(checked, Err(ClientError::TooFewFragments { .. })), "{checked:?}");
    });
}

/// During a refill, a holder of one place may be the source for another.
#[test]
fn a_miner_that_lacks_one_of_its_places_still_serves_the_others() {
    let network = Testnet::start(6);
    // Its four data fragments are equal, so one miner has them all.
    let file = Piece::of(vec![7; SMALL]);
    network.put("//Alice", &file, 2);
    let mut segment = network.status(&file.id).segment_list.remove(0);
    let miner = segment.fragment_list[0].miner;
    segment.fragment_list.iter_mut().for_each(|place| place.miner = miner);
    // This place is asked for among the first four, and fails.
    (segment.fragment_list[4].hash, segment.fragment_list[0].avail) = ([1; 32], false);

    let fragment = PieceId { root: segment.fragment_list[5].hash, raw_size: 254 };
    let (origin, (client, faults)) = (Origin { segment, place: 5 }, new_client(&network));
    let rebuilt = network.runtime.block_on(client.rebuild_fragment(&origin, &fragment)).unwrap();
    assert_eq!((Piece::of(rebuilt).id, faults.load(SeqCst)), (fragment, 1));
}
