//! What is declared of a file, which needs no network.

use holdfast_client::{ClientError, Event, Manifest, Observer, Source};
use holdfast_encoding::piece_of;
use holdfast_primitives::{declaration, geometry::SEGMENT_SIZE};
use rand::{RngCore, SeedableRng, rngs::StdRng};
use std::{fs, io::Write, sync::Arc};
use tempfile::NamedTempFile;

const SEGMENT: usize = SEGMENT_SIZE as usize;

fn manifest(source: &Source, parity: u8) -> Result<Manifest, ClientError> {
    Manifest::of(source, parity, &(Arc::new(|_| ()) as Observer))
}

#[test]
fn at_every_boundary_it_names_the_files_cid_and_passes_the_chains_check() {
    let mut bytes = vec![0; 2 * SEGMENT + 1];
    StdRng::seed_from_u64(1).fill_bytes(&mut bytes);
    let small = [0, 1, 127, 128, 254, 255, 508, 509, 1_016, 1_017, 70_000];
    for size in small.into_iter().chain([SEGMENT / 2 + 1, SEGMENT, SEGMENT + 1, 2 * SEGMENT + 1]) {
        let manifest = manifest(&Source::spool(&bytes[..size], "bytes".as_ref()).unwrap(), 2).unwrap();
        assert_eq!(manifest.file, piece_of(&bytes[..size]), "{size} bytes");
        let shape = declaration::check(&manifest.file, &manifest.segments).unwrap();
        assert_eq!(shape.parity, if size == 0 { 0 } else { 2 });
    }
}

#[test]
fn another_parity_is_another_copy_of_the_same_file() {
    let source = Source::spool(&b"some bytes"[..], "bytes".as_ref()).unwrap();
    let [one, twelve] = [1, 12].map(|parity| manifest(&source, parity).unwrap());
    assert_eq!(one.file, twelve.file);
    assert_ne!(one.deal_hash, twelve.deal_hash);
    assert_eq!((one.charged_bytes(), twelve.charged_bytes()), (5 * 254, 16 * 254));
    for parity in [0, 13] {
        assert!(matches!(manifest(&source, parity), Err(ClientError::Parity(_))));
    }
}

#[test]
fn a_file_that_shrinks_before_it_is_hashed_or_grows_meanwhile_has_changed() {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, [1; 2_000]).unwrap();
    let source = Source::open(file.path()).unwrap();
    file.as_file().set_len(1_000).unwrap();
    assert!(matches!(manifest(&source, 4), Err(ClientError::Changed(_))));

    let source = Source::open(file.path()).unwrap();
    let writer = fs::File::options().append(true).open(&file).unwrap();
    let grow: Observer = Arc::new(move |_: Event| (&writer).write_all(b"more").unwrap());
    assert!(matches!(Manifest::of(&source, 4, &grow), Err(ClientError::Changed(_))));
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_misstates_its_size_is_read_to_its_real_end() {
    // The first claims a whole page, and the second nothing.
    for path in ["/sys/devices/system/cpu/online", "/proc/version"] {
        let source = Source::open(path.as_ref()).unwrap();
        assert_eq!(manifest(&source, 1).unwrap().file, piece_of(&fs::read(path).unwrap()), "{path}");
    }
}
