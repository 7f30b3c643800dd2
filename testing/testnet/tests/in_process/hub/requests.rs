//! Single requests, and what is refused.

use super::*;

#[test]
fn a_commit_that_is_refused_changes_nothing() {
    let network = Testnet::start(8);
    let (_gateway, hub) = start(&network, "");
    let repo = hub.create_repo("m", false);
    let head = hub.commit(&repo, "main", &[inline_line("d/a", b"1"), inline_line("empty", b"")]);
    let (good, path) = (inline_line("new", b"2"), format!("/api/models/{repo}/commit/main"));
    for (line, status, cause) in [
        (inline_line("../a", b""), 400, "`..`"),
        (inline_line("d", b""), 400, "both a file and a folder"),
        (inline_line("d/a/b", b""), 400, "both a file and a folder"),
        (inline_line("big", &vec![0; 11 << 20]), 400, "10 MiB at most"),
        (large_line("large", b"never uploaded"), 400, "has been uploaded"),
        (deletion_line("deletedFile", "d"), 404, "there is no"),
        (deletion_line("deletedFolder", "d/a"), 404, "there is no"),
        (
            json!({ "key": "file", "value": { "path": "a", "encoding": "base64", "content": "!" } }),
            400,
            "malformed",
        ),
        (json!({ "key": "symlink" }), 400, "malformed"),
    ] {
        hub.try_commit(&repo, "main", &[good.clone(), line]).refuses(status, cause);
    }
    let deep: Vec<_> = (0..2_400).map(|top| inline_line(&format!("{top}{}", "/a".repeat(63)), b"")).collect();
    hub.try_commit(&repo, "main", &deep).refuses(400, "make several");
    let endless = json!({ "files": [{ "path": "a/".repeat(900_000), "size": 1 }], "gitIgnore": "*.b" });
    hub.post(&format!("/api/models/{repo}/preupload/main"), endless).refuses(400, "1024 bytes");
    let announced = [("a.parquet", 9), ("b.parquet", 0), ("a.txt", 9)]
        .map(|(path, size)| json!({ "path": path, "size": size }));
    let modes = hub.post(&format!("/api/models/{repo}/preupload/main"), json!({ "files": announced })).json();
    assert_eq!([0, 1, 2].map(|at| text(&modes["files"][at]["uploadMode"])), ["lfs", "regular", "regular"]);
    let with_parent = |parent: &str| {
        commit_body(json!({ "summary": "s", "parentCommit": parent }), std::slice::from_ref(&good))
    };
    hub.send("POST", &path, with_parent(&"0".repeat(40))).refuses(412, &head);
    hub.send("POST", &path, with_parent("")).refuses(400, "a parent is");
    hub.send("POST", &path, good.to_string()).refuses(400, "summary");
    hub.send("POST", &format!("{path}?create_pr=1"), with_parent(&head)).refuses(400, "no pull requests");
    assert_error(hub.try_commit(&repo, &head, std::slice::from_ref(&good)), 404, "RevisionNotFound");
    assert_eq!(hub.files_at(&repo, "main"), files(&[("d/a", b"1"), ("empty", b"")]));

    hub.send("POST", &path, with_parent(&head[..7]).replace('\n', "\r\n\r\n")).has(200);
    hub.send("POST", &path, with_parent(&head[..7])).has(412);
    assert_eq!(hub.files_at(&repo, "main")["new"], b"2");
}

