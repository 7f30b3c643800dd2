//! Scrubbing of what has no parity.

use super::*;

#[test]
fn damaged_and_missing_pdp_pieces_are_reported_until_they_are_uploaded_again() {
    let network = Testnet::start(1);
    let miner = &network.miners[0];
    let [client, _] = miner.pdp_clients();
    let [sound, rotten, gone] = [1, 2, 3].map(|seed| Piece::random(seed, 3_000));
    [&sound, &rotten, &gone].into_iter().for_each(|piece| client.upload(piece));
    fs::write(miner.file_of(&rotten), random_bytes(4, 3_000)).unwrap();
    fs::remove_file(miner.file_of(&gone)).unwrap();

    let level = || miner.http().health()["checks"]["pieces"].clone();
    let is_named = |piece: &Piece| log_of(miner).contains(&format!("{} is damaged or missing", piece.cid));
    eventually("both were reported", || is_named(&rotten) && is_named(&gone) && level() == "warning");
    assert!(miner.has(&rotten) && !is_named(&sound));

    [&rotten, &gone].into_iter().for_each(|piece| client.upload(piece));
    eventually("the warning had ended", || level() == "ok");
}
