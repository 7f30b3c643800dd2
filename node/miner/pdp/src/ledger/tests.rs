use super::*;
use crate::{
    PrivateKey, RecordKeeper, Scheme,
    assembly::SetEntry,
    error::{PdpError, PdpResult},
};
use holdfast_chain::{SetChange, SignedExtrinsic};
use holdfast_encoding::Aggregate;
use holdfast_util::now;
use tempfile::TempDir;

const SET: u64 = 7;
const FAR_FUTURE: u64 = 1 << 40;

struct Fixture {
    ledger: Ledger,
    service: ServiceName,
    dir: TempDir,
}

fn piece(tag: u8) -> PieceId {
    PieceId { root: [tag; 32], raw_size: 200 }
}

fn entry(tags: &[u8]) -> SetEntry {
    let aggregate = Aggregate::new(&tags.iter().map(|tag| piece(*tag)).collect::<Vec<_>>()).unwrap();
    SetEntry { piece: aggregate.piece(), aggregate }
}

impl Fixture {
    /// The service has pieces 1 to 3, and one empty set.
    fn new(limits: Limits) -> Self {
        let dir = TempDir::new().unwrap();
        let (ledger, service) = (Ledger::open(dir.path()).unwrap(), "a'; --".parse().unwrap());
        ledger.add_service(&service, &PrivateKey::generate(Scheme::EdDsa).public(), limits).unwrap();
        ledger.write(|tx| (1..=3).try_for_each(|tag| tx.add_owner(&service, piece(tag)))).unwrap();
        let fixture = Self { ledger, service, dir };
        fixture.queue(SetOperation::Create { keeper: RecordKeeper([0; 20]), pieces: Vec::new() }).unwrap();
        fixture.confirm(Some(SET), None);
        fixture
    }

    fn queue(&self, operation: SetOperation) -> PdpResult<[u8; 32]> {
        let signed = SignedExtrinsic {
            extrinsic: rand::random::<[u8; 16]>().into(),
            nonce: 0,
            birth: 0,
            spec_version: 1,
        };
        self.ledger
            .write(|tx| tx.queue_transaction(&self.service, &operation, b"extra", &signed))
            .map(|()| signed.hash())
    }

    fn add(&self, pieces: Vec<SetEntry>) -> PdpResult<[u8; 32]> {
        self.queue(SetOperation::Add { set: SET, pieces })
    }

    fn confirm(&self, created: Option<u64>, first_piece: Option<u64>) {
        self.with(|tx| tx.confirm(tx.pending_transactions()?[0].id, SetChange { created, first_piece }, 1));
    }

    fn with<T>(&self, work: impl FnOnce(&LedgerTx) -> SqlResult<T>) -> T {
        self.ledger.write(work).unwrap()
    }

    /// The pieces that stay however long one waits.
    fn kept(&self) -> Vec<u8> {
        self.with(|tx| tx.drop_unused(FAR_FUTURE, 99));
        (1..=3).filter(|tag| self.with(|tx| tx.is_referenced(piece(*tag)))).collect()
    }
}

#[test]
fn a_piece_stays_from_the_queueing_of_its_first_use_until_its_last_has_gone() {
    let fixture = Fixture::new(Limits::DEFAULT);
    fixture.add(vec![entry(&[1]), entry(&[1, 2])]).unwrap();
    assert_eq!(fixture.with(|tx| tx.drop_unused(now() - 60, 99)), []);
    assert_eq!(fixture.kept(), [1, 2]);
    assert_eq!(fixture.with(|tx| tx.parts_of(&entry(&[1, 2]).piece)), [piece(1), piece(2)]);
    assert!(fixture.add(vec![entry(&[3])]).unwrap_err().to_string().contains("has expired"));
    fixture.confirm(None, Some(0));

    fixture.queue(SetOperation::Remove { set: SET, numbers: vec![1] }).unwrap();
    fixture.confirm(None, None);
    assert_eq!(fixture.kept(), [1, 2], "it can be challenged until the chain has removed it");
    fixture.with(|tx| tx.drop_entries(SET, &[1], 1));
    assert_eq!(fixture.kept(), [1]);

    fixture.with(|tx| tx.mark_set_ended(SET));
    assert_eq!(fixture.kept(), [1], "a terminated set keeps its pieces");
    assert!(matches!(fixture.add(vec![entry(&[1])]), Err(PdpError::SetTerminated)));
    fixture.with(|tx| tx.drop_terminated_sets(FAR_FUTURE));
    assert!(fixture.kept().is_empty());
    assert_eq!(fixture.ledger.services().unwrap()[0].usage, Usage::default());
}

