use super::{BlockedUrl::*, *};
use axum::{Router, response::Redirect, routing::any};

#[test]
fn urls_are_classified_in_every_spelling_of_their_address() {
    let allowed = Ok(());
    // Under `Public`, `Private` and `Loopback`.
    let cases = [
        ("https://example.com/piece", [allowed, allowed, Err(Address)]),
        ("https://93.184.215.14/", [allowed, allowed, Err(Address)]),
        ("http://example.com/", [Err(NotHttps), allowed, Err(Address)]),
        ("https://10.1.2.3/", [Err(Address), allowed, Err(Address)]),
        ("https://[fd00::1]/", [Err(Address), allowed, Err(Address)]),
        ("https://127.0.0.1/", [Err(Address), allowed, allowed]),
        ("https://2130706433/", [Err(Address), allowed, allowed]),
        ("https://0x7f.1/", [Err(Address), allowed, allowed]),
        ("https://example.com@[::ffff:127.0.0.1]/", [Err(Address), allowed, allowed]),
        ("https://169.254.169.254/", [Err(Address); 3]),
        ("https://[64:ff9b::a9fe:a9fe]/", [Err(Address); 3]),
        ("https://0.0.0.0/", [Err(Address); 3]),
        ("file:///etc/passwd", [Err(NotHttps), Err(NotHttp), Err(NotHttp)]),
    ];
    for (url, expected) in cases {
        let found = [EgressPolicy::Public, EgressPolicy::Private, EgressPolicy::Loopback]
            .map(|policy| policy.check(&url.parse().unwrap()));
        assert_eq!(found, expected, "{url}");
    }
}

async fn listen(ip: &str) -> (tokio::net::TcpListener, u16) {
    let listener = tokio::net::TcpListener::bind((ip, 0)).await.unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

#[tokio::test]
async fn a_name_for_a_blocked_address_is_refused_and_never_dialled() {
    let (listener, port) = listen("127.0.0.1").await;
    let (outbound, url) =
        (OutboundClient::new(EgressPolicy::Public, Method::GET), format!("https://localhost:{port}/"));
    assert_eq!(
        outbound.validate_url("notify", &url).await.unwrap_err().to_string(),
        format!("invalid notify: {Address}")
    );
    assert!(matches!(outbound.call(&url, |request| request).await, Err(OutboundError::Blocked(Address))));
    assert!(listener.into_std().unwrap().accept().is_err());
}

#[tokio::test]
async fn every_redirect_is_checked_again() {
    let ((listener, port), (bystander, blocked_port)) =
        (listen("127.0.0.1").await, listen("127.0.0.1").await);
    // A name that leads to a server of this test, and that `Loopback` does not look up.
    let blocked = format!("http://blocked.localhost:{blocked_port}/");
    let routes = Router::new()
        .route("/end", any(async || "arrived"))
        .route("/kept", any(async || Redirect::temporary("/end")))
        .route("/other", any(async || Redirect::to("/end")))
        .route("/loop", any(async || Redirect::temporary("/loop")))
        .route("/blocked", any(async move || Redirect::temporary(&blocked)));
    tokio::spawn(axum::serve(listener, routes).into_future());
    let call = async |method, path: &str| {
        let url = format!("http://localhost:{port}{path}");
        match OutboundClient::new(EgressPolicy::Loopback, method).call(&url, |request| request).await {
            Ok(response) => response.text().await.unwrap(),
            Err(error) => error.to_string(),
        }
    };
    assert_eq!(call(Method::GET, "/other").await, "arrived");
    assert_eq!(call(Method::POST, "/kept").await, "arrived");
    assert_eq!(call(Method::POST, "/other").await, "it answered 303 See Other");
    assert_eq!(call(Method::GET, "/loop").await, Redirects.to_string());
    assert_eq!(call(Method::GET, "/blocked").await, Address.to_string());
    assert!(bystander.into_std().unwrap().accept().is_err());
}
