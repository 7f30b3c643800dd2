//! `holdfast gateway tenant`, `key`, `bucket` and `flush`.

use crate::support::*;
use holdfast_xet_format::Hash;

#[test]
fn tenants_keys_and_buckets_change_without_a_restart() {
    let network = Testnet::start(8);
    let GatewayProcess { mut process, writer, dir } = GatewayProcess::start(&network, "gateway");
    let (dir, anyone) = (dir.to_str().unwrap(), Http::at(text(&process.announcement()["s3"])));
    let ask = |line: &str| {
        network.ask(&[&["gateway", "-d", dir], &line.split(' ').collect::<Vec<_>>()[..]].concat())
    };
    let client = |key: &Value| anyone.with_s3_key(text(&key["accessKey"]), text(&key["secretKey"]));

    let first = ask("tenant add acme --quota 1MiB").json();
    ask("tenant add acme").fails_with("gateway key add");
    ask("tenant add ../Acme").fails_with("small letters");
    client(&first).send("PUT", "/photos", []).has(200);
    client(&first).send("PUT", "/photos/a", "12345").has(200);
    assert_eq!(
        ask("tenant list").json()[1],
        json!({ "tenant": "acme", "quotaBytes": 1 << 20, "usedBytes": 5, "objects": 1 })
    );
    assert_eq!(ask("tenant set acme --no-quota").json()["quotaBytes"], Value::Null);

    let brief = ask("key add --tenant acme --read-only --bucket photos --expires-in 3s").json();
    let token = ask("token --tenant acme").json();
    writer.with_token(text(&token["token"])).plan(Hash::EMPTY_FILE).has(200);
    let keys = ask("key list --tenant acme").json();
    assert!(list(&keys).len() == 3 && !keys.to_string().contains(text(&first["secretKey"])));
    eventually("the key had expired", || client(&brief).get("/photos/a").status == 403);
    ask("key add --tenant nobody").fails_with("tenant list");

    anyone.get("/photos/a").has(403);
    assert_eq!(ask("bucket set photos --tenant acme --public true").json()["public"], true);
    anyone.get("/photos/a").has(200);
    assert_eq!(ask("flush").json()["flushed"], true);
    assert_eq!(anyone.get("/photos/a").header("x-holdfast-in-bank"), "true");

    ask(&format!("key revoke {}", text(&first["accessKey"]))).json();
    client(&first).get("/photos/a").has(403);
    ask("tenant remove acme").fails_with("--force");
    ask("tenant remove acme --force").json();
    anyone.get("/photos/a").has(403);
    assert!(!process.stop(Signal::TERM).stderr.contains(text(&first["secretKey"])));
    ask("flush").fails_with("no gateway is running");
}
