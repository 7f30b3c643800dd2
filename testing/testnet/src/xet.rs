//! Xorbs, and the requests of the Xet API.

use crate::{Http, Reply, Value, random_bytes, text};
use holdfast_xet_format::{Hash, Scheme, Xorb, XorbParser, write};
use std::path::{Path, PathBuf};

/// A xorb of random chunks, in every scheme.
pub struct TestXorb {
    pub xorb: Xorb,
    /// Each chunk as it is sent.
    pub stored: Vec<Vec<u8>>,
}

impl TestXorb {
    pub fn random(seed: u64, chunks: usize, len: usize) -> Self {
        Self::in_schemes(seed, chunks, len, &Scheme::ALL)
    }

    pub fn in_schemes(seed: u64, chunks: usize, len: usize, schemes: &[Scheme]) -> Self {
        let raw = random_bytes(seed, chunks * len);
        let stored: Vec<_> = raw
            .chunks(len)
            .zip(schemes.iter().cycle())
            .map(|(raw, scheme)| write::chunk(*scheme, raw))
            .collect();
        Self { xorb: XorbParser::parse(&stored.concat()).unwrap(), stored }
    }

    pub fn path(&self) -> String {
        format!("/v1/xorbs/default/{}", self.xorb.hash)
    }

    /// Where the gateway with this directory caches it.
    pub fn cached_in(&self, gateway: &Path) -> PathBuf {
        gateway.join(format!("xet/cache/{}", self.xorb.hash))
    }

    /// The file of all its chunks.
    pub fn file(&self) -> Hash {
        write::file_hash(&[(&self.xorb, 0..self.stored.len())])
    }

    pub fn shard(&self) -> Vec<u8> {
        write::shard(&[&[(&self.xorb, 0..self.stored.len())]], &[&self.xorb])
    }
}

impl Http {
    #[track_caller]
    pub fn post_xorb(&self, packed: &TestXorb) -> bool {
        self.send("POST", &packed.path(), packed.stored.concat()).json()["was_inserted"].as_bool().unwrap()
    }

    pub fn post_shard(&self, shard: Vec<u8>) -> Reply {
        self.send("POST", "/v1/shards", shard)
    }

    #[track_caller]
    pub fn store(&self, packed: &TestXorb) {
        self.post_xorb(packed);
        self.post_shard(packed.shard()).has(200);
    }

    pub fn plan(&self, file: Hash) -> Reply {
        self.get(&format!("/v2/reconstructions/{file}"))
    }

    /// Without the token.
    pub fn fetch(&self, url: &Value, range: &str) -> Reply {
        Http::at(&self.url).with("range", range).get(text(url).strip_prefix(&self.url).unwrap())
    }

    /// The xorb, by way of its file.
    #[track_caller]
    pub fn read(&self, packed: &TestXorb) -> Reply {
        self.fetch(
            &self.plan(packed.file()).json()["xorbs"][packed.xorb.hash.to_string()][0]["url"],
            "bytes=0-",
        )
    }

    #[track_caller]
    pub fn assert_serves(&self, packed: &TestXorb) {
        assert!(self.read(packed).has(206).body == packed.stored.concat(), "it came back with other bytes");
    }
}
