use holdfast_schema::{Database, DatabaseOptions, Migrations, OpenError, is_disk_full};
use rusqlite::{Connection, Result};
use std::{fs, panic::catch_unwind};

const FIRST: &str = "CREATE TABLE owner (name TEXT); CREATE TABLE notes (text TEXT)";
const OLD: DatabaseOptions = DatabaseOptions::new(Migrations(&[FIRST]));
const NEW: DatabaseOptions = DatabaseOptions::new(Migrations(&[FIRST, "CREATE TABLE stars (count INTEGER)"]));

fn count_notes(connection: &Connection) -> Result<u64> {
    connection.query_row("SELECT count(*) FROM notes", (), |row| row.get(0))
}

fn add_note(connection: &Connection) -> Result<()> {
    connection.execute_batch("INSERT INTO notes VALUES ('a')")
}

fn with_database(options: DatabaseOptions, test: impl FnOnce(&Database)) {
    let dir = tempfile::tempdir().unwrap();
    test(&options.open(&dir.path().join("db")).unwrap());
}

#[test]
fn a_newer_schema_or_another_owner_is_refused_untouched() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("db");
    drop(NEW.owner("name", "alice").open(&path).unwrap());
    let before = fs::read(&path).unwrap();
    for error in [OLD.open(&path).err(), OLD.inspect(&path).err()] {
        assert!(matches!(error, Some(OpenError::NewerSchema { found: 2, known: 1 })));
    }
    let bob = NEW.owner("name", "bob");
    for error in [bob.open(&path).err(), bob.inspect(&path).err()] {
        assert!(matches!(error, Some(OpenError::WrongOwner { recorded: Some(name) }) if name == "alice"));
    }
    assert_eq!(fs::read(&path).unwrap(), before);
    assert!(NEW.owner("name", "alice").open(&path).is_ok());
}

#[test]
fn inspecting_creates_and_migrates_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("db");
    assert!(NEW.inspect(&path).unwrap().is_none() && !path.exists());
    let database = OLD.open(&path).unwrap();
    database.write(add_note).unwrap();
    assert_eq!(count_notes(&NEW.inspect(&path).unwrap().unwrap()), Ok(1));
    assert!(OLD.inspect(&path).is_ok());
}

#[test]
fn a_write_that_fails_or_panics_changes_nothing() {
    with_database(OLD, |database| {
        assert!(database.write(|sql| add_note(sql).and_then(|()| sql.execute_batch("NONSENSE"))).is_err());
        let add_and_panic = |sql: &Connection| -> Result<()> {
            add_note(sql)?;
            panic!("on purpose")
        };
        assert!(catch_unwind(|| database.write(add_and_panic)).is_err());
        database.write(add_note).unwrap();
        assert_eq!(database.read(count_notes), Ok(1));
    });
}

#[test]
fn reads_wait_neither_for_a_write_nor_for_each_other() {
    with_database(OLD.readers(2), |database| {
        let seen = database.write(|sql| {
            add_note(sql)?;
            database.read(|_| database.read(count_notes))
        });
        assert_eq!(seen, Ok(0));
    });
}

#[test]
fn a_database_at_its_size_limit_counts_as_a_full_disk() {
    let database = Connection::open_in_memory().unwrap();
    let is_full = |sql| is_disk_full(&database.execute_batch(sql).unwrap_err());
    assert!(is_full("PRAGMA max_page_count = 1; CREATE TABLE overflow (x)") && !is_full("NONSENSE"));
}
