//! Getting space back, and keeping it.

use super::*;
use holdfast_chain::{Balance, Call};
use holdfast_primitives::{governance::Term, views::Purchase};

#[test]
fn deleted_bytes_are_compacted_away_and_the_rest_keep_their_etags_and_times() {
    let network = Testnet::start(8);
    let ((gateway, key, s3), model) = (start(&network, "[objects]\nflush_after = \"1s\""), &mut Model::new());
    (0..40).for_each(|number| drop(put(&s3, model, &format!("{number}"), 100_000)));
    gateway.flush();
    assert!(banked(&network, "pack").iter().sum::<u64>() > 4_000_000);
    (0..40).filter(|number| number % 8 > 0).for_each(|number| delete(&s3, model, &format!("{number}")));
    let listing = s3.get("/bucket").body;
    eventually("the space had come back", || banked(&network, "pack").iter().sum::<u64>() < 1_000_000);
    drop(gateway);

    let gateway = network.gateway_with_same_keys("second");
    let s3 = once_recovered(gateway.s3_with(&key));
    s3.assert_holds(BUCKET, model);
    assert_eq!(s3.get("/bucket").body, listing);
    model.clone().keys().for_each(|key| delete(&s3, model, key));
    gateway.flush();
    eventually("no pack was left", || banked(&network, "pack").is_empty());
}

#[test]
fn many_flushes_leave_few_files_on_chain() {
    let network = Testnet::start(8);
    let ((gateway, key, s3), model) = (start(&network, ""), &mut Model::new());
    for number in 0..14 {
        put(&s3, model, &format!("{number}"), 1_000);
        gateway.flush();
    }
    eventually("they had been merged", || network.files_of("//Gateway").len() <= 14);
    drop(gateway);
    let gateway = network.gateway_with_same_keys("second");
    once_recovered(gateway.s3_with(&key)).assert_holds(BUCKET, model);
}

#[test]
fn an_abandoned_upload_is_deleted_with_its_parts() {
    let network = Testnet::start(8);
    let (gateway, _, s3) = start(&network, "[s3]\nkeep_uploads = \"3s\"");
    let id = s3.send("POST", "/bucket/a?uploads", []).has(200).elements("UploadId").remove(0);
    let part = format!("/bucket/a?partNumber=1&uploadId={id}");
    eventually("the upload had expired", || s3.send("PUT", &part, "part").status == 404);
    let AdminReply::Tenants(rows) = gateway.command(Request::ListTenants).unwrap() else { panic!() };
    assert!(rows.iter().all(|row| (row.used_bytes, row.objects) == (0, 0)), "{rows:?}");
}

#[test]
fn it_renews_its_space_within_its_budget_and_warns_if_that_is_too_small() {
    let network = Testnet::start(8);
    fs::create_dir(network.dir.path().join("gateway")).unwrap();
    write_file(network.dir.path(), "gateway/account.key", b"//Ferdie");
    // So that notice is given at once.
    network.sudo(Call::set_terms(&[Term::NoticeBlocks(100_000)]));
    network.submit("//Ferdie", Call::purchase(Purchase::Buy { gib: 1, days: 1 }, Balance::MAX));
    let space = || {
        network
            .runtime
            .block_on(network.client.chain().best().space(&key("//Ferdie").account()))
            .unwrap()
            .unwrap()
    };
    let bought = space();
    let gateway = network.gateway("gateway", "[objects]\nrenew_max_price = \"1\"");
    eventually("it warned", || gateway.log().contains("cannot renew its space: 30 more days cost"));
    eventually("its health said so", || gateway.http.health()["checks"]["renewal"] == "warning");
    assert_eq!(space().expires_at, bought.expires_at);
    drop(gateway);

    let _gateway = network.gateway("gateway", "[objects]\nrenew_max_price = \"1000 HOLD\"");
    eventually("it had renewed", || space().expires_at > bought.expires_at);
}

#[test]
fn writes_stop_short_of_a_full_space_so_that_a_delete_can_free_it() {
    let network = Testnet::start(16);
    fs::create_dir(network.dir.path().join("gateway")).unwrap();
    write_file(network.dir.path(), "gateway/account.key", b"//Ferdie");
    network.submit("//Ferdie", Call::purchase(Purchase::Buy { gib: 1, days: 30 }, Balance::MAX));
    let (gateway, _, s3) = start(&network, "[objects]\nparity = 12\nflush_after = \"1s\"");
    let put = |number: usize| s3.send("PUT", &format!("/bucket/{number}"), vec![7; 20_000_000]);
    let (mut stored, mut status) = (0, 200);
    while status != 507 {
        status = put(stored).status;
        stored += usize::from(status == 200);
    }
    assert!((9..=12).contains(&stored), "{stored}");
    gateway.try_flush(0).unwrap();
    (0..stored - 1).for_each(|number| drop(s3.send("DELETE", &format!("/bucket/{number}"), []).has(204)));
    eventually("there was space again", || put(0).status == 200);
}
