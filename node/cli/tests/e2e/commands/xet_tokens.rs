//! `holdfast gateway token`, and the refresh of its tokens.

use crate::support::*;
use holdfast_xet_format::Hash;

#[test]
fn a_token_is_refreshed_within_its_scope_and_until_it_expires() {
    let network = Testnet::start(0);
    let GatewayProcess { process, writer, dir } = &GatewayProcess::start(&network, "gateway");
    let (anyone, dir, packed) = (Http::at(&writer.url), dir.to_str().unwrap(), TestXorb::random(1, 1, 100));
    let mint = |flags: &[&str]| network.ask(&[&["gateway", "token", "-d", dir], flags].concat()).json();
    let (brief, lasting) = (mint(&["--expires-in", "3s"]), mint(&[]));
    let refresh = |grant: &Value| anyone.get(text(&grant["refreshUrl"]).strip_prefix(&anyone.url).unwrap());
    let access = refresh(&lasting).json();
    assert!(access["casUrl"] == anyone.url && access["exp"].as_u64() < lasting["exp"].as_u64());
    anyone.with_token(text(&access["accessToken"])).plan(Hash::EMPTY_FILE).has(200);
    anyone.with_token(text(&access["accessToken"])).post_shard(packed.shard()).refuses(403, "needs write");
    assert!(
        text(&writer.with("x-forwarded-proto", "https").get("/xet/token").json()["casUrl"])
            .starts_with("https://")
    );
    let minute = mint(&["--expires-in", "10m"]);
    assert_eq!(refresh(&minute).json()["exp"], minute["exp"]);
    eventually("the token expired", || refresh(&brief).status != 200);
    refresh(&brief).refuses(401, "expired");
    assert!(!process.stderr().contains(text(&lasting["token"])));

    network.ask(&["gateway", "-d", dir, "--listen", "127.0.0.1:0"]).fails_with("another gateway is running");
    network.ask(&["gateway", "token", "-d", &network.path("typo")]).fails_with("no gateway has run");
}
