//! A gateway without its disk, and a client without its reply.

use super::*;

#[test]
fn the_keys_alone_bring_back_every_repository_as_it_was_last_acknowledged() {
    let network = Testnet::start(8);
    let (gateway, hub) = start(&network, "[objects]\nflush_after = \"1h\"");
    let credential = token(&gateway, "acme", false, None);
    let (public, private, packed) =
        (hub.create_repo("a", false), hub.create_repo("b", true), TestXorb::random(1, 3, 900));
    hub.create_repo("deleted", false);
    let first = commit_xorb(&hub, &private, "w", &packed);
    hub.post(&format!("/api/models/{private}/tag/main"), json!({ "tag": "v1" })).has(200);
    hub.post("/api/repos/move", json!({ "fromRepo": public, "toRepo": "acme/moved" })).has(200);
    hub.delete_repo("deleted").has(200);
    hub.commit(&private, "main", &[deletion_line("deletedFile", "w"), inline_line("s", b"small")]);
    drop(gateway);

    let gateway = network.gateway_with_same_keys("second");
    let hub = client(&gateway, &credential);
    eventually("it had recovered", || match gateway.http.get("/api/models/acme/moved").status {
        503 => false,
        status => status == 200 || panic!("it answered {status}"),
    });
    assert_eq!(hub.files_at(&private, "main"), files(&[("s", b"small")]));
    assert_eq!(hub.files_at(&private, &first), files(&[("w", &raw(&packed))]));
    assert_eq!(hub.get(&format!("/api/models/{private}/revision/v1")).json()["sha"], first);
    for gone in [&private, &public, "acme/deleted"] {
        assert_error(gateway.http.get(&format!("/api/models/{gone}")), 401, "RepoNotFound");
    }
    assert_eq!(hub.get("/xet/files").json()["files"], json!([]));
    hub.delete_repo("b").has(200);
    eventually("its xorb and its shard were gone", || network.xet_objects().is_empty());
}

#[test]
fn a_commit_that_is_sent_again_after_its_reply_was_lost_is_made_once() {
    let network = Testnet::start(8);
    let (gateway, hub) = start(&network, "");
    let repo = hub.create_repo("m", false);
    let parent = hub.commit(&repo, "main", &[inline_line("a", b"1")]);
    let body =
        commit_body(json!({ "summary": "s", "parentCommit": parent }), &[deletion_line("deletedFile", "a")]);
    let (path, head) = (format!("/api/models/{repo}/commit/main"), || {
        hub.get(&format!("/api/models/{repo}")).json()["sha"].clone()
    });

    network.with_consensus(|it| it.pool.is_held = true);
    let lost = hub.begin("POST", &path, &format!("Content-Length: {}", body.len()), body.as_bytes());
    eventually("the commit was made", || head() != parent);
    drop(lost);
    network.with_consensus(|it| it.pool.is_held = false);
    gateway.flush();
    assert_eq!(hub.send("POST", &path, body.clone()).json()["commitOid"], head());
    assert_eq!(hub.all_pages(&format!("/api/models/{repo}/commits/main")).len(), 3);
    hub.send("POST", &path, body).has(412);
}

#[test]
fn a_gateway_that_only_read_leaves_the_first_ones_uploads_to_it() {
    let network = Testnet::start(8);
    let (first, hub) = start(&network, "[objects]\nflush_after = \"1h\"");
    let credential = token(&first, "acme", false, None);
    let (repo, packed) = (hub.create_repo("m", true), TestXorb::random(1, 3, 900));
    hub.xet_for(&repo, "write").store(&packed);
    drop(first);

    let second = network.gateway_with_same_keys("second");
    second.flush();
    client(&second, &credential).get("/xet/files").has(200);
    // Long enough for it to remove a shard.
    std::thread::sleep(std::time::Duration::from_secs(5));
    assert_eq!(network.xet_objects().len(), 2);
    drop(second);

    let first = network.gateway("gateway", "");
    first.flush();
    let hub = client(&first, &credential);
    hub.commit(&repo, "main", &[large_line("w", &raw(&packed))]);
    assert_eq!(hub.files_at(&repo, "main")["w"], raw(&packed));
}
