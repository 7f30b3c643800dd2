//! libp2p's TLS, with our own order of ciphers and our protocol in ALPN.
//!
//! A server follows the client's order of ciphers, and libp2p's client puts ChaCha20 first with no way to change
//! that. So the client's configuration is built here, around libp2p's own checks of a certificate.

use crate::wire::SESSION_PROTOCOL;
use futures_rustls::{TlsAcceptor, TlsConnector};
use libp2p::{PeerId, identity::Keypair, tls::certificate};
use rustls::{
    CertificateError, ClientConfig, CommonState, DigitallySignedStruct, Error, PeerIncompatible,
    SignatureScheme, SupportedCipherSuite,
    client::{
        Resumption,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    },
    crypto::{CryptoProvider, ring},
    pki_types::{CertificateDer, ServerName, UnixTime},
};
use std::{io, sync::Arc};

pub(crate) fn acceptor(key: &Keypair) -> io::Result<TlsAcceptor> {
    let mut config = libp2p::tls::make_server_config(key).map_err(io::Error::other)?;
    config.alpn_protocols.insert(0, SESSION_PROTOCOL.into());
    Ok(Arc::new(config).into())
}

pub(crate) struct Connectors {
    pub any_version: TlsConnector,
    pub first_version: TlsConnector,
}

impl Connectors {
    pub fn new(key: &Keypair) -> io::Result<Self> {
        let standard = libp2p::tls::make_client_config(key, None).map_err(io::Error::other)?;
        #[allow(deprecated, reason = "libp2p brings ring, and the other provider is a large build of C")]
        let provider = CryptoProvider { cipher_suites: cipher_suites(has_aes()), ..ring::default_provider() };
        let mut config = ClientConfig::builder_with_provider(provider.into())
            .with_protocol_versions(&[&rustls::version::TLS13])
            .map_err(io::Error::other)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(Libp2pVerifier))
            .with_client_cert_resolver(standard.client_auth_cert_resolver);
        // Tickets are filed by server name, and all miners have the same one.
        config.resumption = Resumption::disabled();
        config.alpn_protocols = standard.alpn_protocols;
        let first_version = Arc::new(config.clone()).into();
        config.alpn_protocols.insert(0, SESSION_PROTOCOL.into());
        Ok(Self { any_version: Arc::new(config).into(), first_version })
    }
}

/// Whose certificate the other side has proved to hold.
pub(crate) fn peer_id(tls: &CommonState) -> Option<PeerId> {
    certificate::parse(tls.peer_certificates()?.first()?).ok().map(|parsed| parsed.peer_id())
}

fn cipher_suites(has_aes: bool) -> Vec<SupportedCipherSuite> {
    let [aes, chacha] =
        [ring::cipher_suite::TLS13_AES_128_GCM_SHA256, ring::cipher_suite::TLS13_CHACHA20_POLY1305_SHA256];
    if has_aes { vec![aes, chacha] } else { vec![chacha, aes] }
}

/// Without these instructions, AES-GCM is much slower than ChaCha20.
fn has_aes() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("aes") && is_x86_feature_detected!("pclmulqdq");
    #[cfg(target_arch = "aarch64")]
    return std::arch::is_aarch64_feature_detected!("aes");
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    return false;
}

/// Accepts any valid libp2p certificate. Whose it is must be checked after the handshake, with [`peer_id`].
#[derive(Debug)]
struct Libp2pVerifier;

impl ServerCertVerifier for Libp2pVerifier {
    fn verify_server_cert(
        &self,
        presented: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        // Parsing checks the certificate's own signature, and that of the peer's key on the certificate's key.
        if chain.is_empty() && certificate::parse(presented).is_ok() {
            Ok(ServerCertVerified::assertion())
        } else {
            Err(CertificateError::ApplicationVerificationFailure.into())
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        presented: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let parsed = certificate::parse(presented).map_err(|_| CertificateError::BadEncoding)?;
        parsed
            .verify_signature(signed.scheme, message, signed.signature())
            .map_err(|_| CertificateError::BadSignature)?;
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Err(PeerIncompatible::Tls12NotOffered.into())
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        use SignatureScheme::{ECDSA_NISTP256_SHA256, ECDSA_NISTP384_SHA384, ED25519};
        vec![ECDSA_NISTP256_SHA256, ECDSA_NISTP384_SHA384, ED25519]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rustls::CipherSuite;

    #[test]
    fn aes_comes_first_only_where_the_processor_has_it() {
        assert_eq!(
            [true, false].map(|has_aes| cipher_suites(has_aes)[0].suite()),
            [CipherSuite::TLS13_AES_128_GCM_SHA256, CipherSuite::TLS13_CHACHA20_POLY1305_SHA256]
        );
    }
}
