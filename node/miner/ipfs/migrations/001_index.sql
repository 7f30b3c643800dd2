-- Times are Unix seconds. A `key` is the first 16 bytes of the BLAKE3 hash of a block's multihash.

CREATE TABLE pieces (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    -- Its v2 CID. NULL once it is given up, until its chunks and blocks are gone too.
    cid TEXT UNIQUE,
    state TEXT NOT NULL DEFAULT 'indexing' CHECK (state IN ('indexing', 'indexed', 'announced', 'refused')),
    -- Why it is refused, or why its indexing waits until `retry_at`.
    reason TEXT,
    retry_at INTEGER NOT NULL DEFAULT 0,
    -- Where its next section starts, once a batch is in.
    resume_at INTEGER,
    -- The CID of its newest chunk, which links to the others.
    entries BLOB,
    indexed_at INTEGER,
    advert INTEGER
) STRICT;
CREATE INDEX pieces_unfinished ON pieces (state) WHERE state IN ('indexing', 'indexed');

-- Where each block's bytes lie.
CREATE TABLE blocks (
    key BLOB NOT NULL,
    piece INTEGER NOT NULL,
    start INTEGER NOT NULL,
    size INTEGER NOT NULL,
    PRIMARY KEY (key, piece)
) STRICT, WITHOUT ROWID;

-- A piece's multihashes as IPNI fetches them. They also say which rows of `blocks` are the piece's.
CREATE TABLE chunks (id INTEGER PRIMARY KEY, piece INTEGER NOT NULL, cid BLOB NOT NULL, body BLOB NOT NULL) STRICT;
CREATE INDEX chunks_by_piece ON chunks (piece);
CREATE INDEX chunks_by_cid ON chunks (cid);

-- The chain of advertisements, each of which links to the one before.
CREATE TABLE adverts (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    cid BLOB NOT NULL UNIQUE,
    provider TEXT NOT NULL,
    address TEXT NOT NULL,
    created_at INTEGER NOT NULL DEFAULT (unixepoch()),
    -- When an indexer first took an announcement of it, or of a later one.
    announced_at INTEGER,
    fetched_at INTEGER,
    body BLOB NOT NULL
) STRICT;
CREATE INDEX adverts_unannounced ON adverts (id) WHERE announced_at IS NULL;
