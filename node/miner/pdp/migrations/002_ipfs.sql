-- Whether the set was made `withIPFSIndexing`. NULL until its `extra_data` has been read for that.
ALTER TABLE sets ADD COLUMN is_for_ipfs INTEGER;
CREATE INDEX sets_unread ON sets (id) WHERE is_for_ipfs IS NULL;
CREATE INDEX parts_by_piece ON parts (piece);

-- The pieces that may have joined or left such sets since the IPFS index was last told.
CREATE TABLE ipfs_news (id INTEGER PRIMARY KEY AUTOINCREMENT, piece BLOB NOT NULL) STRICT;

CREATE TRIGGER ipfs_set_found AFTER UPDATE OF is_for_ipfs ON sets WHEN new.is_for_ipfs BEGIN
    INSERT INTO ipfs_news (piece) SELECT parts.piece FROM entries JOIN parts ON entry = entries.id WHERE set_id = new.id;
END;
CREATE TRIGGER ipfs_entry_added AFTER UPDATE OF set_id ON entries
WHEN (SELECT is_for_ipfs FROM sets WHERE id = new.set_id) BEGIN
    INSERT INTO ipfs_news (piece) SELECT piece FROM parts WHERE entry = new.id;
END;
-- Its set may have gone first, and is then taken for one of those.
CREATE TRIGGER ipfs_entry_dropped BEFORE DELETE ON entries
WHEN old.set_id IS NOT NULL AND coalesce((SELECT is_for_ipfs FROM sets WHERE id = old.set_id), 1) BEGIN
    INSERT INTO ipfs_news (piece) SELECT piece FROM parts WHERE entry = old.id;
END;
