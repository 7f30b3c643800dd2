//! Hashes a piece on its way in. The tags of a large one wait in a nameless file, not in memory.

use crate::{
    layout::Layout,
    tag_file::{self, Spilled},
};
use holdfast_encoding::{Ending, LeanCommp};
use holdfast_primitives::PieceId;
use std::{io::Write, mem, path::Path};

pub(crate) struct Tagger {
    commp: LeanCommp,
    spilled: Spilled,
}

pub(crate) struct Tagged {
    ending: Ending,
    spilled: Spilled,
}

impl Default for Tagger {
    fn default() -> Self {
        Self { commp: LeanCommp::default(), spilled: Ok(None) }
    }
}

impl Tagger {
    /// It cannot fail, since the piece can rebuild tags that were not written.
    pub(crate) fn update(&mut self, bytes: &[u8], tmp: &Path) {
        let tags = self.commp.update(bytes);
        if !tags.is_empty() {
            self.spilled = mem::replace(&mut self.spilled, Ok(None)).and_then(|file| {
                let mut file = file.map_or_else(|| tempfile::tempfile_in(tmp), Ok)?;
                file.write_all(tags.as_flattened()).map(|()| Some(file))
            });
        }
    }

    pub(crate) fn finish(self) -> Tagged {
        Tagged { ending: self.commp.finish(), spilled: self.spilled }
    }
}

impl Tagged {
    pub(crate) fn piece(&self) -> PieceId {
        self.ending.piece
    }

    pub(crate) fn save(self, layout: &Layout) {
        let Ending { piece, last_tags, crown } = self.ending;
        tag_file::save_parts(layout, &piece, self.spilled, &last_tags, &crown);
    }
}
