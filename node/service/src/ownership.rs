//! Whose database this is. Given another chain's spec with the same id, the SDK would quietly go on with the
//! chain that it has.

use crate::chain_spec::is_built_in;
use holdfast_chain::text;
use sc_service::{Configuration, Error};
use sp_core::Encode;
use sp_io::hashing::blake2_256;

const FILE: &str = "genesis.txt";
const VERSION: &str = "1";

/// A built-in chain gets a new genesis with every runtime, and keeps the one that it began with.
pub(crate) fn claim(config: &Configuration) -> Result<(), Error> {
    if is_built_in(config.chain_spec.id()) {
        return Ok(());
    }
    let genesis = config.chain_spec.as_storage_builder().build_storage()?.top;
    let (path, ours) = (config.data_path.join(FILE), hex::encode(genesis.using_encoded(blake2_256)));
    // It goes with the database, so that `purge-chain` frees the directory.
    if config.database.path().is_none_or(|database| !database.exists()) {
        return Ok(text::replace(&path, &format!("{VERSION} {ours}\n"))?);
    }
    // A database without the file is not claimed, since this spec may be the wrong one.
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
