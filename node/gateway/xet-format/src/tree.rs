//! The tree over chunks that names a xorb or a file. It keeps one open group for each level.

use crate::{Hash, hash::NODE_KEY};
use std::fmt::Write;

const MIN_GROUP_LEN: usize = 3;
const MAX_GROUP_LEN: usize = 9;

#[derive(Default)]
pub struct Tree {
    /// The hashes and raw lengths that are in no closed group yet, from the chunks up.
    levels: Vec<Vec<(Hash, u64)>>,
}

impl Tree {
    pub fn push(&mut self, chunk: Hash, raw_len: u32) {
        self.join(0, (chunk, raw_len.into()));
    }

    /// A xorb's hash. `None` without chunks.
    pub fn root(mut self) -> Option<Hash> {
        let mut level = 0;
        loop {
            match self.levels.get(level)?[..] {
                [(root, _)] if level + 1 == self.levels.len() => return Some(root),
                [] => {}
                _ => self.close(level),
            }
            level += 1;
        }
    }

    pub fn file_hash(self) -> Hash {
        self.root().map_or(Hash::EMPTY_FILE, |root| Hash::keyed(&[0; 32], &root.0))
    }

    fn join(&mut self, level: usize, member: (Hash, u64)) {
        if level == self.levels.len() {
            self.levels.push(Vec::new());
        }
        let group = &mut self.levels[level];
        group.push(member);
        if group.len() == MAX_GROUP_LEN || group.len() >= MIN_GROUP_LEN && member.0.is_multiple_of(4) {
            self.close(level);
        }
    }

    fn close(&mut self, level: usize) {
        let (mut text, mut total) = (String::new(), 0);
        for (hash, len) in self.levels[level].drain(..) {
            let _ = writeln!(text, "{hash} : {len}");
            total += len;
        }
        self.join(level + 1, (Hash::keyed(&NODE_KEY, text.as_bytes()), total));
    }
}

impl FromIterator<(Hash, u32)> for Tree {
    fn from_iter<I: IntoIterator<Item = (Hash, u32)>>(chunks: I) -> Self {
        let mut tree = Self::default();
        chunks.into_iter().for_each(|(chunk, raw_len)| tree.push(chunk, raw_len));
        tree
    }
}
