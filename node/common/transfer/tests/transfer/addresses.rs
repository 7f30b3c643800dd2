use holdfast_primitives::views::Contact;
use holdfast_transfer::{AddressPolicy, Keypair, Peer, TransferError};

fn assert_allowed(addresses: &str, by_public_only: bool, by_allow_private: bool) {
    for address in addresses.split_whitespace() {
        let ip = address.parse().unwrap();
        let verdicts = (AddressPolicy::PublicOnly.allows(ip), AddressPolicy::AllowPrivate.allows(ip));
        assert_eq!(verdicts, (by_public_only, by_allow_private), "{address}");
    }
}

#[test]
fn public_addresses_are_always_allowed() {
    let v4 =
        "1.2.3.4 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 223.255.255.255";
    assert_allowed(v4, true, true);
    assert_allowed("2a00::1 ::ffff:1.2.3.4 64:ff9b::1.2.3.4 2002:102:304::", true, true);
}

#[test]
fn private_addresses_need_permission_however_they_are_written() {
    assert_allowed(
        "127.0.0.1 127.255.0.9 10.0.0.1 172.16.0.0 172.31.255.255 192.168.1.1 100.64.0.1",
        false,
        true,
    );
    assert_allowed(
        "::1 fc00::1 fd12::1 ::ffff:127.0.0.1 ::ffff:10.0.0.1 64:ff9b::10.0.0.1 2002:7f00:1::",
        false,
        true,
    );
}

#[test]
fn link_local_multicast_and_unspecified_addresses_are_never_allowed() {
    assert_allowed("0.0.0.0 0.1.2.3 169.254.0.1 224.0.0.1 240.0.0.1 255.255.255.255", false, false);
    assert_allowed(":: fe80::1 ff02::1 ::ffff:169.254.0.1 64:ff9b::169.254.0.1 ::127.0.0.1", false, false);
}

#[test]
fn a_contact_keeps_its_valid_addresses_and_needs_a_valid_peer_id() {
    let id = Keypair::generate_ed25519().public().to_peer_id();
    let peer = Peer { id, addresses: vec!["/dns/miner.example/tcp/1".parse().unwrap()] };
    let mut contact = Contact::from(&peer);
    contact.addresses.extend([b"nonsense".to_vec(), vec![0xff]]);
    assert_eq!(Peer::try_from(&contact).unwrap(), peer);

    contact.peer_id.pop();
    assert!(matches!(Peer::try_from(&contact), Err(TransferError::BadPeerId)));
}
