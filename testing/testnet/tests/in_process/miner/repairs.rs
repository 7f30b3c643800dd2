//! Repairs that take two reports.

use super::*;
use holdfast_chain::Call;

#[test]
fn a_repairer_closes_each_order_with_two_reports() {
    const FILES: u32 = 3;
    let network = Testnet::start(6);
    let (leaving, repairer) = (&network.miners[0], &network.miners[5]);
    // It is not registered during the deals, so every order goes to it.
    repairer.stop();
    network.submit_as(repairer, Call::exit());
    network.submit_as(repairer, Call::withdraw());
    let pieces: Vec<_> = (0..FILES).map(|seed| Piece::random(seed.into(), 1_016)).collect();
    std::thread::scope(|scope| {
        for piece in &pieces {
            scope.spawn(|| network.put("//Alice", piece, 1));
        }
    });
    pieces.iter().for_each(|piece| wait_until_active(&network, &piece.id));
    repairer.start();
    let sent = transactions_of(&network, &repairer.account);

    network.submit_as(leaving, Call::exit());
    eventually("it had closed the orders", || {
        log_of(repairer).matches("closed the repair order").count() == FILES as usize
    });
    for piece in &pieces {
        assert!(network.holders(&piece.id).iter().any(|holder| holder.account == repairer.account));
    }
    assert_eq!(transactions_of(&network, &repairer.account), sent + 2 * FILES);
    assert!(!log_of(repairer).contains("the chain refused"));
}
