-- A `piece` is a root and then a size, big-endian, so that the pieces of one root sort together.
-- Times are Unix seconds.

CREATE TABLE services (
    name TEXT PRIMARY KEY,
    -- NULL for `public`, and for a service that was removed.
    public_key TEXT,
    quota INTEGER NOT NULL,
    max_sets INTEGER NOT NULL,
    max_pieces INTEGER NOT NULL,
    -- The sums over `owners`, `entries` and `parts`, which triggers keep.
    held_bytes INTEGER NOT NULL DEFAULT 0,
    held_pieces INTEGER NOT NULL DEFAULT 0,
    set_bytes INTEGER NOT NULL DEFAULT 0,
    set_pieces INTEGER NOT NULL DEFAULT 0
) STRICT;

-- The stored pieces that each service may use.
CREATE TABLE owners (
    piece BLOB NOT NULL,
    service TEXT NOT NULL,
    size INTEGER NOT NULL,
    -- Its rows in `parts`.
    uses INTEGER NOT NULL DEFAULT 0,
    -- When it was last uploaded, or left a set.
    touched INTEGER NOT NULL DEFAULT (unixepoch()),
    PRIMARY KEY (piece, service)
) STRICT, WITHOUT ROWID;
CREATE INDEX owners_unused ON owners (touched) WHERE uses = 0;

CREATE TABLE digests (sha256 BLOB PRIMARY KEY, piece BLOB NOT NULL) STRICT, WITHOUT ROWID;
CREATE INDEX digests_by_piece ON digests (piece);

CREATE TABLE uploads (
    id TEXT PRIMARY KEY,
    service TEXT NOT NULL,
    -- What was announced: one of these two, or neither for a streaming upload.
    expected BLOB,
    sha256 BLOB,
    -- What it takes of the quota while it is open.
    size INTEGER NOT NULL,
    notify TEXT,
    -- The piece that came, and whether the store lacked it until then.
    received BLOB,
    is_new INTEGER NOT NULL DEFAULT 0,
    is_done INTEGER NOT NULL DEFAULT 0,
    touched INTEGER NOT NULL DEFAULT (unixepoch())
) STRICT;
CREATE INDEX uploads_open ON uploads (service, size) WHERE NOT is_done;
CREATE INDEX uploads_holding ON uploads (received) WHERE NOT is_done;
CREATE INDEX uploads_by_age ON uploads (touched);

-- Kept for good, since a status URL must always answer.
CREATE TABLE transactions (
    id INTEGER PRIMARY KEY,
    -- That of its first signature.
    hash BLOB NOT NULL UNIQUE,
    service TEXT NOT NULL,
    kind TEXT NOT NULL CHECK (kind IN ('create', 'add', 'remove', 'delete')),
    status TEXT NOT NULL DEFAULT 'pending' CHECK (status IN ('pending', 'confirmed', 'rejected')),
    reason TEXT,
    set_id INTEGER,
    record_keeper BLOB,
    -- Dropped once it is settled, but for that which made a set.
    extra_data BLOB NOT NULL,
    piece_count INTEGER NOT NULL,
    distinct_pieces INTEGER NOT NULL,
    first_piece INTEGER,
    -- The operator deleted its service's sets before it had made its own.
    is_unwanted INTEGER NOT NULL DEFAULT 0,
    -- Its latest signature, while it is pending.
    extrinsic BLOB,
    nonce INTEGER,
    birth INTEGER,
    spec_version INTEGER
) STRICT;
CREATE INDEX transactions_pending ON transactions (service) WHERE status = 'pending';

-- As of a final block.
CREATE TABLE sets (
    id INTEGER PRIMARY KEY,
    service TEXT NOT NULL,
    created_by INTEGER NOT NULL,
    -- A block in which it existed. A node that is further back knows nothing of it.
    known_at INTEGER NOT NULL,
    -- How many of its pieces the chain had removed when they were last compared.
    removed INTEGER NOT NULL DEFAULT 0,
    is_deleting INTEGER NOT NULL DEFAULT 0,
    terminated_at INTEGER
) STRICT;
CREATE INDEX sets_by_service ON sets (service);

