//! Servers that claim a peer id whose key they do not have.

use futures::AsyncReadExt;
use futures_rustls::TlsAcceptor;
use holdfast_encoding::piece_of;
use holdfast_transfer::{AddressPolicy, Dialer, Keypair, Peer, TransferError};
use libp2p::{tcp::tokio::TcpStream, tls::certificate::generate};
use rustls::{
    ServerConfig,
    crypto::ring,
    pki_types::{CertificateDer, PrivateKeyDer},
    sign::{CertifiedKey, SingleCertAndKey},
};
use std::sync::Arc;
use tokio::net::TcpListener;

/// Pushes to a server that presents `chain` and signs with `key`, in the belief that it is `claimed`. Returns the
/// client's error, and whether the server got any of its request.
async fn push_to(
    claimed: &Keypair,
    chain: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
) -> (TransferError, bool) {
    let identity = CertifiedKey::new(chain, ring::sign::any_supported_type(&key).unwrap());
    #[allow(deprecated, reason = "it is the provider that libp2p uses")]
    let mut config = ServerConfig::builder_with_provider(ring::default_provider().into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_cert_resolver(Arc::new(SingleCertAndKey::from(identity)));
    config.alpn_protocols = vec![b"/holdfast/transfer/2".into()];
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = format!("/ip4/127.0.0.1/tcp/{}", listener.local_addr().unwrap().port()).parse().unwrap();
    let server = tokio::spawn(async move {
        let socket = TcpStream(listener.accept().await.unwrap().0);
        let (_, socket) = multistream_select::listener_select_proto(socket, ["/tls/1.0.0"]).await.unwrap();
        let Ok(mut stream) = TlsAcceptor::from(Arc::new(config)).accept(socket).await else { return false };
        stream.read_exact(&mut [0]).await.is_ok()
    });
    let peer = Peer { id: claimed.public().to_peer_id(), addresses: vec![address] };
    let dialer = Dialer::new(AddressPolicy::AllowPrivate).unwrap();
    let error = dialer.push(&peer, piece_of(b"secret"), 0, b"secret").await.unwrap_err();
    (error, server.await.unwrap())
}

#[track_caller]
fn assert_refused((error, got_request): (TransferError, bool), cause: &str) {
    assert!(!got_request && error.to_string().contains(cause), "{error}");
}

#[tokio::test]
async fn the_holder_of_the_key_gets_the_request() {
    let miner = Keypair::generate_ed25519();
    let (certificate, key) = generate(&miner).unwrap();
    assert!(push_to(&miner, vec![certificate], key).await.1);
}

#[tokio::test]
async fn a_valid_certificate_of_another_peer_gets_nothing() {
    let (certificate, key) = generate(&Keypair::generate_ed25519()).unwrap();
    assert_refused(push_to(&Keypair::generate_ed25519(), vec![certificate], key).await, "another peer");
}

#[tokio::test]
async fn a_copied_certificate_gets_nothing_without_its_key() {
    let miner = Keypair::generate_ed25519();
    let (copied, key) = (generate(&miner).unwrap().0, generate(&Keypair::generate_ed25519()).unwrap().1);
    assert_refused(push_to(&miner, vec![copied], key).await, "BadSignature");
}

#[tokio::test]
async fn a_certificate_with_the_miners_public_key_written_into_it_gets_nothing() {
    let (miner, forger) = (Keypair::generate_ed25519(), Keypair::generate_ed25519());
    let (certificate, key) = generate(&forger).unwrap();
    let (mut forged, [own, claimed]) =
        (certificate.to_vec(), [&forger, &miner].map(|key| key.public().encode_protobuf()));
    let at = forged.windows(own.len()).position(|bytes| bytes == own).unwrap();
    forged[at..][..own.len()].copy_from_slice(&claimed);
    assert_refused(push_to(&miner, vec![forged.into()], key).await, "ApplicationVerificationFailure");
}

#[tokio::test]
async fn the_miners_certificate_behind_the_forgers_gets_nothing() {
    let miner = Keypair::generate_ed25519();
    let (own, key) = generate(&Keypair::generate_ed25519()).unwrap();
    let chain = vec![own, generate(&miner).unwrap().0];
    assert_refused(push_to(&miner, chain, key).await, "ApplicationVerificationFailure");
}
