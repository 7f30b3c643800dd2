//! `holdfast miner service`: tokens, services and quotas of the PDP API.

use crate::support::*;
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};

#[test]
fn a_service_gets_in_with_its_own_key_within_its_quota_until_it_is_removed() {
    let network = Testnet::start(1);
    let (miner, dir) = (&network.miners[0], network.miners[0].dir.to_str().unwrap());
    let service =
        |arguments: &[&str]| holdfast(&[&["miner", "service"], arguments, &["--json", "-d", dir]].concat());
    let token = |name: &str, key: &str, flags: &[&str]| {
        let made = holdfast(
            &[&["miner", "service", "token", name, "--json", "--private-key", &network.path(key)], flags]
                .concat(),
        );
        miner.http().with_token(text(&made.json()["token"]))
    };
    let (name, ping) = ("büro <1>", "/pdp/ping");
    let (client, expired) =
        (token(name, "key", &["--algorithm", "eddsa"]), token(name, "key", &["--expires-in", "0s"]));
    miner.http().get(ping).refuses(401, "missing Authorization header");
    client.get(ping).refuses(401, "failed to retrieve public key for service_id büro <1>");

    let add = |key: &str, flags: &[&str]| {
        service(&[&["add", name, "--public-key", &network.path(key)], flags].concat())
    };
    add("key", &[]).fails_with("is not a P-256 or Ed25519 public key");
    assert_eq!(add("key.pub", &["--quota", "1 kB", "--max-sets", "1"]).json()["algorithm"], "EdDSA");
    add("key.pub", &[]).fails_with("already");
    service(&["add", "public", "--public-key", &network.path("key.pub")])
        .fails_with("kept for callers without a token");
    assert_eq!(client.get(ping).has(200).body, b"curio-pdp");
    let forged = token(name, "other-key", &[]);
    forged.get(ping).refuses(401, "invalid token");
    let unsigned = [json!({ "alg": "none" }), json!({ "service_name": name })]
        .map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string()));
    miner.http().with_token(&(unsigned.join(".") + ".")).get(ping).refuses(401, "unexpected signing method");
    eventually("the token had expired", || expired.get(ping).status == 401);

    // Every route but the classic PUT asks for a token.
    let document = miner.http().get("/openapi.json").json();
    for (path, operations) in
        document["paths"].as_object().unwrap().iter().filter(|(path, _)| path.starts_with("/pdp/"))
    {
        for method in operations.as_object().unwrap().keys().filter(|_| !path.contains("/upload/")) {
            miner.http().send(&method.to_uppercase(), &path.replace(['{', '}'], ""), []).has(401);
        }
    }
    let asking =
        miner.http().with("origin", "https://app.example").with("access-control-request-method", "DELETE");
    let preflight = asking
        .with("access-control-request-headers", "authorization")
        .send("OPTIONS", "/pdp/data-sets/1", [])
        .has(200);
    assert_eq!(
        [preflight.header("access-control-allow-origin"), preflight.header("access-control-allow-headers")],
        ["*", "authorization"]
    );
    assert!(asking.get(ping).header("access-control-expose-headers").contains("location"));

    let [piece, shared] = [600, 401].map(|len| Piece::random(len as u64, len));
    client.upload(&piece);
    miner.pdp_clients()[0].upload(&shared);
    client.announce(&shared).refuses(403, "may have 1000 bytes stored, and this would make 1001");
    client.announce(&Piece::random(1, 401)).refuses(403, "quota");
    client.put_chunked(&client.open_stream(), &shared.bytes).refuses(403, "room for 400 more bytes");
    client.announce(&piece).has(200);
    let set = client.make_set(json!([piece.alone()]));
    client
        .post(&format!("{set}/pieces"), json!({ "pieces": [piece.alone()] }))
        .refuses(403, "bytes in data sets");
    client.post("/pdp/data-sets", json!({ "recordKeeper": KEEPER })).refuses(403, "1 data sets");

    let listed =
        || list(&service(&["list"]).json()).iter().find(|service| service["name"] == name).unwrap().clone();
    assert_eq!(service(&["remove", name]).json()["dataSets"], 1);
    client.get(ping).has(401);
    assert_eq!((&listed()["publicKey"], &listed()["storedBytes"]), (&Value::Null, &json!(600)));
    assert_eq!(add("other-key.pub", &[]).json()["quotaBytes"], 1_000);
    assert_eq!(forged.piece_ids(&set), [0]);
    service(&["remove", name, "--delete-sets"]).succeeded();
    eventually("its set was deleted", || listed()["dataSets"] == 0);
    assert_eq!(network.miner_info(miner).used_bytes, 0);
    service(&["remove", "nobody"]).fails_with("no service named nobody");
}
