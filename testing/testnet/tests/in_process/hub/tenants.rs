//! What each token reads, writes and learns.

use super::*;

fn chunk_query(packed: &TestXorb) -> String {
    format!("/v1/chunks/default/{}", packed.xorb.chunks[0].hash)
}

#[test]
fn a_repositorys_token_gives_nothing_of_any_other() {
    let network = Testnet::start(8);
    let (gateway, hub) = start(&network, "");
    let (public, private) = (hub.create_repo("public", false), hub.create_repo("private", true));
    let [open, secret, pending] = [1, 2, 3].map(|seed| TestXorb::random(seed, 3, 900));
    commit_xorb(&hub, &public, "w", &open);
    commit_xorb(&hub, &private, "w", &secret);
    hub.xet_for(&public, "write").store(&pending);

    let anyone = gateway.http.xet_for(&public, "read");
    anyone.assert_serves(&open);
    [&secret, &pending].into_iter().for_each(|hidden| _ = anyone.plan(hidden.file()).has(404));
    anyone.get(&chunk_query(&secret)).has(403);
    anyone.get("/xet/files").has(403);
    anyone.get("/xet/token").has(401);
    anyone.send("POST", &open.path(), []).has(403);
    assert_error(anyone.get(&format!("/api/models/{private}")), 401, "RepoNotFound");
    gateway.http.get(&format!("/api/models/{public}/xet-write-token/main")).has(401);

    let credential = token(&gateway, "acme", false, Some("public"));
    let limited = client(&gateway, &credential);
    let writer = limited.xet_for(&public, "write");
    assert_error(limited.get(&format!("/api/models/{private}")), 404, "RepoNotFound");
    limited.post("/api/repos/create", json!({ "name": "private" })).has(403);
    limited.post("/api/repos/move", json!({ "fromRepo": public, "toRepo": "acme/third" })).has(403);
    limited.try_commit(&public, "main", &[large_line("taken", &raw(&secret))]).has(400);
    let copy = json!({ "target": { "name": public }, "files": [{ "sha256": sha256_hex(&raw(&secret)) }] });
    limited.post(&format!("/api/models/{private}/lfs-files/duplicate"), copy.clone()).has(404);
    limited.plan(secret.file()).has(403);
    writer.plan(secret.file()).has(404);
    writer.get(&chunk_query(&secret)).has(404);
    hub.xet_for(&public, "write").get(&chunk_query(&secret)).has(200);
    hub.commit(&private, "main", &[hub.upload_large(&private, "large", &random_bytes(4, 1 << 20))]);
    let announced = json!({ "files": [{ "path": "similar", "size": 1 << 20, "sample": "AAAA" }] });
    hub.post(&format!("/api/models/{public}/preupload/main"), announced).has(200);
    writer.get(&chunk_query(&secret)).has(404);
    hub.xet_for(&public, "write").get(&format!("/v1/chunks/default/{}", Hash([1; 32]))).has(200);
    client(&gateway, &token(&gateway, "acme", true, None))
        .try_commit(&public, "main", &[])
        .refuses(403, "only read");

    hub.post(&format!("/api/models/{private}/lfs-files/duplicate"), copy).has(200);
    hub.commit(&public, "main", &[large_line("copy", &raw(&secret))]);
    anyone.assert_serves(&secret);
    gateway.command(Request::Revoke { id: credential.access_key }).unwrap();
    writer.send("POST", &pending.path(), pending.stored.concat()).has(401);
    hub.send("PUT", &format!("/api/models/{public}/settings"), json!({ "private": true }).to_string())
        .has(200);
    anyone.plan(open.file()).has(401);
}

#[test]
fn a_tenant_writes_only_in_its_namespace_and_learns_nothing_of_anothers_files() {
    let network = Testnet::start(8);
    let (gateway, hub) = start(&network, "");
    gateway.add_tenant("rival", Some(100_000));
    let rival = client(&gateway, &token(&gateway, "rival", false, None));
    let (public, private, theirs) =
        (hub.create_repo("a", false), hub.create_repo("b", true), rival.create_repo("b", true));
    let secret = TestXorb::random(1, 3, 900);
    commit_xorb(&hub, &private, "w", &secret);

    rival.try_commit(&public, "main", &[]).refuses(403, "namespace rival");
    rival.post("/api/repos/create", json!({ "name": "b", "organization": "acme" })).has(403);
    rival.post("/api/repos/move", json!({ "fromRepo": theirs, "toRepo": "acme/c" })).has(403);
    for name in ["b", "absent"] {
        let request = json!({ "name": name, "organization": "acme" }).to_string();
        assert_error(rival.send("DELETE", "/api/repos/delete", request), 404, "RepoNotFound");
    }
    let listed = |http: &Http| -> Vec<_> {
        http.all_pages("/api/models?limit=1").iter().map(|it| it["id"].clone()).collect()
    };
    assert_eq!([listed(&gateway.http), listed(&rival)], [vec!["acme/a"], vec!["acme/a", "rival/b"]]);

    assert!(rival.upload_path(&theirs, &raw(&secret)).is_some());
    rival.try_commit(&theirs, "main", &[large_line("w", &raw(&secret))]).has(400);
    let writer = rival.xet_for(&theirs, "write");
    writer.get(&chunk_query(&secret)).has(404);
    writer.post_shard(secret.shard()).refuses(400, "not stored here");
    assert!(writer.post_xorb(&secret));
    rival.try_commit(&theirs, "main", &[inline_line("a", &[0; 100_001])]).refuses(403, "quota");
    let reserved = gateway.command(Request::AddTenant { tenant: "datasets".into(), quota: None });
    assert!(reserved.unwrap_err().to_string().contains("choose another name"));
}

#[test]
fn the_sha_256_that_a_shard_claims_is_not_believed() {
    let network = Testnet::start(8);
    let (_gateway, hub) = start(&network, "");
    let (repo, [honest, forged]) =
        (hub.create_repo("m", false), [1, 2].map(|seed| TestXorb::random(seed, 2, 900)));
    // The file's record gets the flag for metadata, which follows its one term and that one's verification.
    let (mut shard, claim): (_, Hash) = (forged.shard(), sha256_hex(&raw(&honest)).parse().unwrap());
    shard[48 + 35] |= 0x40;
    shard.splice(4 * 48..4 * 48, claim.0.into_iter().chain([0; 16]));
    let writer = hub.xet_for(&repo, "write");
    writer.post_xorb(&forged);
    writer.post_shard(shard).has(200);
    hub.try_commit(&repo, "main", &[large_line("w", &raw(&honest))]).refuses(400, "SHA-256");
    hub.commit(&repo, "main", &[large_line("w", &raw(&forged))]);
    assert_eq!(hub.files_at(&repo, "main")["w"], raw(&forged));
}
