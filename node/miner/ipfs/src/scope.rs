//! How much of the DAG under a block a CAR has: `dag-scope` and `entity-bytes`.

use crate::codec::{
    self,
    unixfs::{Entity, WHOLE},
};
use cid::Cid;
use std::{fmt, ops::Range};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DagScope {
    Block,
    /// These bytes of a UnixFS file, all shards of a directory, or else the block.
    Entity(EntityBytes),
    All,
}

impl fmt::Display for DagScope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Block => f.write_str("block"),
            Self::Entity(EntityBytes { first, last }) => write!(f, "entity.{first}.{last}"),
            Self::All => f.write_str("all"),
        }
    }
}

/// Both offsets are included. A negative one counts from the end, where -1 is the last byte.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct EntityBytes {
    first: i64,
    last: i64,
}

impl EntityBytes {
    pub const ALL: Self = Self { first: 0, last: -1 };

    /// `None` unless it is `FROM:TO` or `FROM:*`, in an order that can hold a byte.
    pub fn parse(text: &str) -> Option<Self> {
        let (first, last) = text.split_once(':')?;
        let first: i64 = first.parse().ok()?;
        let last: i64 = if last == "*" { -1 } else { last.parse().ok()? };
        (first <= last || (first < 0) != (last < 0)).then_some(Self { first, last })
    }

    fn within(self, size: u64) -> Range<u64> {
        let offset = |at: i64| i128::from(at) + if at < 0 { i128::from(size) } else { 0 };
        let clamp = |at: i128| at.clamp(0, size.into()) as u64;
        if self == Self::ALL { WHOLE } else { clamp(offset(self.first))..clamp(offset(self.last) + 1) }
    }
}

/// What a walk wants from under one block.
#[derive(Clone)]
pub(crate) enum Selector {
    Scope(DagScope),
    /// The block is a lower shard of a directory.
    Shards,
    /// The block is a part of a file.
    Bytes(Range<u64>),
}

impl Selector {
    /// Whether another link to the same block may want more from under it.
    pub fn is_partial(&self) -> bool {
        matches!(self, Self::Bytes(range) if *range != WHOLE)
    }

    /// The links to follow from the block, in their own order.
    pub fn select(&self, cid: &Cid, bytes: &[u8]) -> Result<Vec<(Cid, Self)>, String> {
        let alike = |links: Vec<Cid>, selector: Self| -> Vec<(Cid, Self)> {
            links.into_iter().map(|link| (link, selector.clone())).collect()
        };
        let entity = match self {
            Self::Scope(DagScope::Block) => return Ok(Vec::new()),
            Self::Scope(DagScope::All) => return Ok(alike(codec::links(cid, bytes)?, self.clone())),
            _ => Entity::of(cid, bytes)?,
        };
        let parts = match (entity, self) {
            (Entity::Shard(shard), Self::Scope(_) | Self::Shards) => {
                return Ok(alike(shard.lower_shards(), Self::Shards));
            }
            (Entity::File(file), Self::Scope(DagScope::Entity(wanted))) => {
                file.parts(&wanted.within(file.size()))?
            }
            (Entity::File(file), Self::Bytes(range)) => file.parts(range)?,
            _ => Vec::new(),
        };
        Ok(parts.into_iter().map(|(link, range)| (link, Self::Bytes(range))).collect())
    }
}
