//! The S3 API and the object layer. `testing/clients` has what real clients send.

mod durability;
mod recovery;
mod requests;
mod space;
mod tenants;

use holdfast_objects::admin::{CredentialRow, Reply as AdminReply, Request};
use holdfast_testnet::*;
use std::{collections::BTreeMap, fs};

/// What a bucket must hold.
type Model = BTreeMap<String, Vec<u8>>;

const BUCKET: &str = "bucket";

/// A gateway with the tenant `acme` and its bucket, that tenant's key, and a client with it.
fn start(network: &Testnet, settings: &str) -> (TestGateway, CredentialRow, Http) {
    let gateway = network.gateway("gateway", settings);
    let key = gateway.add_tenant("acme", None);
    let s3 = gateway.s3_with(&key);
    s3.send("PUT", "/bucket", []).has(200);
    (gateway, key, s3)
}

#[track_caller]
fn put(s3: &Http, model: &mut Model, key: &str, len: usize) -> Reply {
    let bytes = random_bytes(model.values().map(|bytes| bytes.len() as u64 + 1).sum(), len);
    model.insert(key.into(), bytes.clone());
    s3.send("PUT", &format!("/bucket/{key}"), bytes).has(200)
}

#[track_caller]
fn delete(s3: &Http, model: &mut Model, key: &str) {
    model.remove(key);
    s3.send("DELETE", &format!("/bucket/{key}"), []).has(204);
}

/// Until it has recovered, it may only answer 503.
#[track_caller]
fn once_recovered(s3: Http) -> Http {
    eventually("it had recovered", || match s3.get("/bucket").status {
        503 => false,
        status => {
            assert_eq!(status, 200);
            true
        }
    });
    s3
}

/// The sizes of the gateway's files in the bank whose names begin so.
fn banked(network: &Testnet, kind: &str) -> Vec<u64> {
    let files = network.files_of("//Gateway").into_iter();
    files
        .filter(|file| file.file_name.starts_with(kind.as_bytes()))
        .map(|file| file.file_hash.raw_size)
        .collect()
}

fn metric(gateway: &TestGateway, name: &str) -> Option<f64> {
    let text = String::from_utf8(gateway.http.get("/metrics").body).unwrap();
    text.lines().find_map(|line| line.strip_prefix(&format!("holdfast_gateway_{name} "))?.parse().ok())
}
