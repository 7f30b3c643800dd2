//! Whether a piece is a CAR. No other type is ever guessed, so that no piece is shown as a page.

use holdfast_encoding::{
    SPAN,
    car_header::{self, CarVersion, ExtraFields},
};

/// A header that is longer, with some 400 roots, is not recognised.
pub(super) const SNIFF_LEN: u64 = SPAN as u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Media {
    Bytes,
    CarV1,
    CarV2,
}

impl Media {
    /// `start` is the whole piece, or at least [`SNIFF_LEN`] bytes of it.
    pub fn of(start: &[u8]) -> Self {
        let start = &start[..start.len().min(SNIFF_LEN as usize)];
        let map = car_header::locate(start, start.len()).and_then(|range| start.get(range));
        match map.and_then(|map| car_header::version(map, ExtraFields::Reject)) {
            Some(CarVersion::V1) => Self::CarV1,
            Some(CarVersion::V2) => Self::CarV2,
            _ => Self::Bytes,
        }
    }

    pub fn content_type(self) -> &'static str {
        match self {
            Self::Bytes => "application/octet-stream",
            Self::CarV1 => "application/vnd.ipld.car; version=1",
            Self::CarV2 => "application/vnd.ipld.car; version=2",
        }
    }

    pub fn extension(self) -> &'static str {
        if self == Self::Bytes { "" } else { ".car" }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With this many roots, each a raw block's CID.
    fn car_v1(roots: u8) -> Vec<u8> {
        let root = [&b"\xd8\x2a\x58\x25\x00\x01\x55\x12\x20"[..], &[7; 32]].concat();
        let header =
            [&b"\xa2\x65roots"[..], &[0x80 + roots], &root.repeat(roots.into()), b"\x67version\x01"].concat();
        let len = header.len();
        [if len < 0x80 { vec![len as u8] } else { vec![len as u8 | 0x80, (len >> 7) as u8] }, header].concat()
    }

    #[test]
    fn only_a_whole_car_header_makes_a_car() {
        for roots in [0, 1, 20] {
            let car = car_v1(roots);
            assert_eq!(Media::of(&[&car[..], b"blocks"].concat()), Media::CarV1);
            assert!((0..car.len()).all(|cut| Media::of(&car[..cut]) == Media::Bytes));
        }
        assert_eq!(Media::of(b"\x0a\xa1\x67version\x02 and the rest"), Media::CarV2);
        assert_eq!(Media::of(b"\x0a\xa1\x67version\x01 and the rest"), Media::Bytes);
        assert_eq!(Media::of("<html><script>alert(1)</script>".repeat(9).as_bytes()), Media::Bytes);
    }
}
