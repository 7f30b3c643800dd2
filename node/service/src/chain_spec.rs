//! The built-in chains, whose keys are public: `dev` with one validator, and `local` with four.

use crate::Genesis;
use holdfast_primitives::governance::Term;
use holdfast_runtime::{Balance, SessionKeys, UNIT};
use sc_service::{ChainType, GenericChainSpec};
use serde_json::json;
use sp_core::{Pair, ed25519, sr25519};
use sp_keyring::Sr25519Keyring as Keyring;

/// How many miners' accounts the development chain funds.
pub const DEV_MINERS: usize = 64;

const FUNDS: Balance = 10_000_000 * UNIT;
const SPACE_GIB: u32 = 1_024;
const SPACE_DAYS: u32 = 365;
/// A spec from `export-state` holds all of a chain's state.
const MAX_SPEC_MIB: u64 = 1 << 16;

/// The secret of a development miner's account.
pub fn dev_miner_suri(index: usize) -> String {
    format!("//Miner//{index}")
}

pub(crate) fn is_built_in(id: &str) -> bool {
    matches!(id, "dev" | "local")
}

/// `dev`, `local`, or the path of a chain spec.
pub(crate) fn load(id: &str) -> Result<GenericChainSpec, String> {
    match id {
        "dev" => built_in("Holdfast Development", id, ChainType::Development, 1),
        "local" => built_in("Holdfast Local", id, ChainType::Local, 4),
        "" => Err("name a chain: --dev, or --chain with `local` or the path of a chain spec".into()),
        path => {
            let text = holdfast_util::text::read_up_to(path.as_ref(), MAX_SPEC_MIB);
            let text = text.map_err(|error| format!("cannot read the chain spec {path:?}: {error}"))?;
            GenericChainSpec::from_json_bytes(text.into_bytes())
        }
    }
}

fn built_in(name: &str, id: &str, kind: ChainType, validators: usize) -> Result<GenericChainSpec, String> {
    let buyers = [Keyring::Alice, Keyring::Bob, Keyring::Charlie, Keyring::Dave, Keyring::Eve];
    let mut funded: Vec<_> = buyers.iter().chain([&Keyring::Ferdie]).map(|user| user.public().0).collect();
    for index in 0..DEV_MINERS {
        let key =
            sr25519::Pair::from_string(&dev_miner_suri(index), None).map_err(|error| error.to_string())?;
        funded.push(key.public().0);
    }
    let validator = |user: &Keyring| {
        let voter = ed25519::Pair::from_string(&user.to_seed(), None).map_err(|error| error.to_string())?;
        Ok((user.public().0, SessionKeys { babe: user.public().into(), grandpa: voter.public().into() }))
    };
    let genesis = Genesis {
        name: name.into(),
        id: id.into(),
        is_local: true,
        boot_nodes: Vec::new(),
        block_millis: 1_000,
        session_blocks: if validators == 1 { 600 } else { 60 },
        period_blocks: 20,
        max_faults: 3,
        sudo: Keyring::Alice.public().0,
        validators: buyers[..validators].iter().map(validator).collect::<Result<_, String>>()?,
        balances: funded.into_iter().map(|account| (account, FUNDS)).collect(),
        terms: vec![
            Term::PricePerGibDay(UNIT),
            Term::CollateralPerGib(10 * UNIT),
            Term::DepositPerItem(UNIT / 100),
            Term::DepositPerByte(UNIT / 100_000),
            Term::NoticeBlocks(3_600),
            Term::GraceBlocks(3_600),
            Term::ExitBlocks(200),
            Term::TransferBlocks(20),
            Term::TransferBytesPerBlock(16 << 20),
            Term::CalculateBlocks(5),
            Term::RepairBlocks(20),
        ],
    };
    let mut patch = genesis.patch();
    patch["space"]["purchases"] = json!(buyers.map(|user| (user.to_account_id(), SPACE_GIB, SPACE_DAYS)));
    genesis.build(kind, patch)
}
