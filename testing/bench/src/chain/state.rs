//! What one stored GiB adds to the chain's state.

use super::actors::{File, finish_deals, genesis, next_block, register};
use crate::figures::Table;
use anyhow::Result;
use holdfast_primitives::GIB;
use sp_runtime::Storage;
use sp_state_machine::BasicExternalities;

const MINERS: u32 = 9;
/// The bytes of values that CESS's storage layout takes for a GiB.
const MAX_VALUE_BYTES: usize = 41_000;

/// Entries, the bytes of their keys, and those of their values.
fn size(storage: &Storage) -> [usize; 3] {
    [storage.top.len(), storage.top.keys().map(Vec::len).sum(), storage.top.values().map(Vec::len).sum()]
}

/// Measures a second file, to leave out the counters that the first one creates.
fn growth() -> Result<[usize; 3]> {
    let mut storage = genesis(MINERS)?;
    BasicExternalities::execute_with_storage(&mut storage, || (0..MINERS).try_for_each(register))?;
    let mut store = |seed| -> Result<[usize; 3]> {
        BasicExternalities::execute_with_storage(&mut storage, || {
            File::new(seed, GIB)?.store()?;
            finish_deals();
            next_block();
            anyhow::Ok(())
        })?;
        Ok(size(&storage))
    };
    let (before, after) = (store(0)?, store(1)?);
    Ok(std::array::from_fn(|index| after[index] - before[index]))
}

pub fn run(table: &mut Table) -> Result<()> {
    let [entries, keys, values] = growth()?;
    table.add(
        "chain state for a GiB",
        format!("values {:.1} kB", values as f64 / 1e3),
        format!("{entries} keys: {:.1} kB", keys as f64 / 1e3),
        "values under 41 kB",
        values < MAX_VALUE_BYTES,
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gib_adds_its_hashes_and_under_41_kb_of_values() {
        let [_, _, values] = growth().unwrap();
        assert!((33 * 8 * 32..MAX_VALUE_BYTES).contains(&values), "{values}");
    }
}