#[test]
fn a_rejected_addition_gives_back_what_it_took_and_still_has_a_status() {
    let fixture = Fixture::new(Limits { bytes: 600, sets: 1, pieces: 3 });
    let hash = fixture.add(vec![entry(&[1]); 3]).unwrap();
    let refusal = |outcome: PdpResult<_>| outcome.unwrap_err().to_string();
    assert!(refusal(fixture.add(vec![entry(&[1])])).contains("600 bytes in data sets"));
    assert!(
        refusal(fixture.queue(SetOperation::Create { keeper: RecordKeeper([0; 20]), pieces: Vec::new() }))
            .contains("1 data sets")
    );

    fixture.with(|tx| tx.reject(tx.pending_transactions()?[0].id, "no room"));
    let receipt = fixture.with(|tx| tx.receipt(&hash)).unwrap();
    assert_eq!(
        (receipt.status, receipt.reason.as_deref(), receipt.numbers),
        (TransactionStatus::Rejected, Some("no room"), None)
    );
    fixture.add(vec![entry(&[1, 2, 3])]).unwrap();
}

#[test]
fn the_queues_of_removals_transactions_and_pulls_are_bounded() {
    let fixture = Fixture::new(Limits::DEFAULT);
    fixture.add(vec![entry(&[1]); 257]).unwrap();
    fixture.confirm(None, Some(0));
    let remove = |numbers: std::ops::Range<u64>| {
        fixture.queue(SetOperation::Remove { set: SET, numbers: numbers.collect() })
    };
    remove(0..256).unwrap();
    assert!(matches!(remove(255..256), Err(PdpError::Conflict(_))));
    assert!(matches!(remove(256..257), Err(PdpError::Busy { .. })));

    assert_eq!((0..200).take_while(|_| fixture.add(vec![entry(&[1])]).is_ok()).count(), 127);
    let pull = |request: u8| {
        fixture
            .ledger
            .write(|tx| tx.queue_pull(&fixture.service, &[request], &vec![(piece(9), Vec::new()); 40]))
    };
    (0..5).try_for_each(pull).unwrap();
    assert!(matches!(pull(5), Err(PdpError::Busy { .. })));
}

#[test]
fn an_upload_holds_its_piece_until_it_expires_and_one_in_use_does_not() {
    let fixture = Fixture::new(Limits::DEFAULT);
    let upload = Upload::new(fixture.service.clone(), None, None);
    fixture
        .ledger
        .write(|tx| tx.open_upload(&upload).and_then(|()| tx.save_received(&upload, piece(9), true)))
        .unwrap();
    assert_eq!(fixture.with(|tx| tx.drop_uploads(FAR_FUTURE, |_| true)), []);
    assert!(fixture.with(|tx| Ok(tx.is_referenced(piece(9))? && tx.is_provisional(piece(9))?)));
    assert_eq!(fixture.with(|tx| tx.drop_uploads(FAR_FUTURE, |_| false)), [piece(9)]);
    assert!(!fixture.with(|tx| tx.is_referenced(piece(9))));
}

#[test]
fn each_sub_piece_counts_against_the_limit_of_pieces() {
    let fixture = Fixture::new(Limits { pieces: 4, ..Limits::DEFAULT });
    assert!(fixture.add(vec![entry(&[1; 5])]).unwrap_err().to_string().contains("4 pieces in data sets"));
    fixture.add(vec![entry(&[1; 4])]).unwrap();
}

#[test]
fn a_service_at_its_quota_can_send_its_own_piece_again_and_no_other() {
    let fixture = Fixture::new(Limits { bytes: 600, ..Limits::DEFAULT });
    fixture.with(|tx| tx.save_digest(&[5; 32], piece(2)));
    let checks = [
        PieceCheck::Piece(piece(1)),
        PieceCheck::Sha256 { digest: [5; 32], size: 200 },
        PieceCheck::Sha256 { digest: [5; 32], size: 201 },
        PieceCheck::Piece(piece(9)),
    ];
    let open = |check| {
        fixture
            .ledger
            .write(|tx| tx.open_upload(&Upload::new(fixture.service.clone(), Some(check), None)))
            .is_ok()
    };
    assert_eq!(checks.map(open), [true, true, false, false]);
}

#[test]
fn deleting_a_services_sets_reaches_one_that_is_still_being_made() {
    let fixture = Fixture::new(Limits::DEFAULT);
    fixture.queue(SetOperation::Create { keeper: RecordKeeper([0; 20]), pieces: Vec::new() }).unwrap();
    let creation = fixture.with(|tx| tx.pending_transactions())[0].id;
    assert_eq!(fixture.ledger.remove_service(&fixture.service, true).unwrap(), 2);
    fixture.with(|tx| tx.confirm(creation, SetChange { created: Some(8), first_piece: None }, 1));
    let pending = fixture.with(|tx| tx.pending_transactions());
    assert!(matches!(
        pending[..],
        [
            PendingTransaction { operation: SetOperation::Delete { set: SET }, .. },
            PendingTransaction { operation: SetOperation::Delete { set: 8 }, .. }
        ]
    ));
}

#[test]
fn a_ledger_of_a_newer_version_is_refused() {
    let fixture = Fixture::new(Limits::DEFAULT);
    fixture.with(|tx| tx.0.pragma_update(None, "user_version", 3));
    assert!(matches!(Ledger::open(fixture.dir.path()), Err(LedgerError::NewerSchema { found: 3, .. })));
}

