//! Copying a repository from a second gateway, and from a Hub that lies.

use super::*;
use axum::{Json, Router, routing::get};
use holdfast_hub::import::{Import, ImportError, Imported};

fn import(
    network: &Testnet,
    to: (&TestGateway, &CredentialRow),
    change: impl FnOnce(&mut Import),
) -> Result<Imported, ImportError> {
    let mut import = Import::default();
    (import.destination, import.token) = (to.0.http.url.clone(), to.1.token.clone().unwrap());
    change(&mut import);
    network.runtime.block_on(import.run(|_, _| ()))
}

#[test]
fn a_revision_is_copied_whole_and_the_next_one_sends_only_what_changed() {
    let network = Testnet::start(8);
    let (gateway, hub) = start(&network, "");
    std::fs::create_dir(network.dir.path().join("source")).unwrap();
    write_file(network.dir.path(), "source/account.key", b"//Alice");
    let source = network.gateway("source", "");
    source.add_tenant("lab", None);
    let (ours, theirs) = (token(&gateway, "acme", false, None), token(&source, "lab", false, None));
    let lab = client(&source, &theirs);
    let (repo, large, tiny) =
        (lab.create_repo("model", true), random_bytes(1, 700_000), random_bytes(2, 900));
    let lines = [
        lab.upload_large(&repo, "w", &large),
        lab.upload_large(&repo, "tiny", &tiny),
        inline_line("d/a b", b"1"),
    ];
    let first = lab.commit(&repo, "main", &lines);
    lab.commit(&repo, "main", &[deletion_line("deletedFolder", "d"), inline_line("d", b"two")]);

    let copy = |revision: &str, name: Option<&str>, token: Option<String>| {
        import(&network, (&gateway, &ours), |it| {
            (it.source, it.source_token, it.repo) = (source.http.url.clone(), token, repo.clone());
            (it.revision, it.name) = (Some(revision.into()), name.map(Into::into));
        })
    };
    assert!(copy("main", None, None).unwrap_err().to_string().contains("or it is private"));
    let done = copy(&first, None, theirs.token.clone()).unwrap();
    assert_eq!((&done.repo[..], done.private, done.copied_bytes), ("acme/model", true, 700_901));
    assert_eq!(copy("main", None, theirs.token.clone()).unwrap().copied_bytes, 3);
    assert_eq!(copy("main", None, theirs.token.clone()).unwrap().copied_bytes, 0);
    assert_eq!(hub.files_at("acme/model", "main"), lab.files_at(&repo, "main"));
    assert_eq!(hub.files_at("acme/model", &done.tag), lab.files_at(&repo, &first));
    hub.create_repo("open", false);
    assert!(
        copy("main", Some("open"), theirs.token.clone()).unwrap_err().to_string().contains("must be private")
    );
}

#[test]
fn bytes_that_differ_from_the_sources_listing_are_never_committed() {
    let network = Testnet::start(8);
    let (gateway, hub) = start(&network, "");
    let ours = token(&gateway, "acme", false, None);
    let file = |path: &str, lfs: Value| json!({ "type": "file", "path": path, "oid": "0".repeat(40), "size": 300_000, "lfs": lfs });
    for (entry, cause) in [
        (file("small", Value::Null), "do not match"),
        (file("large", json!({ "oid": "0".repeat(64) })), "SHA-256"),
        (file("../up", Value::Null), "`..`"),
    ] {
        let source = Router::new()
            .route("/api/models/a/b/revision/main", get(async || Json(json!({ "sha": "1".repeat(40) }))))
            .route("/api/models/a/b/tree/{commit}", get(async move || Json(json!([entry]))))
            .route("/a/b/resolve/{commit}/{path}", get(async || vec![1_u8; 300_000]));
        let outcome =
            import(&network, (&gateway, &ours), |it| (it.source, it.repo) = (serve(source), "a/b".into()));
        assert!(outcome.as_ref().unwrap_err().to_string().contains(cause), "{outcome:?}");
        assert_eq!(hub.files_at("acme/b", "main"), RepoFiles::new());
    }
}
