//! Checking that entries, taken from one block after another, make one tree.

use crate::{
    Entry, Kind, MAX_TEXT_LEN, Metadata,
    error::{FormatError, at_most, require},
    path,
};

/// What passes has no path twice, nothing under a file or a link, and no gap or overlap in a file.
pub struct TreeCheck {
    top: Vec<u8>,
    /// The last entry's path, metadata and end.
    last: Option<(Vec<u8>, Metadata, u64)>,
    members_left: u64,
    text_len: u64,
}

impl TreeCheck {
    /// For the member at `top` and all that is under it, of a folder that says it has this many members.
    pub fn new(top: &[u8], max_members: u64) -> Self {
        Self { top: top.into(), last: None, members_left: max_members, text_len: 0 }
    }

    pub fn add(&mut self, entry: &Entry) -> Result<(), FormatError> {
        match &self.last {
            None => require(entry.path == self.top && entry.offset == 0, "a member has no directory")?,
            Some((path, metadata, end)) if entry.offset > 0 => {
                let goes_on = (path, metadata, *end) == (&entry.path, &entry.metadata, entry.offset);
                require(goes_on && !entry.extents.is_empty(), "the parts of a file do not fit")?;
            }
            Some((path, metadata, _)) => {
                self.finish()?;
                require(path::compare(path, &entry.path).is_lt(), "entries are out of order")?;
                // Whatever the last member is under was a directory, as it has passed this check.
                let has_dir = path::within(path::split_last(&entry.path).0, path)
                    .is_some_and(|below| !below.is_empty() || metadata.kind == Kind::Dir);
                require(
                    has_dir && path::within(&self.top, &entry.path).is_some(),
                    "a member has no directory",
                )?;
            }
        }
        if entry.offset == 0 {
            require(self.members_left > 0, "it has more members than it says")?;
            self.members_left -= 1;
            self.text_len += entry.metadata.text_len(path::split_last(&entry.path).1);
            at_most(self.text_len, MAX_TEXT_LEN, "bytes in all names and targets")?;
        }
        self.last = Some((entry.path.clone(), entry.metadata.clone(), entry.end()));
        Ok(())
    }

    /// Fails if the last file is not whole.
    pub fn finish(&self) -> Result<(), FormatError> {
        let is_whole = self.last.as_ref().is_none_or(|(_, metadata, end)| *end == metadata.size());
        require(is_whole, "a file ends early")
    }
}
