//! The Xet API, request by request. `tests/test_xet.py` has the real client.

mod crashes;
mod durability;
mod requests;

use crate::support::*;
use holdfast_xet_format::{Hash, Scheme, Xorb, XorbParser, write};
use std::path::PathBuf;

/// A xorb of random chunks, in every scheme.
struct Packed {
    xorb: Xorb,
    stored: Vec<Vec<u8>>,
}

impl Packed {
    fn random(seed: u64, chunks: usize, len: usize) -> Self {
        Self::in_schemes(seed, chunks, len, &Scheme::ALL)
    }

    fn in_schemes(seed: u64, chunks: usize, len: usize, schemes: &[Scheme]) -> Self {
        let raw = random_bytes(seed, chunks * len);
        let stored: Vec<_> = raw
            .chunks(len)
            .zip(schemes.iter().cycle())
            .map(|(raw, scheme)| write::chunk(*scheme, raw))
            .collect();
        Self { xorb: XorbParser::parse(&stored.concat()).unwrap(), stored }
    }

    fn path(&self) -> String {
        format!("/v1/xorbs/default/{}", self.xorb.hash)
    }

    /// The file of all its chunks.
    fn file(&self) -> Hash {
        write::file_hash(&[(&self.xorb, 0..self.stored.len())])
    }

    fn shard(&self) -> Vec<u8> {
        write::shard(&[&[(&self.xorb, 0..self.stored.len())]], &[&self.xorb])
    }
}

impl Http {
    #[track_caller]
    fn post_xorb(&self, packed: &Packed) -> bool {
        self.send("POST", &packed.path(), packed.stored.concat()).json()["was_inserted"].as_bool().unwrap()
    }

    fn post_shard(&self, shard: Vec<u8>) -> Reply {
        self.send("POST", "/v1/shards", shard)
    }

    #[track_caller]
    fn store(&self, packed: &Packed) {
        self.post_xorb(packed);
        self.post_shard(packed.shard()).has(200);
    }

    fn plan(&self, file: Hash) -> Reply {
        self.get(&format!("/v2/reconstructions/{file}"))
    }

    /// Without the token.
    fn fetch(&self, url: &Value, range: &str) -> Reply {
        Http::at(&json!(self.url)).with("range", range).get(text(url).strip_prefix(&self.url).unwrap())
    }

    /// The xorb, by way of its file.
    #[track_caller]
    fn read(&self, packed: &Packed) -> Reply {
        self.fetch(
            &self.plan(packed.file()).json()["xorbs"][packed.xorb.hash.to_string()][0]["url"],
            "bytes=0-",
        )
    }

    #[track_caller]
    fn assert_serves(&self, packed: &Packed) {
        assert!(self.read(packed).has(206).body == packed.stored.concat(), "it came back with other bytes");
    }
}

/// A gateway of the test's own, with Alice's account.
struct Gateway {
    process: Running,
    writer: Http,
    dir: PathBuf,
}

impl Gateway {
    fn start(network: &Network, name: &str, settings: &str) -> Self {
        Self::configure(network, name, settings);
        Self::resume(network, name)
    }

    fn configure(network: &Network, name: &str, settings: &str) {
        let dir = network.path(name);
        std::fs::create_dir_all(&dir).unwrap();
        let config = format!("version = 1\n[http]\nlisten = \"127.0.0.1:0\"\n[xet]\n{settings}");
        write_file(dir.as_ref(), "config.toml", config.as_bytes());
    }

    fn resume(network: &Network, name: &str) -> Self {
        let dir = network.path(name);
        let mut process = network.spawn("//Alice", &["gateway", "-d", &dir]);
        let http = Http::at(&process.announcement()["http"]);
        let grant = network.ask(&["gateway", "token", "-d", &dir, "--scope", "write"]).json();
        Self { process, writer: http.with_token(&grant["token"]), dir: dir.into() }
    }

    fn cached(&self, packed: &Packed) -> PathBuf {
        self.dir.join(format!("xet/cache/{}", packed.xorb.hash))
    }
}

fn objects(network: &Network, user: &str) -> Vec<Value> {
    list(&network.run(user, &["ls"]).json()).to_vec()
}
