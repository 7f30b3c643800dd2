//! What one tenant can learn of another, and what a limited credential can do.

use super::*;

fn credential(tenant: &str, is_token: bool, read_only: bool, bucket: Option<&str>) -> Request {
    Request::AddCredential {
        tenant: tenant.into(),
        is_token,
        read_only,
        bucket: bucket.map(Into::into),
        expires_at: None,
    }
}

#[test]
fn another_tenants_private_bucket_looks_like_none_and_a_public_one_can_only_be_read() {
    let network = Testnet::start(8);
    let (gateway, _, acme) = start(&network, "");
    let (other, nobody) = (gateway.s3_with(&gateway.add_tenant("other", None)), &gateway.s3);
    acme.send("PUT", "/bucket/a", "private").has(200);
    other.send("PUT", "/own", []).has(200);
    let copy = other.with("x-amz-copy-source", "bucket/a");
    for client in [&other, nobody] {
        for (method, rest) in
            [("GET", ""), ("GET", "/a"), ("PUT", "/a"), ("DELETE", "/a"), ("GET", "?uploads"), ("DELETE", "")]
        {
            let [taken, free] =
                ["bucket", "absent"].map(|name| client.send(method, &format!("/{name}{rest}"), []));
            assert!(
                taken.status >= 403 && (taken.status, &taken.body) == (free.status, &free.body),
                "{method} {rest}"
            );
        }
    }
    copy.send("PUT", "/own/a", []).refuses(404, "NoSuchBucket");
    assert_eq!(other.get("/").elements("Name"), ["own"]);

    acme.with("x-amz-acl", "public-read").send("PUT", "/bucket?acl", []).has(200);
    for client in [&other, nobody] {
        assert_eq!(client.get("/bucket/a").has(200).body, b"private");
        let listing = client.get("/bucket").has(200);
        assert_eq!((listing.elements("Key"), listing.elements("ID")), (vec!["a".into()], vec![]));
        for (method, path) in [
            ("PUT", "/bucket/a"),
            ("DELETE", "/bucket/a"),
            ("GET", "/bucket?uploads"),
            ("GET", "/bucket?acl"),
        ] {
            client.send(method, path, []).refuses(403, "AccessDenied");
        }
    }
    nobody.get("/bucket/a?response-content-type=text%2Fhtml").has(403);
    copy.send("PUT", "/own/a", []).has(200);

    // A bucket of the same name is another bucket.
    other.send("PUT", "/bucket", []).has(200);
    other.get("/bucket/a").refuses(404, "NoSuchKey");
    other.with("x-amz-acl", "public-read").send("PUT", "/bucket?acl", []).refuses(400, "choose another name");
    acme.send("DELETE", "/bucket/a", []).has(204);
    assert_eq!(other.get("/own/a").body, b"private");
}

#[test]
fn keys_are_limited_and_revoked_at_once_and_only_by_the_operator() {
    let network = Testnet::start(8);
    let (gateway, key, s3) = start(&network, "");
    s3.send("PUT", "/second", []).has(200);
    s3.send("PUT", "/second/a", "a").has(200);
    let reader = gateway.s3_with(&gateway.credential(credential("acme", false, true, None)));
    reader.get("/second/a").has(200);
    for (method, path) in
        [("PUT", "/second/a"), ("DELETE", "/second/a"), ("POST", "/second/a?uploads"), ("PUT", "/third")]
    {
        reader.send(method, path, []).refuses(403, "only read");
    }
    let limited = gateway.s3_with(&gateway.credential(credential("acme", false, false, Some(BUCKET))));
    limited.send("PUT", "/bucket/a", "a").has(200);
    assert_eq!(limited.get("/").elements("Name"), [BUCKET]);
    limited.get("/second/a").has(403);
    limited.send("PUT", "/third", []).has(403);
    limited.send("DELETE", "/bucket", []).has(403);
    limited.with("x-amz-copy-source", "second/a").send("PUT", "/bucket/b", []).has(403);
    limited.with("x-amz-acl", "public-read").send("PUT", "/bucket?acl", []).has(403);

    gateway.s3.with_s3_key(&key.access_key, "guess").get("/").refuses(403, "SignatureDoesNotMatch");
    gateway.command(Request::Revoke { id: key.access_key }).unwrap();
    s3.get("/").refuses(403, "InvalidAccessKeyId");
    for client in [&gateway.http, &gateway.writer] {
        client
            .with("content-type", "application/json")
            .post("/admin/v1/command", json!({ "command": "listTenants" }))
            .has(401);
    }
}