impl Fixture {
    /// Takes the news, as each piece's tag and whether it should be indexed.
    fn indexing_changes(&self) -> Vec<(u8, bool)> {
        self.with(|tx| {
            tx.parse_ipfs_flags()?;
            let changes = tx.indexing_changes(99)?;
            tx.drop_indexing_changes(changes.last().map_or(0, |last| last.0))?;
            let wanted = tx.wanted_for_indexing(changes.into_iter().map(|(_, piece)| piece))?;
            Ok(wanted.into_iter().map(|(piece, is_wanted)| (piece.root[0], is_wanted)).collect())
        })
    }

    fn make_flagged(&self) {
        let flagged = crate::extra_data::tests::create(&["withIPFSIndexing"], &[""]);
        self.with(|tx| tx.run("UPDATE transactions SET extra_data = ?1 WHERE kind = 'create'", [flagged]));
    }
}

#[test]
fn a_piece_is_wanted_from_its_final_addition_to_a_flagged_set_until_its_last_use_there() {
    let (plain, fixture) = (Fixture::new(Limits::DEFAULT), Fixture::new(Limits::DEFAULT));
    fixture.make_flagged();
    for (fixture, expected) in [(&plain, &[][..]), (&fixture, &[(1, true), (1, true), (2, true)])] {
        fixture.add(vec![entry(&[1]), entry(&[1, 2])]).unwrap();
        assert_eq!(fixture.indexing_changes(), []);
        fixture.confirm(None, Some(0));
        assert_eq!(fixture.indexing_changes(), expected);
    }
    assert_eq!(plain.with(|tx| tx.pieces_to_index(None, 9)), []);
    assert_eq!(fixture.with(|tx| tx.pieces_to_index(None, 9)), [piece(1), piece(2)]);
    assert_eq!(fixture.with(|tx| tx.pieces_to_index(Some(piece(1)), 9)), [piece(2)]);

    fixture.with(|tx| tx.drop_entries(SET, &[1], 1));
    assert_eq!(fixture.indexing_changes(), [(1, true), (2, false)]);
    fixture.queue(SetOperation::Delete { set: SET }).unwrap();
    fixture.with(|tx| tx.mark_set_ended(SET));
    assert_eq!(fixture.indexing_changes(), [(1, false)]);
}

#[test]
fn a_ledger_of_version_1_keeps_its_sets_and_has_their_flags_read() {
    let fixture = Fixture::new(Limits::DEFAULT);
    fixture.make_flagged();
    fixture.add(vec![entry(&[1, 2])]).unwrap();
    fixture.confirm(None, Some(0));
    let dir = TempDir::new().unwrap();
    let mut old = Connection::open(dir.path().join(FILE)).unwrap();
    Migrations(&MIGRATIONS.0[..1]).apply(&mut old, |_| Ok(())).unwrap();
    old.execute("ATTACH ?1 AS new", [fixture.dir.path().join(FILE).to_str()]).unwrap();
    // The services come last, so that the triggers do not count their sums twice.
    for table in ["transactions", "entries", "parts", "owners", "services"] {
        old.execute(&format!("INSERT INTO {table} SELECT * FROM new.{table}"), ()).unwrap();
    }
    old.execute("INSERT INTO sets (id, service, created_by, known_at) SELECT id, service, created_by, known_at FROM new.sets", ()).unwrap();
    drop(old);

    let migrated =
        Fixture { ledger: Ledger::open(dir.path()).unwrap(), service: fixture.service.clone(), dir };
    let contents = |fixture: &Fixture| {
        (fixture.with(|tx| tx.sub_pieces(SET, 0..=9)), fixture.ledger.services().unwrap()[0].usage)
    };
    assert_eq!((contents(&migrated), contents(&fixture).0.len()), (contents(&fixture), 2));
    assert_eq!(migrated.indexing_changes(), [(1, true), (2, true)]);
}

#[test]
fn a_restart_gives_back_what_streams_had_reserved_but_not_what_they_hold() {
    let fixture = Fixture::new(Limits { bytes: 1_000, ..Limits::DEFAULT });
    let [held, cut] = [(); 2].map(|()| Upload::new(fixture.service.clone(), None, None));
    let reserve = |upload: &Upload, bytes| fixture.ledger.write(|tx| tx.reserve_for_stream(upload, bytes));
    for upload in [&held, &cut] {
        fixture.ledger.write(|tx| tx.open_upload(upload)).unwrap();
    }
    fixture.ledger.write(|tx| tx.save_received(&held, piece(4), true)).unwrap();
    assert_eq!(reserve(&held, 300).unwrap(), 300);
    assert!(matches!(reserve(&cut, 101), Err(PdpError::Quota(_))));
    assert_eq!(reserve(&cut, 100).unwrap(), 100);
    fixture.with(|tx| tx.release_all_streams());
    assert_eq!(fixture.with(|tx| tx.limits_and_usage(&fixture.service)).1.held_bytes, 800);
}
