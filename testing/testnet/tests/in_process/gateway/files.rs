//! `/files`.

use crate::in_process::folders::support::*;
use holdfast_encoding::cid_v2;
use holdfast_testnet::*;
use std::{fs, path::Path, process::Command};

#[test]
fn the_gateway_serves_members_listings_and_archives() {
    let network = Testnet::start(5);
    let (running, top) = (network.gateway("gateway", ""), network.new_path());
    write_varied_tree(&top);
    let (gateway, id) = (&running.http, network.put_folder(&top, &options("tree")).id);
    let url = |path: &str| format!("/files/{}{path}", cid_v2(&id));

    let readme = gateway.get(&url("/docs/readme.txt")).has(200);
    assert_eq!(
        (&readme.body[..], readme.header("content-type")),
        (&b"hello, folder\n"[..], "text/plain; charset=utf-8")
    );
    gateway.with("if-none-match", readme.header("etag")).get(&url("/docs/readme.txt")).has(304);
    let page = gateway.get(&url("/docs.html")).has(200);
    assert_eq!(
        [page.header("content-type"), page.header("content-security-policy")],
        ["text/html", "sandbox"]
    );
    assert_eq!(gateway.send("HEAD", &url("/large"), []).has(200).header("content-length"), "3000000");
    let part = gateway.with("range", "bytes=200000-2499999").get(&url("/large")).has(206);
    assert!(part.body == random_bytes(2, 3_000_000)[200_000..2_500_000]);
    assert_eq!(gateway.with("range", "bytes=8999999-9000002").get(&url("/sparse")).has(206).body, b"\0in ");
    assert_eq!(
        [gateway.get(&url("/empty")).body, gateway.get(&url("/link")).body],
        [&b""[..], b"docs/readme.txt"]
    );
    gateway.with("range", "bytes=3000000-").get(&url("/large")).has(416);
    gateway.get(&url("/docs/absent")).refuses(404, "has no \"docs/absent\"");

    let rows = gateway.get(&url("/docs")).has(200).json();
    assert_eq!(
        rows[2],
        json!({ "path": "docs/readme.txt", "kind": "file", "size": 14, "href": "./docs/readme.txt" })
    );
    assert!(gateway.get(&url(&text(&rows[0]["href"])[1..])).has(200).body == random_bytes(1, 5_000));
    let html =
        String::from_utf8(gateway.with("accept", "text/html").get(&url("/docs/")).has(200).body).unwrap();
    assert!(
        html.contains("href=\"./caf%E9%20%3Cb%3E%0A%2520\">caf\u{fffd} &#60;b&#62;") && !html.contains("<b>")
    );
    assert_eq!(gateway.get(&url("?page=1")).has(200).json(), json!([]));

    let (archive, unpacked) = (network.new_path(), network.new_path());
    fs::write(&archive, gateway.get(&url("?format=tar")).has(200).body).unwrap();
    fs::create_dir(&unpacked).unwrap();
    assert!(
        Command::new("tar").arg("-xpf").arg(&archive).arg("-C").arg(&unpacked).status().unwrap().success()
    );
    // An archive has whole seconds since 1970, and not the top.
    let [found, expected] = [&unpacked, &top].map(|dir| {
        let members = snapshot(dir).into_iter().filter(|(path, _)| path != Path::new(""));
        Vec::from_iter(members.map(|(path, (mode, (seconds, _), hash))| (path, mode, seconds.max(0), hash)))
    });
    assert_eq!(found, expected);

    for denied in [id, network.open(&id, None).packs()[0]] {
        write_file(&running.dir, "denylist.txt", format!("{} 451 by order", cid_v2(&denied)).as_bytes());
        for path in ["", "/large", "?format=tar"] {
            gateway.get(&url(path)).refuses(451, "by order");
        }
    }
    write_file(&running.dir, "denylist.txt", b"");
    let secret = network.put_folder(&top.join("bin"), &options("secret").encrypted(network.identity("key")));
    gateway.get(&format!("/files/{}/run", cid_v2(&secret.id))).refuses(403, "encrypted");
    gateway.get(&format!("/files/{}", Piece::random(1, 2_000).cid)).refuses(404, "no folder");
    network.remove_version(&id);
    eventually("the folder was gone", || gateway.get(&url("/docs/readme.txt")).status == 404);
}