#[test]
fn a_quota_counts_both_apis_and_a_delete_makes_room() {
    let network = Testnet::start(8);
    let gateway = network.gateway("gateway", "");
    let s3 = gateway.s3_with(&gateway.add_tenant("small", Some(300_000)));
    let xet =
        gateway.http.with_token(&gateway.credential(credential("small", true, false, None)).token.unwrap());
    s3.send("PUT", "/bucket", []).has(200);
    s3.send("PUT", "/bucket/a", vec![1; 200_000]).has(200);
    s3.send("PUT", "/bucket/a", vec![2; 200_000]).has(200);
    s3.send("PUT", "/bucket/b", vec![1; 200_000]).refuses(403, "QuotaExceeded");
    s3.with("x-amz-copy-source", "bucket/a").send("PUT", "/bucket/b", []).refuses(403, "QuotaExceeded");
    eventually("the metrics had it", || {
        metric(&gateway, "tenant_used_bytes{tenant=\"small\"}") == Some(200_000.0)
    });
    let from_afar = gateway.http.with("x-forwarded-for", "192.0.2.1").get("/metrics").has(200);
    assert!(!String::from_utf8(from_afar.body).unwrap().contains("small"));
    let packed = TestXorb::random(1, 4, 50_000);
    xet.send("POST", &packed.path(), packed.stored.concat()).refuses(403, "quota");
    s3.send("DELETE", "/bucket/a", []).has(204);
    // An upload that is still under way has its share. One that arrives beside the PUT is itself refused.
    let mut stalled = Vec::new();
    eventually("it counted", || {
        let is_refused = s3.send("PUT", "/bucket/a", vec![1; 100_000]).status == 403;
        if !is_refused {
            s3.send("DELETE", "/bucket/a", []).has(204);
            stalled.push(xet.begin("POST", &packed.path(), "content-length: 250000", &[]));
        }
        is_refused
    });
    assert!(!stalled.is_empty(), "there was no room even without an upload");
    drop(stalled);
    eventually("it had been given up", || {
        xet.send("POST", &packed.path(), packed.stored.concat()).status == 200
    });
    xet.post_shard(packed.shard()).has(200);
    s3.send("PUT", "/bucket/a", vec![1; 200_000]).refuses(403, "QuotaExceeded");
    gateway.command(Request::SetQuota { tenant: "small".into(), quota: None }).unwrap();
    s3.send("PUT", "/bucket/a", vec![1; 200_000]).has(200);
}

#[test]
fn a_tenants_xet_files_are_its_own_come_back_with_it_and_go_with_it() {
    let network = Testnet::start(8);
    let (gateway, _, s3) = start(&network, "");
    let [writer, reader] =
        [false, true].map(|read_only| gateway.credential(credential("acme", true, read_only, None)));
    let (token, packed) = (writer.token.unwrap(), TestXorb::random(1, 2, 20_000));
    let (acme, reading) =
        (gateway.http.with_token(&token), gateway.http.with_token(reader.token.as_ref().unwrap()));
    acme.store(&packed);
    reading.assert_serves(&packed);
    reading.post_shard(packed.shard()).has(403);
    s3.send("PUT", "/bucket/a", "a").has(200);

    let default = &gateway.writer;
    default.plan(packed.file()).has(404);
    default.get(&format!("/v1/chunks/default/{}", packed.xorb.chunks[0].hash)).has(404);
    default.send("POST", &format!("/v1/xorb-grants/default/{}", packed.xorb.hash), []).has(404);
    default.post_shard(packed.shard()).refuses(400, "not stored here");
    assert!(default.post_xorb(&packed), "it learnt that another tenant has the xorb");
    let url = acme.plan(packed.file()).json()["xorbs"][packed.xorb.hash.to_string()][0]["url"].clone();
    default.fetch(&json!(text(&url).split_once("&tenant=").unwrap().0), "bytes=0-").refuses(403, "signature");

    let exchanged = gateway.http.with_token(text(&reading.get("/xet/token").json()["accessToken"]));
    gateway.command(Request::Revoke { id: reader.access_key }).unwrap();
    exchanged.plan(packed.file()).refuses(401, "revoked");
    gateway.flush();
    drop(gateway);

    let gateway = network.gateway_with_same_keys("second");
    let acme = gateway.http.with_token(&token);
    eventually("it had recovered", || acme.plan(packed.file()).status != 503);
    acme.assert_serves(&packed);
    let remove = |force| gateway.command(Request::RemoveTenant { tenant: "acme".into(), force });
    assert!(remove(false).unwrap_err().to_string().contains("--force"));
    remove(true).unwrap();
    acme.plan(packed.file()).has(401);
    eventually("only the default tenant's xorb was left", || {
        banked(&network, "object").len() == 1 && banked(&network, "pack").is_empty()
    });
    eventually("its directory had gone", || {
        fs::read_dir(gateway.dir.join("xet/tenants")).unwrap().count() == 0
    });
}
