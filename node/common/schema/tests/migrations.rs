use holdfast_schema::{Migrations, SchemaState};
use rusqlite::Connection;
use std::{
    fs,
    path::{Path, PathBuf},
};

const FIRST: &str = "CREATE TABLE notes (text TEXT)";
const SECOND: &str = "ALTER TABLE notes ADD COLUMN stars INTEGER DEFAULT 3";

fn at_version_1() -> Connection {
    let mut database = Connection::open_in_memory().unwrap();
    assert_eq!(Migrations(&[FIRST]).examine(&database), Ok(SchemaState::Empty));
    Migrations(&[FIRST])
        .apply(&mut database, |new| new.execute_batch("INSERT INTO notes VALUES ('kept')"))
        .unwrap();
    database
}

#[test]
fn an_old_database_gets_the_migrations_that_it_lacks_and_an_old_program_knows_to_leave_it() {
    let mut database = at_version_1();
    for _ in 0..2 {
        Migrations(&[FIRST, SECOND]).apply(&mut database, |_| panic!("it is not new")).unwrap();
    }
    let row = database.query_row("SELECT * FROM notes", (), |row| <(String, i64)>::try_from(row));
    assert_eq!(row, Ok(("kept".into(), 3)));
    assert_eq!(Migrations(&[FIRST]).examine(&database), Ok(SchemaState::Unknown(2)));
}

#[test]
fn a_migration_that_fails_leaves_the_database_as_it_was() {
    let mut database = at_version_1();
    assert!(Migrations(&[FIRST, SECOND, "NONSENSE"]).apply(&mut database, |_| Ok(())).is_err());
    assert_eq!(Migrations(&[FIRST]).examine(&database), Ok(SchemaState::Known));
    assert!(database.prepare("SELECT stars FROM notes").is_err());
}

/// To change a schema, add a file, and its line here.
#[test]
fn no_released_migration_changes() {
    let released = [
        "gateway/objects/migrations/001_catalog.sql b114541fd965131c",
        "gateway/xet/migrations/001_index.sql b144f349a4cee4ac",
        "gateway/xet/migrations/002_deletion.sql 242e905cdd1f903c",
        "miner/ipfs/migrations/001_index.sql 0f5fca5fe5ecb885",
        "miner/pdp/migrations/001_ledger.sql 9113a494a7a61864",
        "miner/pdp/migrations/002_ipfs.sql 8694463f27832e50",
        "miner/store/migrations/001_index.sql 76eea94c28a5439a",
    ];
    let node = Path::new("../..");
    let children = |dir: PathBuf| fs::read_dir(dir).into_iter().flatten().map(|entry| entry.unwrap().path());
    // A crate is directly under `node`, or in the folder of its role.
    let crates = children(node.into()).chain(children(node.into()).flat_map(children));
    let files = crates.flat_map(|dir| children(dir.join("migrations")));
    let line = |path: &Path| {
        let text = fs::read_to_string(path).unwrap();
        let words: Vec<&str> =
            text.lines().flat_map(|line| line.split("--").next().unwrap().split_whitespace()).collect();
        let digest = twox_hash::XxHash3_64::oneshot(words.join(" ").as_bytes());
        format!("{} {digest:016x}", path.strip_prefix(node).unwrap().display())
    };
    let mut found: Vec<String> = files.map(|file| line(&file)).collect();
    found.sort();
    assert_eq!(found, released);
}
