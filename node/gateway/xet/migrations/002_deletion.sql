-- The shards that are in use, with those that still lack a xorb. One that an index of version 1 knew is added when a
-- file is first listed or deleted.
CREATE TABLE shards (
    cid TEXT PRIMARY KEY,
    hash BLOB NOT NULL,
    -- Its files stay only while a repository has them.
    is_of_repositories INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
CREATE INDEX shards_by_hash ON shards (hash);

-- What each of them names. A file is deleted with its last row here, and a xorb is released.
CREATE TABLE shard_files (
    cid TEXT NOT NULL REFERENCES shards ON DELETE CASCADE,
    file BLOB NOT NULL,
    PRIMARY KEY (cid, file)
) STRICT, WITHOUT ROWID;
CREATE INDEX shard_files_by_file ON shard_files (file);

CREATE TABLE shard_xorbs (
    cid TEXT NOT NULL REFERENCES shards ON DELETE CASCADE,
    xorb BLOB NOT NULL,
    PRIMARY KEY (cid, xorb)
) STRICT, WITHOUT ROWID;
CREATE INDEX shard_xorbs_by_xorb ON shard_xorbs (xorb);

-- When the last shard and the last file that needed it were deleted.
ALTER TABLE xorbs ADD COLUMN released_at INTEGER;
CREATE INDEX released_xorbs ON xorbs (released_at) WHERE released_at IS NOT NULL;

CREATE INDEX terms_by_xorb ON terms (xorb);
CREATE INDEX dedup_by_file ON dedup (file);
CREATE INDEX files_by_size ON files (size);

-- One row. The name changes whenever a xorb that clients may remember is released or lost.
CREATE TABLE generation (name TEXT NOT NULL, has_released INTEGER NOT NULL) STRICT;
INSERT INTO generation VALUES (lower(hex(randomblob(8))), 0);
