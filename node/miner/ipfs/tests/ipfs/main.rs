//! The index and its routes, over a real store.

mod adverts;
mod cars;
#[cfg(target_os = "linux")]
mod crashes;
mod dags;
mod damage;
mod gateway;
mod indexing;
mod paths;
mod scopes;
mod unixfs;

use axum::{Extension, Router, body::Body, http::Request};
use cars::Block;
use cid::Cid;
use futures::StreamExt;
use holdfast_encoding::piece_of;
use holdfast_http::{ClientAddr, Denylist};
use holdfast_ipfs::{IndexStage, Ipfs, IpfsDeps, IpfsSettings};
use holdfast_primitives::PieceId;
use holdfast_store::Store;
use libp2p::identity::Keypair;
use std::{fs, net::IpAddr, sync::Arc};
use tempfile::TempDir;
use tower::ServiceExt;

struct Miner {
    ipfs: Ipfs,
    store: Arc<Store>,
    dir: TempDir,
}

struct Reply {
    status: u16,
    headers: axum::http::HeaderMap,
    body: Vec<u8>,
    /// Why the body ended early.
    cut: Option<String>,
}

fn key(seed: u8) -> Keypair {
    Keypair::ed25519_from_bytes([seed; 32]).unwrap()
}

fn deps(dir: &TempDir, store: &Arc<Store>, seed: u8) -> IpfsDeps {
    let (denylist, own_url) =
        (Denylist::watching(dir.path().join("denylist.txt")), "http://127.0.0.1:4702".into());
    IpfsDeps { dir: dir.path().into(), store: store.clone(), denylist, key: key(seed), own_url }
}

impl Miner {
    fn new() -> Self {
        Self::in_dir(TempDir::new().unwrap())
    }

    fn in_dir(dir: TempDir) -> Self {
        let store = Arc::new(Store::open(&dir.path().join("store"), "owner", u64::MAX).unwrap());
        Self { ipfs: Ipfs::open(deps(&dir, &store, 1), IpfsSettings::default()).unwrap(), store, dir }
    }

    fn restart(&mut self, seed: u8, settings: &str) {
        self.ipfs =
            Ipfs::open(deps(&self.dir, &self.store, seed), toml::from_str(settings).unwrap()).unwrap();
    }

    fn store_piece(&self, bytes: &[u8]) -> PieceId {
        let piece = piece_of(bytes);
        let mut incoming = self.store.begin(piece).unwrap();
        incoming.write(bytes).unwrap();
        incoming.commit().unwrap();
        piece
    }

    fn store_and_request(&self, bytes: &[u8]) -> PieceId {
        let piece = self.store_piece(bytes);
        self.ipfs.set_wanted(&[(piece, true)]).unwrap();
        piece
    }

    fn run_until_idle(&self) {
        while self.ipfs.step().unwrap() {}
    }

    #[track_caller]
    fn index(&self, blocks: &[Block]) -> PieceId {
        let piece = self.store_and_request(&cars::v1(blocks));
        self.run_until_idle();
        assert_eq!(self.ipfs.status(&piece).unwrap().reason, None);
        piece
    }

    fn stage(&self, piece: &PieceId) -> IndexStage {
        self.ipfs.status(piece).unwrap().stage
    }

    fn rows(&self, table: &str) -> u64 {
        let db = rusqlite::Connection::open(self.dir.path().join("ipfs.sqlite")).unwrap();
        db.query_row(&format!("SELECT count(*) FROM {table}"), (), |row| row.get(0)).unwrap()
    }

    fn deny(&self, lines: &str) {
        fs::write(self.dir.path().join("denylist.txt"), lines).unwrap();
    }

    fn send(&self, method: &str, path: &str, headers: &[(&str, &str)]) -> Reply {
        let routes = Router::from(holdfast_ipfs::routes().with_state(self.ipfs.clone()));
        let routes = routes.layer(Extension(ClientAddr::from(IpAddr::from([127, 0, 0, 1]))));
        let request =
            headers.iter().fold(Request::builder().method(method).uri(path), |request, (name, value)| {
                request.header(*name, *value)
            });
        tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
            let (head, body) =
                routes.oneshot(request.body(Body::empty()).unwrap()).await.unwrap().into_parts();
            let mut reply =
                Reply { status: head.status.as_u16(), headers: head.headers, body: Vec::new(), cut: None };
            let mut parts = body.into_data_stream();
            while let Some(part) = parts.next().await {
                match part {
                    Ok(bytes) => reply.body.extend_from_slice(&bytes),
                    Err(error) => reply.cut = Some(error.to_string()),
                }
            }
            reply
        })
    }

    fn get(&self, path: &str) -> Reply {
        self.send("GET", path, &[])
    }

    fn raw(&self, cid: &Cid) -> Reply {
        self.get(&format!("/ipfs/{cid}?format=raw"))
    }

    fn car(&self, cid: &Cid, options: &str) -> Reply {
        self.get(&format!("/ipfs/{cid}?format=car{options}"))
    }

    fn car_at(&self, root: &Block, path: &str, options: &str) -> Reply {
        self.get(&format!("/ipfs/{}/{path}?format=car{options}", root.cid))
    }
}

impl Reply {
    #[track_caller]
    fn ok_body(self) -> Vec<u8> {
        assert_eq!((self.status, &self.cut), (200, &None), "{:.300}", String::from_utf8_lossy(&self.body));
        self.body
    }

    #[track_caller]
    fn assert_error(self, status: u16, cause: &str) {
        let body = String::from_utf8_lossy(&self.body);
        assert!(self.status == status && body.contains(cause), "{}: {body:.300}", self.status);
    }
}
