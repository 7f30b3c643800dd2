//! Keys, and the files that people keep them in. The command's tests cover the rest, on a real node.

use holdfast_chain::{Key, KeyError};
use tempfile::NamedTempFile;

const ALICE: &str = "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY";
const DEV_PHRASE: &str = "bottom drive obey lake curtain smoke basket hold race lonely fit walk";

fn account_in_file(bytes: &[u8]) -> Result<String, KeyError> {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Key::from_file(file.path()).map(|key| key.account().to_string())
}

#[test]
fn a_key_file_reads_the_same_however_it_was_saved() {
    let spaced = format!(" \t{}//Alice \r\n\r\n", DEV_PHRASE.replace(' ', " \u{a0}"));
    for text in ["//Alice", "//Alice\n", "\n//Alice\r", &spaced] {
        for text in [text.to_owned(), format!("\u{feff}{text}")] {
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes(), &little, &big] {
                assert_eq!(account_in_file(bytes).unwrap(), ALICE, "{bytes:?}");
            }
        }
    }
}

#[test]
fn a_file_that_holds_no_key_never_falls_back_to_a_public_one() {
    let cases: [(&[u8], &str); 7] = [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"//Alice\n//Bob\n", "more than one line"),
        (b"0x1234", "not a secret phrase"),
        (b"bottom drive obey", "not a secret phrase"),
        (b"//Alice\xff", "not UTF-8 or UTF-16"),
        (&[b' '; 2 << 20], "over 1 MiB"),
    ];
    for (bytes, cause) in cases {
        let error = account_in_file(bytes).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn generated_keys_differ_and_read_back() {
    let [first, second] = [(); 2].map(|()| Key::generate_suri());
    assert_ne!(first, second);
    assert_eq!(
        account_in_file(first.as_bytes()).unwrap(),
        Key::from_suri(&first).unwrap().account().to_string()
    );
}

#[test]
fn a_key_of_the_development_phrase_is_public_however_it_is_written() {
    let dev_seed = "0xfac7959dbfe72f052e5a0c3c8d6530f202b02fd8f9f5ca3580ec8deb7797479e//Alice";
    let alices_seed = "0xe5be9a5092b81bca64be81d212e7f2f9eba183bb7a90954f7b76361f6edb5c0a";
    let key = |suri: &str| Key::from_suri(suri).unwrap();
    for suri in [dev_seed, alices_seed] {
        assert_eq!(key(suri).account().to_string(), ALICE);
    }
    let spelt_out = format!("{DEV_PHRASE}//mine");
    for suri in ["//Alice", "//mine//0", "/dir/me.key", DEV_PHRASE, &spelt_out, dev_seed, alices_seed] {
        assert!(key(suri).is_public(), "{suri}");
    }
    assert!(!key(&format!("{}//Alice", Key::generate_suri())).is_public());
}
