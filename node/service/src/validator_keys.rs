//! The keys of a validator's node, in the places where the SDK looks for them.

use holdfast_runtime::SessionKeys;
use holdfast_util::fs::write_if_absent;
use sc_network::config::{NodeKeyConfig, Secret};
use sp_core::{Pair, crypto::key_types, ed25519, sr25519};
use std::{io, path::Path};

pub struct ValidatorKeys {
    pub session: SessionKeys,
    pub peer_id: String,
}

impl ValidatorKeys {
    /// Makes new keys under a node's base path.
    pub fn create(base_path: &Path, chain_id: &str) -> io::Result<Self> {
        let dir = base_path.join("chains").join(chain_id);
        let ((author, author_seed), (voter, voter_seed)) =
            (sr25519::Pair::generate(), ed25519::Pair::generate());
        for (kind, public, seed) in [
            (key_types::BABE, author.public().0, author_seed),
            (key_types::GRANDPA, voter.public().0, voter_seed),
        ] {
            let name = hex::encode([&kind.0[..], &public].concat());
            write_if_absent(&dir.join("keystore").join(name), &format!("\"0x{}\"", hex::encode(seed)))?;
        }
        let file = dir.join("network/secret_ed25519");
        write_if_absent(&file, &hex::encode(ed25519::Pair::generate().1))?;
        let peer_id =
            NodeKeyConfig::Ed25519(Secret::File(file)).into_keypair()?.public().to_peer_id().to_string();
        Ok(Self {
            session: SessionKeys { babe: author.public().into(), grandpa: voter.public().into() },
            peer_id,
        })
    }
}
