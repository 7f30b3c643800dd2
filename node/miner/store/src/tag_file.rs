//! The cache of a piece's tags. The piece can always rebuild it, so no fault here is an error.

use crate::{
    layout::{Layout, if_present, open_cached},
    tag_format::{HEADER, file_len, parse},
};
use holdfast_encoding::{Tags, upper_layer_len};
use holdfast_primitives::{Node, PieceId};
use std::{
    fs::File,
    io::{self, Read, Seek, Write},
    ops::Range,
    os::unix::fs::FileExt,
    path::Path,
};

/// `None` if the file is absent, unreadable, of another version, or not the tags of this piece.
pub(crate) fn load(layout: &Layout, piece: &PieceId) -> Option<Tags> {
    let path = layout.tag_file(piece);
    if_present(read(&path, piece)).unwrap_or_else(|error| {
        tracing::warn!(path = %path.display(), %error, "ignoring a damaged tag file");
        None
    })
}

fn read(path: &Path, piece: &PieceId) -> io::Result<Tags> {
    // One byte over shows a file that is too long, without reading all of it.
    let limit = file_len(piece) + 1;
    let mut bytes = Vec::with_capacity(limit);
    File::open(path)?.take(limit as u64).read_to_end(&mut bytes)?;
    parse(piece, &bytes)
}

/// Reads this range of the tags, and the upper layer, without checking them.
pub(crate) fn load_part(
    layout: &Layout,
    piece: &PieceId,
    tags: Range<usize>,
) -> io::Result<(Vec<Node>, Vec<Node>)> {
    let file = File::open(layout.tag_file(piece))?;
    let read = |first: usize, count: usize| {
        let mut nodes: Vec<Node> = vec![[0; 32]; count];
        let offset = HEADER.len() + first * size_of::<Node>();
        file.read_exact_at(nodes.as_flattened_mut(), offset as u64).map(|()| nodes)
    };
    Ok((read(tags.start, tags.len())?, read(Tags::count(piece), upper_layer_len(piece))?))
}

/// Writes in place and without a sync: [`load`] refuses whatever a crash leaves half done.
pub(crate) fn save(layout: &Layout, tags: &Tags) {
    save_parts(layout, tags.piece(), Ok(None), tags.nodes(), &tags.upper_layer());
}

/// The temporary file with a large piece's first tags, if there is one, or the error that lost them.
pub(crate) type Spilled = io::Result<Option<File>>;

pub(crate) fn save_parts(
    layout: &Layout,
    piece: &PieceId,
    first: Spilled,
    last: &[Node],
    upper_layer: &[Node],
) {
    let path = layout.tag_file(piece);
    let saved = first.and_then(|first| {
        let mut file = open_cached(&path)?;
        file.set_len(0)?;
        file.write_all(HEADER)?;
        if let Some(mut first) = first {
            first.rewind()?;
            io::copy(&mut first, &mut file)?;
        }
        [last, upper_layer].into_iter().try_for_each(|nodes| file.write_all(nodes.as_flattened()))
    });
    if let Err(error) = saved {
        tracing::warn!(path = %path.display(), %error, "cannot cache a piece's tags");
    }
}
