//! A miner's failure domain and its listing.

use super::*;
use holdfast_chain::Call;
use holdfast_primitives::safeguards::Safeguard;

#[test]
fn the_domain_on_chain_follows_the_configuration_until_governance_fixes_it() {
    let network = Testnet::start(1);
    let miner = &network.miners[0];
    let domain_after_restart_in = |name: &str| {
        miner.stop();
        Directory::open(&miner.dir).unwrap().set_domain(&name.parse().unwrap()).unwrap();
        miner.start();
        let details = network.runtime.block_on(network.client.chain().best().miner_details(&miner.account));
        String::from_utf8(details.unwrap().domain.unwrap()).unwrap()
    };
    assert_eq!(domain_after_restart_in(" Acme/FRA-1 "), "acme/fra-1");
    assert_eq!(domain_after_restart_in("acme/ams-2"), "acme/ams-2");

    network.sudo(Call::force_domain(&miner.account, Some("acme")));
    assert_eq!(domain_after_restart_in("elsewhere"), "acme");
    let log = log_of(miner);
    assert!(log.contains("governance has fixed it as acme") && !log.contains("DomainFixed"), "{log}");
    eventually("its registration was in order", || miner.http().health()["checks"]["registration"] == "ok");
}

#[test]
fn a_miner_that_is_not_listed_warns_and_goes_on_proving() {
    let network = Testnet::start(1);
    let (miner, [client, _]) = (&network.miners[0], network.miners[0].pdp_clients());
    let piece = Piece::random(1, 200);
    client.upload(&piece);
    client.make_set(json!([piece.alone()]));
    network.set_safeguards(&[Safeguard::ListedOperatorsOnly(true)]);
    // A restart publishes a new address, which it may do though it could not register.
    miner.restart_with(&[]);
    eventually("it had warned", || miner.http().health()["checks"]["standing"] == "warning");
    assert!(log_of(miner).contains("admits only listed operators"));
    network.see_proofs(miner, 1);
}
