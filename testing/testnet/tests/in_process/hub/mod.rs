//! The Hub API, request by request. `testing/clients/test_hub.py` has the real client.

mod deletion;
mod history;
mod import;
mod recovery;
mod requests;
mod tenants;

use holdfast_objects::admin::{CredentialRow, Request};
use holdfast_testnet::*;
use holdfast_xet_format::{Hash, XorbParser, write};

/// A gateway, and a client of its tenant `acme`.
fn start(network: &Testnet, settings: &str) -> (TestGateway, Http) {
    let gateway = network.gateway("gateway", &format!("{settings}\n[http]\nrequests_per_second = 100000"));
    gateway.add_tenant("acme", None);
    let hub = client(&gateway, &token(&gateway, "acme", false, None));
    (gateway, hub)
}

fn token(gateway: &TestGateway, tenant: &str, read_only: bool, repo: Option<&str>) -> CredentialRow {
    let (tenant, bucket) = (tenant.into(), repo.map(Into::into));
    gateway.credential(Request::AddCredential { tenant, is_token: true, read_only, bucket, expires_at: None })
}

fn client(gateway: &TestGateway, token: &CredentialRow) -> Http {
    gateway.http.with_token(token.token.as_ref().unwrap())
}

fn files(entries: &[(&str, &[u8])]) -> RepoFiles {
    entries.iter().map(|(path, bytes)| (path.to_string(), bytes.to_vec())).collect()
}

fn raw(packed: &TestXorb) -> Vec<u8> {
    XorbParser::unpack(&packed.stored.concat()).unwrap()
}

/// Uploads a file through Xet, and commits it.
#[track_caller]
fn commit_xorb(hub: &Http, repo: &str, path: &str, packed: &TestXorb) -> String {
    hub.xet_for(repo, "write").store(packed);
    hub.commit(repo, "main", &[large_line(path, &raw(packed))])
}

#[track_caller]
fn assert_error(reply: Reply, status: u16, code: &str) {
    assert_eq!(reply.has(status).header("x-error-code"), code);
}
