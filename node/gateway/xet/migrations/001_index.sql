-- The chain, the account and the encryption key that the rest belongs to.
CREATE TABLE owner (name TEXT NOT NULL) STRICT;

-- The gateway's files in the bank.
CREATE TABLE objects (
    cid TEXT PRIMARY KEY,
    is_shard INTEGER NOT NULL,
    -- Of the xorb or the shard. A xorb can be in several objects, of which only one is in use.
    hash BLOB NOT NULL
) STRICT, WITHOUT ROWID;
CREATE INDEX objects_by_hash ON objects (hash);

CREATE TABLE xorbs (
    id INTEGER PRIMARY KEY,
    hash BLOB NOT NULL UNIQUE,
    -- Tells apart the ways of compressing it, in which its chunks lie at other offsets.
    encoding INTEGER NOT NULL,
    -- Null until it is in the bank.
    object TEXT UNIQUE,
    -- Its miners did not answer when they were last asked.
    is_doubted INTEGER NOT NULL DEFAULT 0,
    -- When it was last uploaded, or a shard was checked against it. Null once a shard has named it for good.
    idle_since INTEGER
) STRICT;
CREATE INDEX idle_xorbs ON xorbs (idle_since) WHERE idle_since IS NOT NULL;

-- Xorbs that a shard in the bank names, and that have not been seen yet.
CREATE TABLE awaited (hash BLOB PRIMARY KEY) STRICT, WITHOUT ROWID;

-- Objects that are to be removed from the bank: swept xorbs, and second copies.
CREATE TABLE spares (cid TEXT PRIMARY KEY REFERENCES objects ON DELETE CASCADE) STRICT, WITHOUT ROWID;

CREATE TABLE chunks (
    xorb INTEGER NOT NULL REFERENCES xorbs ON DELETE CASCADE,
    number INTEGER NOT NULL,
    hash BLOB NOT NULL,
    raw_start INTEGER NOT NULL,
    raw_len INTEGER NOT NULL,
    stored_start INTEGER NOT NULL,
    stored_len INTEGER NOT NULL,
    checksum INTEGER NOT NULL,
    is_landmark INTEGER NOT NULL,
    PRIMARY KEY (xorb, number)
) STRICT, WITHOUT ROWID;
CREATE INDEX landmarks ON chunks (xorb, number) WHERE is_landmark;

CREATE TABLE files (id INTEGER PRIMARY KEY, hash BLOB NOT NULL UNIQUE, size INTEGER NOT NULL) STRICT;

CREATE TABLE terms (
    file INTEGER NOT NULL,
    -- In the file.
    start INTEGER NOT NULL,
    xorb INTEGER NOT NULL,
    first_chunk INTEGER NOT NULL,
    end_chunk INTEGER NOT NULL,
    PRIMARY KEY (file, start)
) STRICT, WITHOUT ROWID;

-- The chunks that clients may ask about, each with a term that has it.
CREATE TABLE dedup (
    chunk BLOB NOT NULL,
    file INTEGER NOT NULL,
    start INTEGER NOT NULL,
    PRIMARY KEY (chunk, file)
) STRICT, WITHOUT ROWID;