-- The pieces of sets, from the moment that their transaction is queued.
CREATE TABLE entries (
    id INTEGER PRIMARY KEY,
    service TEXT NOT NULL,
    added_by INTEGER NOT NULL,
    position INTEGER NOT NULL,
    piece BLOB NOT NULL,
    size INTEGER NOT NULL,
    height INTEGER NOT NULL,
    leaves INTEGER NOT NULL,
    -- NULL until that transaction is final.
    set_id INTEGER,
    number INTEGER,
    removed_by INTEGER
) STRICT;
CREATE INDEX entries_by_transaction ON entries (added_by, position);
CREATE UNIQUE INDEX entries_by_set ON entries (set_id, number);
CREATE INDEX entries_by_piece ON entries (piece);
CREATE INDEX entries_leaving ON entries (set_id, removed_by) WHERE removed_by IS NOT NULL;

-- An entry's sub-pieces. `start` is in padded bytes.
CREATE TABLE parts (
    entry INTEGER NOT NULL,
    start INTEGER NOT NULL,
    service TEXT NOT NULL,
    piece BLOB NOT NULL,
    PRIMARY KEY (entry, start)
) STRICT, WITHOUT ROWID;

CREATE TABLE notifications (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    service TEXT NOT NULL,
    url TEXT NOT NULL,
    body TEXT NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0,
    due INTEGER NOT NULL DEFAULT (unixepoch())
) STRICT;
CREATE INDEX notifications_by_service ON notifications (service);
CREATE INDEX notifications_by_time ON notifications (due);

-- One row for each piece of a pull. `request` is the hash of what makes a pull the same as another.
CREATE TABLE pulls (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    request BLOB NOT NULL,
    service TEXT NOT NULL,
    piece BLOB NOT NULL,
    size INTEGER NOT NULL,
    -- The URLs that may still have it, one on each line.
    sources TEXT NOT NULL,
    status TEXT NOT NULL CHECK (status IN ('pending', 'inProgress', 'retrying', 'complete', 'failed')),
    reason TEXT,
    attempts INTEGER NOT NULL DEFAULT 0,
    -- NULL once it is complete or has failed.
    due INTEGER,
    created INTEGER NOT NULL DEFAULT (unixepoch())
) STRICT;
CREATE INDEX pulls_by_request ON pulls (request);
CREATE INDEX pulls_open ON pulls (service, due) WHERE due IS NOT NULL;
CREATE INDEX pulls_by_age ON pulls (created);

CREATE TRIGGER owner_added AFTER INSERT ON owners BEGIN
    UPDATE services SET held_bytes = held_bytes + new.size, held_pieces = held_pieces + 1 WHERE name = new.service;
END;
CREATE TRIGGER owner_dropped AFTER DELETE ON owners BEGIN
    UPDATE services SET held_bytes = held_bytes - old.size, held_pieces = held_pieces - 1 WHERE name = old.service;
    DELETE FROM digests WHERE piece = old.piece AND NOT EXISTS (SELECT 1 FROM owners WHERE piece = old.piece);
END;
CREATE TRIGGER entry_added AFTER INSERT ON entries BEGIN
    UPDATE services SET set_bytes = set_bytes + new.size WHERE name = new.service;
END;
CREATE TRIGGER entry_dropped AFTER DELETE ON entries BEGIN
    UPDATE services SET set_bytes = set_bytes - old.size WHERE name = old.service;
    DELETE FROM parts WHERE entry = old.id;
END;
CREATE TRIGGER part_added AFTER INSERT ON parts BEGIN
    UPDATE services SET set_pieces = set_pieces + 1 WHERE name = new.service;
    UPDATE owners SET uses = uses + 1 WHERE piece = new.piece AND service = new.service;
END;
CREATE TRIGGER part_dropped AFTER DELETE ON parts BEGIN
    UPDATE services SET set_pieces = set_pieces - 1 WHERE name = old.service;
    UPDATE owners SET uses = uses - 1, touched = unixepoch() WHERE piece = old.piece AND service = old.service;
END;
CREATE TRIGGER set_dropped AFTER DELETE ON sets BEGIN
    DELETE FROM entries WHERE set_id = old.id;
END;
