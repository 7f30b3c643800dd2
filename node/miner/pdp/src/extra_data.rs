//! Reads the IPFS indexing flag from a new set's `extraData`, which is Solidity ABI without a selector.

use alloy_sol_types::{
    SolType,
    sol_data::{Address, Array, Bytes, Uint},
};

const FLAG: &[u8] = b"withIPFSIndexing";

/// The payer, the client's number for the set, keys, values and a signature. A string is encoded as bytes are.
type Create = (Address, Uint<256>, Array<Bytes>, Array<Bytes>, Bytes);
/// The `extraData` of a creation, followed by that of an addition.
type CreateAndAdd = (Bytes, Bytes);

/// False for data that does not decode.
pub(crate) fn requests_ipfs_indexing(extra_data: &[u8]) -> bool {
    let wrapped = CreateAndAdd::abi_decode_params(extra_data)
        .and_then(|(create, _)| Create::abi_decode_params(&create));
    let create = wrapped.or_else(|_| Create::abi_decode_params(extra_data));
    create.is_ok_and(|(_, _, keys, ..)| keys.iter().any(|key| key[..] == *FLAG))
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use rand::{Rng, SeedableRng, rngs::StdRng};

    pub fn create(keys: &[&str], values: &[&str]) -> Vec<u8> {
        let list = |texts: &[&str]| texts.iter().map(|text| text.as_bytes().to_vec().into()).collect();
        let fields: <Create as SolType>::RustType =
            ([7; 20].into(), Default::default(), list(keys), list(values), [1; 65].into());
        Create::abi_encode_params(&fields)
    }

    #[test]
    fn only_that_key_is_the_flag_in_either_form() {
        for (keys, values, expected) in [
            (&["withCDN", "withIPFSIndexing"][..], &["", "false"][..], true),
            (&["label"], &["withIPFSIndexing"], false),
            (&["withIPFSIndexing2"], &[""], false),
            (&[], &[], false),
        ] {
            let plain = create(keys, values);
            let wrapped = CreateAndAdd::abi_encode_params(&(&plain, create(&["withIPFSIndexing"], &[""])));
            assert_eq!(
                [requests_ipfs_indexing(&plain), requests_ipfs_indexing(&wrapped)],
                [expected; 2],
                "{keys:?}"
            );
        }
    }

    #[test]
    fn what_does_not_decode_is_off() {
        let (flagged, mut random) = (create(&["withIPFSIndexing"], &[""]), StdRng::seed_from_u64(10));
        assert!((0..flagged.len() - 32).all(|cut| !requests_ipfs_indexing(&flagged[..cut])));
        assert!(!requests_ipfs_indexing(FLAG) && !requests_ipfs_indexing(&[0xff; 4_096]));
        for _ in 0..5_000 {
            let mut changed = create(&["other"], &[""]);
            let word = 32 * random.gen_range(0..changed.len() / 32);
            changed[word + random.gen_range(23..32)] = random.r#gen();
            assert!(!requests_ipfs_indexing(&changed));
        }
    }
}
