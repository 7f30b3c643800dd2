//! Hashes a piece as it is written. The tags of a large piece are spilled to a temporary file.

use crate::{
    layout::Layout,
    tag_file::{self, Spilled},
};
use holdfast_encoding::{CommpTail, StreamingCommp};
use holdfast_primitives::PieceId;
use std::{io::Write, mem, path::Path};

pub(crate) struct Tagger {
    commp: StreamingCommp,
    spilled: Spilled,
}

pub(crate) struct FinishedTags {
    tail: CommpTail,
    spilled: Spilled,
}

impl Default for Tagger {
    fn default() -> Self {
        Self { commp: StreamingCommp::default(), spilled: Ok(None) }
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

    pub(crate) fn finish(self) -> FinishedTags {
        FinishedTags { tail: self.commp.finish(), spilled: self.spilled }
    }
}

impl FinishedTags {
    pub(crate) fn piece(&self) -> PieceId {
        self.tail.piece
    }

    pub(crate) fn save(self, layout: &Layout) {
        let CommpTail { piece, last_tags, crown: upper_layer } = self.tail;
        tag_file::save_parts(layout, &piece, self.spilled, &last_tags, &upper_layer);
    }
}
