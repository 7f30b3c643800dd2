//! Why bytes are not part of a folder.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    #[error("it has format version {0}, which this program is too old to read")]
    UnknownVersion(u16),
    #[error("it has more than the limit of {limit} {what}")]
    Limit { what: &'static str, limit: u64 },
    #[error("{0}")]
    Malformed(&'static str),
}

impl From<codec::Error> for FormatError {
    fn from(_: codec::Error) -> Self {
        Self::Malformed("its bytes do not decode")
    }
}

pub(crate) fn require(holds: bool, fault: &'static str) -> Result<(), FormatError> {
    if holds { Ok(()) } else { Err(FormatError::Malformed(fault)) }
}

pub(crate) fn at_most(count: u64, limit: u64, what: &'static str) -> Result<(), FormatError> {
    if count <= limit { Ok(()) } else { Err(FormatError::Limit { what, limit }) }
}

/// The bytes after a format's name and its version, which must be 1. `None` if they begin with another name.
pub(crate) fn after_magic<'a>(bytes: &'a [u8], name: &[u8; 6]) -> Result<Option<&'a [u8]>, FormatError> {
    match bytes.strip_prefix(name).and_then(<[u8]>::split_first_chunk) {
        Some(([0, 1], rest)) => Ok(Some(rest)),
        Some((version, _)) => Err(FormatError::UnknownVersion(u16::from_be_bytes(*version))),
        None => Ok(None),
    }
}
