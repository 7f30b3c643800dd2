//! Building a client for outgoing requests.

use reqwest::{Client, ClientBuilder};

/// On a system without certificates, the client can still do plain HTTP.
pub fn build_client(builder: impl Fn() -> ClientBuilder) -> reqwest::Result<Client> {
    // This fails only if the process already has a crypto provider.
    #[allow(deprecated, reason = "libp2p brings ring, and the other provider is a large build of C")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    builder().build().or_else(|_| builder().tls_certs_only([]).build())
}
