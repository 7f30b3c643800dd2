//! What an acknowledgement means.

use super::*;
use holdfast_chain::{Balance, Call};
use holdfast_primitives::views::Purchase;

const IN_BANK: &str = "x-holdfast-in-bank";

#[test]
fn a_header_and_a_metric_say_what_the_bank_has_and_a_bucket_can_wait_for_it() {
    let network = Testnet::start(8);
    let ((gateway, key, s3), model) = (start(&network, "[objects]\nflush_after = \"1h\""), &mut Model::new());
    gateway.flush();
    assert_eq!(put(&s3, model, "early", 5_000).header(IN_BANK), "false");
    eventually("the metrics showed it", || metric(&gateway, "unflushed_changes") == Some(1.0));
    assert!(metric(&gateway, "backlog_bytes") > Some(5_000.0));

    // The disk alone has it.
    drop(gateway);
    let gateway = network.gateway("gateway", "[objects]\nflush_after = \"1h\"");
    let s3 = once_recovered(gateway.s3_with(&key));
    assert_eq!(s3.get("/bucket/early").header(IN_BANK), "false");
    gateway.flush();
    assert_eq!(s3.get("/bucket/early").header(IN_BANK), "true");

    let setting = Request::SetBucket {
        tenant: "acme".into(),
        bucket: BUCKET.into(),
        public: None,
        wait_for_bank: Some(true),
    };
    gateway.command(setting).unwrap();
    assert_eq!(put(&s3, model, "late", 5_000).header(IN_BANK), "true");
    drop(gateway);
    let gateway = network.gateway_with_same_keys("second");
    once_recovered(gateway.s3_with(&key)).assert_holds(BUCKET, model);
}

#[test]
fn a_write_goes_to_the_bank_by_itself_once_it_has_waited() {
    let network = Testnet::start(8);
    let (gateway, _, s3) = start(&network, "[objects]\nflush_after = \"1s\"");
    gateway.flush();
    put(&s3, &mut Model::new(), "a", 10);
    eventually("it was in the bank", || s3.get("/bucket/a").header(IN_BANK) == "true");
    assert_eq!(banked(&network, "pack").len(), 1);
}

#[test]
fn a_full_backlog_gives_slow_down_and_loses_nothing() {
    let network = Testnet::start(8);
    // There are too few miners for this parity.
    let ((gateway, key, s3), model) =
        (start(&network, "[objects]\nbacklog = \"16 MiB\"\nparity = 5"), &mut Model::new());
    (0..17).for_each(|number| drop(put(&s3, model, &format!("{number}"), 1_000_000)));
    assert!(gateway.try_flush(0).unwrap_err().to_string().contains("miners"));
    s3.send("PUT", "/bucket/0", vec![0; 1_000]).refuses(503, "SlowDown");
    delete(&s3, model, "3");
    s3.assert_holds(BUCKET, model);
    drop(gateway);

    let gateway = network.gateway("gateway", "[objects]\nbacklog = \"16 MiB\"");
    gateway.flush();
    put(&gateway.s3_with(&key), model, "more", 1_000);
    gateway.s3_with(&key).assert_holds(BUCKET, model);
}

#[test]
fn without_space_a_write_is_refused_until_there_is_some() {
    let network = Testnet::start(8);
    fs::create_dir(network.dir.path().join("gateway")).unwrap();
    write_file(network.dir.path(), "gateway/account.key", b"//Ferdie");
    let (gateway, _, s3) = start(&network, "");
    assert!(gateway.try_flush(0).unwrap_err().to_string().contains("has no space"));
    s3.send("PUT", "/bucket/a", "a").refuses(507, "out of space in the bank");
    network.submit("//Ferdie", Call::purchase(Purchase::Buy { gib: 1, days: 30 }, Balance::MAX));
    eventually("it took the write", || s3.send("PUT", "/bucket/a", "a").status == 200);
    gateway.flush();
}

#[test]
fn a_damaged_cache_is_mended_from_the_miners() {
    let network = Testnet::start(8);
    let ((gateway, _, s3), model) = (start(&network, ""), &mut Model::new());
    put(&s3, model, "small", 1_000);
    put(&s3, model, "large", 3_000_000);
    gateway.flush();
    for path in files_under(&gateway.dir.join("objects/cache")) {
        let mut bytes = fs::read(&path).unwrap();
        bytes.iter_mut().step_by(500).for_each(|byte| *byte ^= 1);
        fs::write(path, bytes).unwrap();
    }
    s3.assert_holds(BUCKET, model);
}

#[test]
fn a_pack_that_the_bank_refuses_is_dropped_once_its_objects_are_deleted() {
    let network = Testnet::start(8);
    let (gateway, _, s3) = start(&network, "[objects]\nparity = 5\nbacklog = \"16 MiB\"");
    s3.send("PUT", "/bucket/a", vec![1; 5_000_000]).has(200);
    s3.send("DELETE", "/bucket/a", []).has(204);
    eventually("only the open pack was left", || files_under(&gateway.dir.join("objects/staged")).len() == 1);
}