#[test]
fn a_whole_file_is_checked_cut_and_served_in_ranges() {
    let network = Testnet::start(8);
    let (gateway, hub) = start(&network, "");
    let repo = hub.create_repo("m", false);
    let bytes = [random_bytes(1, 1_500_000), vec![7; 600_000], b"words ".repeat(100_000)].concat();
    let url = hub.upload_path(&repo, &bytes).unwrap();
    let mut other = bytes.clone();
    other[5] ^= 1;
    gateway.http.send("PUT", &url, other).refuses(400, "SHA-256");
    gateway.http.send("PUT", &url, &bytes[1..]).refuses(400, "SHA-256");
    gateway.http.send("PUT", &url.replace("grant=hfr1_", "grant=hfr1_A"), []).has(401);
    hub.try_commit(&repo, "main", &[large_line("w", &bytes)]).has(400);
    let commit =
        hub.commit(&repo, "main", &[hub.upload_large(&repo, "w", &bytes), inline_line("s", b"small")]);
    assert_eq!(hub.upload_path(&repo, &bytes), None);

    let get = |path: &str, range: &str| {
        gateway.http.with("range", range).get(&format!("/{repo}/resolve/main/{path}"))
    };
    for (start, end) in [(0, 1), (131_000, 140_000), (1_400_000, 2_300_000), (bytes.len() - 1, bytes.len())] {
        assert!(
            get("w", &format!("bytes={start}-{}", end - 1)).has(206).body == bytes[start..end],
            "{start}"
        );
    }
    assert_eq!(get("s", "bytes=-2").has(206).body, b"ll");
    get("w", &format!("bytes={}-", bytes.len())).has(416);
    let head = gateway.http.send("HEAD", &format!("/{repo}/resolve/main/w"), []).has(200);
    let expected = [commit.clone(), bytes.len().to_string(), format!("\"{}\"", sha256_hex(&bytes))];
    assert_eq!(["x-repo-commit", "content-length", "etag"].map(|name| head.header(name)), expected);
    assert_eq!(get("absent", "bytes=0-").has(404).header("x-repo-commit"), commit);
}

#[test]
fn the_page_shows_what_users_wrote_as_text_and_a_private_one_asks_for_a_token() {
    let network = Testnet::start(8);
    let (gateway, hub) = start(&network, "");
    let (repo, bytes) = (hub.create_repo("m", false), random_bytes(1, 1 << 20));
    let readme = "\u{feff}<script>é</script>".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let lines = [
        inline_line("README.md", &readme),
        inline_line("<img src=x>\".html", b"<script></script>"),
        hub.upload_large(&repo, "one", &bytes),
        large_line("two", &bytes),
    ];
    let body = commit_body(json!({ "summary": "<b>first" }), &lines);
    let made = hub.send("POST", &format!("/api/models/{repo}/commit/main"), body).json();
    let page = gateway.http.get(text(&made["commitUrl"]).strip_prefix(&hub.url).unwrap()).has(200);
    assert!(page.header("content-security-policy").starts_with("default-src 'none'"));
    let html = String::from_utf8(page.body).unwrap();
    for shown in ["&#60;script&#62;é", "&#60;b&#62;first", "deduplication<td>1.0 MiB", "can lose 4 more"] {
        assert!(html.contains(shown), "{shown}: {html}");
    }
    assert!(["<script", "<img", "<b>"].iter().all(|tag| !html.contains(tag)), "{html}");
    let file = gateway.http.get(&format!("/{repo}/resolve/main/%3Cimg%20src%3Dx%3E%22.html")).has(200);
    assert!(file.header("content-security-policy").starts_with("sandbox"));

    let settings = format!("/api/models/{repo}/settings");
    hub.send("PUT", &settings, json!({ "gated": "auto" }).to_string()).refuses(400, "private instead");
    hub.send("PUT", &settings, json!({ "visibility": "private" }).to_string()).has(200);
    let browser = gateway.http.with("accept", "text/html");
    assert!(browser.get(&format!("/{repo}")).has(401).header("www-authenticate").starts_with("Basic"));
    let browser = browser.with_password(token(&gateway, "acme", false, None).token.as_ref().unwrap());
    browser.get(&format!("/{repo}/tree/main/")).has(200);
    // A browser sends the password by itself, whichever page makes the request.
    browser.delete_repo("m").has(401);
    for (method, path) in
        [("GET", "/v1/unknown"), ("POST", "/v1/unknown"), ("GET", "/a/b/c/d"), ("GET", "/a/b")]
    {
        gateway.http.send(method, path, []).refuses(404, "no such route");
    }
    for path in ["/api/models/gpt2", "/api/datasets/squad/revision/main", "/gpt2/resolve/main/config.json"] {
        gateway.http.get(path).refuses(404, "NAMESPACE/NAME");
    }
}

#[test]
fn past_the_rate_limit_a_download_waits_and_is_not_refused() {
    let network = Testnet::start(8);
    let gateway = network.gateway("gateway", "[http]\nrequests_per_second = 10");
    let repo = gateway.writer.create_repo("m", false);
    gateway.writer.commit(&repo, "main", &[inline_line("a", b"1")]);
    eventually("the limit was reached", || {
        (0..100).any(|_| gateway.http.get("/api/whoami-v2").status == 429)
    });
    (0..20).for_each(|_| _ = gateway.http.get(&format!("/{repo}/resolve/main/a")).has(200));
}
