//! Requests to a miner or a gateway, and servers for them to call.

use crate::Value;
use base64::{Engine, engine::general_purpose::STANDARD};
use reqwest::{Client, header::HeaderMap};
use std::{
    io::{Read, Write},
    net::TcpStream,
    sync::LazyLock,
};
use tokio::runtime::Runtime;

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());
static CLIENT: LazyLock<Client> = LazyLock::new(|| {
    // A connection to a chain may have installed it already.
    #[allow(deprecated, reason = "nothing here uses TLS, but the client needs a provider")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    Client::builder().no_proxy().tls_certs_only([]).pool_max_idle_per_host(0).build().unwrap()
});

/// Serves these routes on loopback until the tests end, and returns their URL.
pub fn serve(routes: axum::Router) -> String {
    let listener = RUNTIME.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    RUNTIME.spawn(axum::serve(listener, routes).into_future());
    url
}

/// A server, and the headers that each request to it carries.
#[derive(Clone)]
pub struct Http {
    pub url: String,
    headers: Vec<(&'static str, String)>,
    s3_key: Option<[String; 2]>,
}

pub struct Reply {
    pub status: u16,
    headers: HeaderMap,
    pub body: Vec<u8>,
    /// Whether the connection ended short of the body's length.
    pub is_cut: bool,
}

impl Http {
    pub fn at(url: &str) -> Self {
        Self { url: url.into(), headers: Vec::new(), s3_key: None }
    }

    pub fn with(&self, name: &'static str, value: &str) -> Self {
        let others = self.headers.iter().filter(|(other, _)| *other != name).cloned();
        Self { headers: others.chain([(name, value.into())]).collect(), ..self.clone() }
    }

    pub fn with_token(&self, token: &str) -> Self {
        self.with("authorization", &format!("Bearer {token}"))
    }

    /// As a browser sends it.
    pub fn with_password(&self, password: &str) -> Self {
        self.with("authorization", &format!("Basic {}", STANDARD.encode(format!("anyone:{password}"))))
    }

    /// It signs each request, except those of [`Http::begin`].
    pub fn with_s3_key(&self, access_key: &str, secret_key: &str) -> Self {
        Self { s3_key: Some([access_key.into(), secret_key.into()]), ..self.clone() }
    }

    pub fn send(&self, method: &str, path: &str, body: impl Into<Vec<u8>>) -> Reply {
        self.try_send(method, path, body).unwrap()
    }

    pub fn try_send(&self, method: &str, path: &str, body: impl Into<Vec<u8>>) -> reqwest::Result<Reply> {
        let request =
            CLIENT.request(method.parse().unwrap(), format!("{}{path}", self.url)).body(body.into());
        let target = (method, self.url.trim_start_matches("http://"), path);
        let signature = self.s3_key.as_ref().map(|key| crate::s3::sign(key, target, &self.headers));
        let request = self
            .headers
            .iter()
            .chain(signature.iter().flatten())
            .fold(request, |request, (name, value)| request.header(*name, value));
        RUNTIME.block_on(async {
            let mut response = request.send().await?;
            let (status, headers, mut body) =
                (response.status().as_u16(), response.headers().clone(), Vec::new());
            loop {
                match response.chunk().await {
                    Ok(Some(bytes)) => body.extend_from_slice(&bytes),
                    end => return Ok(Reply { status, headers, body, is_cut: end.is_err() }),
                }
            }
        })
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, [])
    }

    /// The body of `/health`, whatever its status.
    pub fn health(&self) -> Value {
        serde_json::from_slice(&self.get("/health").body).unwrap()
    }

    pub fn post(&self, path: &str, body: Value) -> Reply {
        self.send("POST", path, body.to_string())
    }

    pub fn begin_put(&self, path: &str, framing: &str, bytes: &[u8]) -> TcpStream {
        self.begin("PUT", path, framing, bytes)
    }

    /// Sends a request's head and these bytes as they are, and leaves the connection open.
    pub fn begin(&self, method: &str, path: &str, framing: &str, bytes: &[u8]) -> TcpStream {
        let mut stream = TcpStream::connect(self.url.trim_start_matches("http://")).unwrap();
        let headers: String =
            self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        write!(
            stream,
            "{method} {path} HTTP/1.1\r\nhost: test\r\nconnection: close\r\n{headers}{framing}\r\n\r\n"
        )
        .unwrap();
        stream.write_all(bytes).unwrap();
        stream
    }

    pub fn put_chunked(&self, path: &str, bytes: &[u8]) -> Reply {
        let chunks = bytes.chunks(50_000).chain([&[][..]]);
        let chunks: Vec<_> = chunks
            .map(|chunk| [format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat())
            .collect();
        Reply::read(self.begin_put(path, "transfer-encoding: chunked", &chunks.concat()))
    }
}

impl Reply {
    /// Its head counts as part of its body.
    pub fn read(mut stream: TcpStream) -> Self {
        let mut all = String::new();
        stream.read_to_string(&mut all).unwrap();
        Self {
            status: all["HTTP/1.1 ".len()..][..3].parse().unwrap(),
            headers: HeaderMap::new(),
            body: all.into(),
            is_cut: false,
        }
    }

    #[track_caller]
    pub fn has(self, status: u16) -> Self {
        assert_eq!(
            (self.status, self.is_cut),
            (status, false),
            "{:.300}",
            String::from_utf8_lossy(&self.body)
        );
        self
    }

    #[track_caller]
    pub fn refuses(self, status: u16, cause: &str) -> Self {
        let body = String::from_utf8_lossy(&self.body).into_owned();
        assert!(body.contains(cause), "expected {status} with {cause:?}, not {} with {body:?}", self.status);
        self.has(status)
    }

    #[track_caller]
    pub fn json(self) -> Value {
        let reply = self.has(200);
        assert_eq!(reply.header("content-type"), "application/json");
        serde_json::from_slice(&reply.body).unwrap()
    }

    /// That of a 201.
    #[track_caller]
    pub fn location(self) -> String {
        self.has(201).header("location").into()
    }

    /// Empty if it is absent.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}
