use holdfast_miner::{Config, Directory};
use std::fs;

/// Miners' directories hold this format, so it must go on being read.
const VERSION_1: &str = r#"version = 1
rpc = "ws://127.0.0.1:9944"
capacity = "500 GiB"
keep_free = "1 GB"
listen = "/ip4/0.0.0.0/tcp/30400"
public_addresses = ["/dns/miner.example/tcp/30400"]
"#;

fn expected() -> Config {
    Config {
        rpc: "ws://127.0.0.1:9944".into(),
        capacity_bytes: 500 << 30,
        keep_free_bytes: 1_000_000_000,
        scrub_bytes_per_second: 32 << 20,
        scrub_periods: 168,
        listen: "/ip4/0.0.0.0/tcp/30400".parse().unwrap(),
        public_addresses: vec!["/dns/miner.example/tcp/30400".parse().unwrap()],
    }
}

#[test]
fn version_1_reads_however_it_was_saved() {
    let dir = tempfile::tempdir().unwrap();
    Directory::init(dir.path(), &Config { capacity_bytes: 1, ..expected() }, None).unwrap();
    let windows = format!("\u{feff}{}", VERSION_1.replace('\n', "  \r\n").replace("500 GiB", " 500gib "));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [VERSION_1.as_bytes(), windows.as_bytes(), &utf16] {
        fs::write(dir.path().join("config.toml"), bytes).unwrap();
        assert_eq!(Directory::open(dir.path()).unwrap().config, expected());
    }
}

#[test]
fn every_size_is_written_exactly() {
    for capacity_bytes in [1, 1 << 20, (1 << 30) + 1, 3_000_000_000_000, (1 << 50) + 1] {
        let config = Config {
            capacity_bytes,
            keep_free_bytes: 0,
            scrub_bytes_per_second: capacity_bytes,
            scrub_periods: 2,
            ..expected()
        };
        assert_eq!(Config::from_toml(&config.to_toml()).unwrap(), config);
    }
}

#[test]
fn an_error_names_its_cause() {
    let mistakes = [
        ("version = 1", "version = 2", "version 2"),
        ("keep_free", "keepfree", "unknown field `keepfree`"),
        ("keep_free = \"1 GB\"", "scrub_rate = \"0\"", "scrub_rate and scrub_periods must be above zero"),
        ("keep_free = \"1 GB\"", "domain = \"rack 1\"", "a failure domain has 1 to 64"),
        ("keep_free = \"1 GB\"", "domain = \" \"", "line 4"),
        ("500 GiB", "lots", "line 3"),
        ("500 GiB", "0 GiB", "above zero"),
        ("\"/dns/miner.example/tcp/30400\"", "", "give a public address"),
    ];
    for (right, wrong, cause) in mistakes {
        let error = Config::from_toml(&VERSION_1.replace(right, wrong)).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_domain_is_optional_and_has_one_spelling() {
    let dir = tempfile::tempdir().unwrap();
    let directory = Directory::init(dir.path(), &expected(), None).unwrap();
    assert_eq!(directory.domain().unwrap(), None);
    fs::write(dir.path().join("config.toml"), format!("{VERSION_1}domain = ' Acme/FRA-1 '\n[http]\n"))
        .unwrap();
    assert_eq!(directory.domain().unwrap().unwrap().as_str(), "acme/fra-1");
    directory.set_domain(&"b".parse().unwrap()).unwrap();
    assert_eq!(directory.domain().unwrap().unwrap().as_str(), "b");
    assert_eq!(Directory::open(dir.path()).unwrap().config, expected());
}
