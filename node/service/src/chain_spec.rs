//! The development chain.

use holdfast_runtime::{
    AccountId, AuditRules, BABE_EPOCH_CONFIG, Balance, Rules, SessionKeys, UNIT, WASM_BINARY,
};
use sc_service::{ChainType, GenericChainSpec, Properties};
use serde_json::{Value, json};
use sp_core::{Pair, sr25519};
use sp_keyring::{Ed25519Keyring, Sr25519Keyring as Keyring};

/// How many miners' accounts the development chain funds.
pub const DEV_MINERS: usize = 64;

const FUNDS: Balance = 10_000_000 * UNIT;
const SPACE_GIB: u32 = 1_024;
const SPACE_DAYS: u32 = 365;

/// The secret of a development miner's account.
pub fn dev_miner_suri(index: usize) -> String {
    format!("//Miner//{index}")
}

/// `dev`, or the path of a chain spec.
pub(crate) fn load(id: &str) -> Result<GenericChainSpec, String> {
    match id {
        "dev" => development(),
        "" => Err("name a chain: --dev, or --chain with the path of its chain spec".into()),
        path => GenericChainSpec::from_json_file(path.into()),
    }
}

fn development() -> Result<GenericChainSpec, String> {
    let wasm = WASM_BINARY.ok_or("this binary was built without its Wasm runtime (SKIP_WASM_BUILD)")?;
    let token = [("tokenSymbol", json!("HOLD")), ("tokenDecimals", json!(12)), ("ss58Format", json!(42))];
    Ok(GenericChainSpec::builder(wasm, None)
        .with_name("Holdfast Development")
        .with_id("dev")
        .with_chain_type(ChainType::Development)
        .with_properties(Properties::from_iter(token.map(|(key, value)| (key.to_owned(), value))))
        .with_genesis_config_patch(development_genesis()?)
        .build())
}

fn development_genesis() -> Result<Value, String> {
    let alice = Keyring::Alice.to_account_id();
    let buyers = [Keyring::Alice, Keyring::Bob, Keyring::Charlie, Keyring::Dave, Keyring::Eve];
    let buyers = buyers.map(Keyring::to_account_id);

    let mut funded = buyers.to_vec();
    funded.push(Keyring::Ferdie.to_account_id());
    for index in 0..DEV_MINERS {
        let key =
            sr25519::Pair::from_string(&dev_miner_suri(index), None).map_err(|error| error.to_string())?;
        funded.push(AccountId::from(key.public()));
    }
    let keys =
        SessionKeys { babe: Keyring::Alice.public().into(), grandpa: Ed25519Keyring::Alice.public().into() };
    let rules = Rules {
        transfer_blocks: 20,
        transfer_bytes_per_block: 16 << 20,
        calculate_blocks: 5,
        repair_blocks: 20,
        ..Rules::default()
    };

    Ok(json!({
        "timing": { "slotMillis": 1_000, "epochSlots": 600 },
        "babe": { "epochConfig": BABE_EPOCH_CONFIG },
        "session": { "keys": [(&alice, &alice, keys)] },
        "sudo": { "key": alice },
        "balances": { "balances": funded.iter().map(|account| (account, FUNDS)).collect::<Vec<_>>() },
        "miners": { "collateralPerGib": 10 * UNIT, "exitBlocks": 200 },
        "space": {
            "pricePerGibDay": UNIT,
            "blocksPerDay": 86_400,
            "noticeBlocks": 3_600,
            "graceBlocks": 3_600,
            "purchases": buyers.map(|account| (account, SPACE_GIB, SPACE_DAYS)),
        },
        "fileBank": { "rules": rules, "depositPerItem": UNIT / 100, "depositPerByte": UNIT / 100_000 },
        "audit": { "rules": AuditRules { period_blocks: 20, seed_blocks: 3, max_faults: 3, ..AuditRules::default() } },
    }))
}
