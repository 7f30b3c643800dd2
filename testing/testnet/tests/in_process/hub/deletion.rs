//! Space comes back, and nothing that is still needed goes with it.

use super::*;
use std::time::{Duration, Instant};

/// Each of these tests' xorbs has another size, by which it is known in the bank.
fn xorbs<const N: usize>() -> [TestXorb; N] {
    std::array::from_fn(|number| TestXorb::random(number as u64, number + 1, 100_000))
}

fn banked_xorbs(network: &Testnet) -> Vec<u64> {
    let mut sizes: Vec<_> =
        network.xet_objects().iter().map(|size| size / 100_000).filter(|size| *size > 0).collect();
    sizes.sort();
    sizes
}

fn whole(packed: &TestXorb) -> [write::Run<'_>; 1] {
    [(&packed.xorb, 0..packed.stored.len())]
}

/// Sends their xorbs, and one shard with a file for each.
fn store_together(xet: &Http, all: &[&TestXorb]) {
    all.iter().for_each(|packed| _ = xet.post_xorb(packed));
    let (runs, xorbs): (Vec<_>, Vec<_>) = all.iter().map(|packed| (whole(packed), &packed.xorb)).unzip();
    xet.post_shard(write::shard(&runs.iter().map(|runs| &runs[..]).collect::<Vec<_>>(), &xorbs)).has(200);
}

#[test]
fn squashing_and_deleting_release_what_no_ref_repository_or_tenant_needs() {
    let network = Testnet::start(8);
    let (gateway, hub) = start(&network, "");
    let credential = token(&gateway, "acme", false, None);
    let (repo, other, [old, kept, shared, bare]) =
        (hub.create_repo("m", true), hub.create_repo("other", true), xorbs());
    let before = hub.xet_for(&repo, "write");
    store_together(&before, &[&old, &kept, &shared, &bare]);
    let lines = [("old", &old), ("kept", &kept), ("shared", &shared), ("bare", &bare)]
        .map(|(path, it)| large_line(path, &raw(it)));
    hub.commit(&repo, "main", &lines);
    commit_xorb(&hub, &other, "w", &shared);
    hub.store(&bare);
    // As a client does that uploads a folder again.
    hub.xet_for(&repo, "write").store(&old);
    hub.commit(&repo, "main", &[deletion_line("deletedFile", "old")]);

    hub.post(&format!("/api/models/{repo}/super-squash/main"), json!({})).has(200);
    eventually("the old file's xorb was gone", || banked_xorbs(&network) == [2, 3, 4]);
    assert_ne!(hub.xet_for(&repo, "write").url, before.url, "a client would rely on its cache");
    drop(gateway);

    let gateway = network.gateway_with_same_keys("second");
    let hub = client(&gateway, &credential);
    gateway.flush();
    assert_eq!(hub.files_at(&repo, "main")["kept"], raw(&kept));
    hub.plan(old.file()).has(404);
    hub.delete_repo("m").has(200);
    eventually("the repository's own xorb was gone", || banked_xorbs(&network) == [3, 4]);
    assert_eq!(hub.files_at(&other, "main")["w"], raw(&shared));
    hub.assert_serves(&bare);
}

#[test]
fn a_released_xorb_waits_for_the_uploads_that_may_rely_on_it() {
    let network = Testnet::start(8);
    let (_gateway, hub) = start(&network, "");
    let (deleted, running, [needed, other]) =
        (hub.create_repo("a", true), hub.create_repo("b", true), xorbs());
    store_together(&hub.xet_for(&deleted, "write"), &[&needed, &other]);
    hub.commit(&deleted, "main", &[large_line("a", &raw(&needed)), large_line("b", &raw(&other))]);

    let (upload, started) = (hub.xet_for(&running, "write"), Instant::now());
    hub.delete_repo("a").has(200);
    eventually("the shard was gone", || network.xet_objects().len() == 2);
    // Longer than the sweep waits after a start, and after a release, when no upload is running.
    std::thread::sleep(
        Duration::from_secs(40).saturating_sub(started.elapsed()).max(Duration::from_secs(12)),
    );
    upload.post_shard(write::shard(&[&whole(&needed)], &[])).has(200);
    hub.commit(&running, "main", &[large_line("w", &raw(&needed))]);
    eventually("the other xorb was gone", || banked_xorbs(&network) == [1]);
    assert_eq!(hub.files_at(&running, "main")["w"], raw(&needed));
}

#[test]
fn an_upload_that_no_commit_takes_expires() {
    let network = Testnet::start(8);
    let (gateway, hub) = start(&network, "[xet]\nkeep_unnamed = \"15s\"");
    let (repo, [abandoned]) = (hub.create_repo("m", true), xorbs());
    let usage = gateway.usage_of("acme");
    hub.xet_for(&repo, "write").store(&abandoned);
    assert_ne!(gateway.usage_of("acme"), usage);
    eventually("it was gone", || network.xet_objects().is_empty() && gateway.usage_of("acme") == usage);
    hub.try_commit(&repo, "main", &[large_line("w", &raw(&abandoned))]).has(400);
}

#[test]
fn a_tenant_lists_and_deletes_its_own_xet_files_and_they_stay_deleted() {
    let network = Testnet::start(8);
    let (gateway, [gone, kept]) = (network.gateway("gateway", ""), xorbs());
    store_together(&gateway.writer, &[&gone, &kept]);
    gateway.writer.store(&gone);
    let listed = |gateway: &TestGateway| gateway.reader.get("/xet/files").json()["files"].clone();
    assert_eq!(list(&listed(&gateway)).len(), 2);

    let path = format!("/xet/files/{}", gone.file());
    gateway.reader.send("DELETE", &path, []).has(403);
    gateway.writer.send("DELETE", &path, []).has(204);
    gateway.writer.send("DELETE", &path, []).has(404);
    gateway.reader.plan(gone.file()).has(404);
    assert_ne!(gateway.writer.get("/xet/token").json()["casUrl"], gateway.http.url);
    eventually("its xorb was gone", || banked_xorbs(&network) == [2]);
    drop(gateway);

    let gateway = network.gateway_with_same_keys("second");
    assert_eq!(listed(&gateway), json!([{ "hash": kept.file().to_string(), "size": 200_000 }]));
    gateway.reader.assert_serves(&kept);
    gateway.writer.store(&gone);
    gateway.reader.assert_serves(&gone);
}

#[test]
fn a_file_that_is_uploaded_again_keeps_one_shard() {
    let network = Testnet::start(8);
    let (_gateway, hub) = start(&network, "");
    let (repo, [packed]) = (hub.create_repo("m", true), xorbs());
    (0..3).for_each(|_| _ = commit_xorb(&hub, &repo, "w", &packed));
    hub.post(&format!("/api/models/{repo}/super-squash/main"), json!({})).has(200);
    eventually("a xorb and a shard were left", || network.xet_objects().len() == 2);
    assert_eq!(hub.files_at(&repo, "main")["w"], raw(&packed));
}
