//! Checks that a database belongs to the chain spec that the node was given. With another chain's spec of the
//! same id, the SDK would quietly continue the chain that is in the database.

use crate::chain_spec::is_built_in;
use holdfast_util::{fs, text};
use sc_service::{Configuration, Error};
use sp_core::Encode;
use sp_io::hashing::blake2_256;

const FILE: &str = "genesis.txt";
const VERSION: &str = "1";

/// Records a hash of the genesis state beside a new database, or compares it with an existing database's.
///
/// Built-in chains are exempt: their genesis changes with every runtime, and a database keeps the one that it
/// began with.
pub(crate) fn check_or_record(config: &Configuration) -> Result<(), Error> {
    if is_built_in(config.chain_spec.id()) {
        return Ok(());
    }
    let genesis = config.chain_spec.as_storage_builder().build_storage()?.top;
    let (path, ours) = (config.data_path.join(FILE), hex::encode(genesis.using_encoded(blake2_256)));
    // The file counts only while there is a database, so that `purge-chain` frees the directory.
    if config.database.path().is_none_or(|database| !database.exists()) {
        return Ok(fs::replace(&path, &format!("{VERSION} {ours}\n"))?);
    }
    // Nothing is recorded for an existing database without the file, since this spec may be the wrong one.
    if !path.exists() {
        return Ok(());
    }
    let dir = &config.data_path;
    match text::read(&path)?.trim().split_once(' ') {
        Some((VERSION, theirs)) if theirs == ours => Ok(()),
        Some((VERSION, _)) => {
            Err(format!("{dir:?} belongs to another chain; give its chain spec, or another --base-path")
                .into())
        }
        _ => Err(format!("{dir:?} was written by a newer version of holdfast").into()),
    }
}
