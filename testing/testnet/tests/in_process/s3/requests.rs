//! Requests that real clients do not send.

use super::*;
use rand::{Rng, SeedableRng, rngs::StdRng};
use std::collections::BTreeSet;

#[test]
fn a_body_that_is_short_or_lacks_its_trailer_or_fails_a_digest_leaves_the_old_object() {
    let network = Testnet::start(8);
    let (_gateway, _, s3) = start(&network, "");
    s3.send("PUT", "/bucket/a", "old").has(200);
    let chunked = s3
        .with("x-amz-content-sha256", "STREAMING-UNSIGNED-PAYLOAD-TRAILER")
        .with("content-encoding", "aws-chunked")
        .with("x-amz-decoded-content-length", "9")
        .with("x-amz-trailer", "x-amz-checksum-crc32");
    let whole = "4\r\n1234\r\n5\r\n56789\r\n0\r\nx-amz-checksum-crc32:y/Q5Jg==\r\n\r\n";
    for (body, code) in [
        (&whole[..9], "IncompleteBody"),
        (&whole[..19], "IncompleteBody"),
        (&whole[..22], "IncompleteBody"),
        (&whole.replace("1234", "4321"), "BadDigest"),
        (&whole.replace("4\r\n1234", "5\r\n01234"), "IncompleteBody"),
        ("123456789\r\n", "InvalidRequest"),
    ] {
        chunked.send("PUT", "/bucket/a", body).refuses(400, code);
    }
    let signed = chunked.with("x-amz-content-sha256", "STREAMING-AWS4-HMAC-SHA256-PAYLOAD");
    signed
        .send("PUT", "/bucket/a", format!("ffffffff;chunk-signature={:064}\r\n", 0))
        .refuses(400, "EntityTooLarge");
    signed
        .send("PUT", "/bucket/a", format!("9;chunk-signature={:064}\r\n123456789\r\n", 0))
        .refuses(403, "SignatureDoesNotMatch");
    s3.with("x-amz-content-sha256", &"0".repeat(64))
        .send("PUT", "/bucket/a", "new")
        .refuses(400, "SHA256Mismatch");
    let wrong_md5 = s3.with("content-md5", "AAAAAAAAAAAAAAAAAAAAAA==");
    wrong_md5.send("PUT", "/bucket/a", "new").refuses(400, "BadDigest");
    wrong_md5
        .send("POST", "/bucket?delete", "<Delete><Object><Key>a</Key></Object></Delete>")
        .refuses(400, "BadDigest");
    assert_eq!(s3.get("/bucket/a").body, b"old");

    chunked.send("PUT", "/bucket/a", whole).has(200);
    let stored = s3.get("/bucket/a");
    assert_eq!((&stored.body[..], stored.header("content-encoding")), (&b"123456789"[..], ""));
}

#[test]
fn what_is_not_there_is_never_a_success() {
    let network = Testnet::start(8);
    let (_gateway, _, s3) = start(&network, "");
    s3.send("PUT", "/bucket/a", "old").has(200);
    for (name, value) in [
        ("x-amz-server-side-encryption", "aws:kms"),
        ("x-amz-server-side-encryption-customer-algorithm", "AES256"),
        ("x-amz-object-lock-legal-hold", "ON"),
        ("x-amz-tagging", "a=b"),
        ("x-amz-acl", "public-read"),
        ("x-amz-storage-class", "GLACIER"),
        ("x-amz-write-offset-bytes", "3"),
        ("x-amz-checksum-sha512", "AA=="),
    ] {
        s3.with(name, value).send("PUT", "/bucket/a", "new").refuses(501, "NotImplemented");
    }
    let versioning = "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>";
    for (method, path, body) in [
        ("PUT", "/bucket/a?renameObject", ""),
        ("DELETE", "/bucket/a?novelty", ""),
        ("PUT", "/bucket?versioning", versioning),
        ("GET", "/bucket?policy", ""),
    ] {
        s3.send(method, path, body).refuses(501, "NotImplemented");
    }
    s3.with("content-type", "multipart/form-data; boundary=x")
        .send("POST", "/bucket", "--x")
        .refuses(501, "presigned PUT");
    s3.get("/bucket/a?acl&acl").refuses(400, "twice");
    s3.send("DELETE", "/bucket/a?versionId=7", []).refuses(400, "no versions");
    assert_eq!(s3.get("/bucket/a").body, b"old");
}

#[test]
fn of_racing_conditional_writers_exactly_one_wins() {
    let network = Testnet::start(8);
    let (_gateway, _, s3) = start(&network, "");
    let mut condition = s3.with("if-none-match", "*");
    for round in 0..5_u64 {
        let replies: Vec<Reply> = std::thread::scope(|scope| {
            let race = |racer: u64| {
                let condition = &condition;
                scope.spawn(move || {
                    condition.send(
                        "PUT",
                        "/bucket/lock",
                        random_bytes(16 * round + racer, 40_000 * round as usize + 9),
                    )
                })
            };
            Vec::from_iter((0..16).map(race)).into_iter().map(|racer| racer.join().unwrap()).collect()
        });
        let (won, lost): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.status == 200);
        assert!(won.len() == 1 && lost.iter().all(|reply| reply.status == 412));
        assert_eq!(s3.get("/bucket/lock").header("etag"), won[0].header("etag"));
        condition = s3.with("if-match", won[0].header("etag"));
    }
}

#[test]
fn the_pages_of_any_listing_add_up_to_the_models() {
    let network = Testnet::start(8);
    let ((_gateway, _, s3), mut random) = (start(&network, ""), StdRng::seed_from_u64(1));
    let mut word = |lengths: std::ops::Range<usize>| -> String {
        (0..random.gen_range(lengths)).map(|_| ['a', 'b', '-', '/'][random.gen_range(0..4)]).collect()
    };
    let keys: BTreeSet<String> = (0..80).map(|_| word(1..6)).collect();
    keys.iter().for_each(|key| drop(s3.send("PUT", &format!("/bucket/{key}"), []).has(200)));
    for round in 0..150 {
        let [prefix, delimiter, first] = [word(0..3), word(0..3), word(0..2 + round % 3)];
        let line = |key: &String| match key[prefix.len()..].find(&delimiter).filter(|_| !delimiter.is_empty())
        {
            Some(at) => key[..prefix.len() + at + delimiter.len()].to_owned(),
            None => key.clone(),
        };
        let expected: BTreeSet<_> = keys
            .iter()
            .filter(|key| key.starts_with(&prefix))
            .map(line)
            .filter(|line| *line > first)
            .collect();
        let (mut found, mut marker) = (Vec::new(), Some(first));
        while let Some(after) = marker {
            let query =
                format!("prefix={prefix}&delimiter={delimiter}&marker={after}&max-keys={}", 3 + round % 9);
            let page = s3.get(&format!("/bucket?{}", query.replace('/', "%2F"))).has(200);
            let mut lines = [page.elements("Key"), page.elements("Prefix").split_off(1)].concat();
            lines.sort();
            found.extend(lines);
            marker = page.elements("NextMarker").pop();
        }
        assert_eq!(found, Vec::from_iter(expected), "{prefix:?} {delimiter:?}");
    }
}
