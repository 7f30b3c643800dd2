//! The committed OpenAPI documents are the ones that the code makes.

use crate::support::*;
use std::{fs, path::Path};

#[test]
fn the_committed_documents_are_current() {
    for (name, document) in [("miner", holdfast_miner::openapi()), ("gateway", holdfast_gateway::openapi())] {
        let path = Path::new("../../docs/openapi").join(format!("{name}.json"));
        if std::env::var_os("HOLDFAST_WRITE_OPENAPI").is_some() {
            fs::write(&path, &document).unwrap();
        }
        // Compared as values, since the order of some keys depends on the build's features.
        let [committed, made] = [fs::read_to_string(&path).unwrap(), document]
            .map(|text| serde_json::from_str::<Value>(&text).unwrap());
        assert!(committed == made, "{path:?} is stale; run this test with HOLDFAST_WRITE_OPENAPI=1");
    }
}

#[test]
fn the_miners_document_has_both_generations_and_the_piece_gateway() {
    let document: Value = serde_json::from_str(&holdfast_miner::openapi()).unwrap();
    let operations =
        document["paths"].as_object().unwrap().values().flat_map(|path| path.as_object().unwrap().values());
    let tags: Vec<&str> = operations.map(|operation| text(&operation["tags"][0])).collect();
    let count = |tag| tags.iter().filter(|found| **found == tag).count();
    assert_eq!(
        [count("pieces") + count("data sets"), count("proof sets"), count("piece gateway")],
        [20, 8, 2]
    );
}
