-- The chain, the account and the encryption key that the rest belongs to.
CREATE TABLE owner (name TEXT NOT NULL) STRICT;

-- How far the bank has this catalog. There is one row at most.
CREATE TABLE progress (id INTEGER PRIMARY KEY CHECK (id = 0), value BLOB NOT NULL) STRICT;

-- Tenants, credentials, buckets, objects and blobs, each under a key that begins with its kind.
CREATE TABLE records (
    key BLOB PRIMARY KEY,
    value BLOB NOT NULL,
    -- The change that last wrote it, or zero if it came from the bank.
    change INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- The changes to `records` that the bank does not have yet.
CREATE TABLE changes (
    number INTEGER PRIMARY KEY,
    edits BLOB NOT NULL,
    -- Whether it is made again at each start, and so is no reason to write a journal.
    is_seed INTEGER NOT NULL
) STRICT;

-- The next two follow from `records`.
CREATE TABLE counters (key BLOB PRIMARY KEY, value INTEGER NOT NULL) STRICT, WITHOUT ROWID;
CREATE TABLE pack_blobs (pack BLOB NOT NULL, blob BLOB NOT NULL, PRIMARY KEY (pack, blob)) STRICT, WITHOUT ROWID;
