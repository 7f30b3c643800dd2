//! Builds a chain spec from the few settings that differ between chains.

use holdfast_primitives::governance::Term;
use holdfast_runtime::{AccountId, AuditRules, BABE_EPOCH_CONFIG, Balance, Rules, SessionKeys, WASM_BINARY};
use sc_service::{ChainType, GenericChainSpec, Properties};
use serde_json::{Value, json};

const MILLIS_IN_A_DAY: u64 = 86_400_000;

/// This binary's runtime.
pub fn runtime_wasm() -> Result<&'static [u8], String> {
    WASM_BINARY.ok_or_else(|| "this binary was built without its Wasm runtime (SKIP_WASM_BUILD)".into())
}

pub struct Genesis {
    pub name: String,
    pub id: String,
    /// Whether miners may be dialled at private addresses.
    pub is_local: bool,
    /// Multiaddresses that end with a peer id.
    pub boot_nodes: Vec<String>,
    pub block_millis: u64,
    pub session_blocks: u32,
    pub period_blocks: u32,
    pub max_faults: u32,
    pub sudo: [u8; 32],
    pub validators: Vec<([u8; 32], SessionKeys)>,
    pub balances: Vec<([u8; 32], Balance)>,
    /// Terms that are left out have the pallets' defaults.
    pub terms: Vec<Term>,
}

impl Genesis {
    /// The raw chain spec, as JSON. Every node must start from these same bytes.
    pub fn chain_spec(&self) -> Result<String, String> {
        let kind = if self.is_local { ChainType::Local } else { ChainType::Live };
        self.build(kind, self.patch())?.as_json(true)
    }

    pub(crate) fn build(&self, kind: ChainType, patch: Value) -> Result<GenericChainSpec, String> {
        let token = [("tokenSymbol", json!("HOLD")), ("tokenDecimals", json!(12)), ("ss58Format", json!(42))];
        let boot_nodes = self
            .boot_nodes
            .iter()
            .map(|address| address.parse().map_err(|error| format!("{address}: {error}")));
        Ok(GenericChainSpec::builder(runtime_wasm()?, None)
            .with_name(&self.name)
            .with_id(&self.id)
            .with_chain_type(kind)
            .with_boot_nodes(boot_nodes.collect::<Result<_, _>>()?)
            .with_properties(Properties::from_iter(token.map(|(key, value)| (key.to_owned(), value))))
            .with_genesis_config_patch(patch)
            .build())
    }

    pub(crate) fn patch(&self) -> Value {
        let account = |bytes: &[u8; 32]| AccountId::new(*bytes);
        let keys: Vec<_> =
            self.validators.iter().map(|(who, keys)| (account(who), account(who), keys)).collect();
        let balances: Vec<_> = self.balances.iter().map(|(who, funds)| (account(who), funds)).collect();
        let (period_blocks, max_faults) = (self.period_blocks, self.max_faults);
        let seed_blocks = (period_blocks / 6).clamp(1, AuditRules::default().seed_blocks);
        let mut patch = json!({
            "timing": { "slotMillis": self.block_millis, "epochSlots": self.session_blocks },
            "babe": { "epochConfig": BABE_EPOCH_CONFIG },
            "session": { "keys": keys },
            "sudo": { "key": account(&self.sudo) },
            "balances": { "balances": balances },
            "space": { "blocksPerDay": MILLIS_IN_A_DAY / self.block_millis },
            "fileBank": { "rules": Rules::default() },
            "audit": { "rules": AuditRules { period_blocks, seed_blocks, max_faults, ..AuditRules::default() } },
        });
        for term in &self.terms {
            let (path, value) = genesis_field(*term);
            *path.split('.').fold(&mut patch, |inner, key| &mut inner[key]) = value;
        }
        patch
    }
}

/// Returns a term's path in the genesis config, and its value there.
fn genesis_field(term: Term) -> (&'static str, Value) {
    match term {
        Term::PricePerGibDay(value) => ("space.pricePerGibDay", json!(value)),
        Term::CollateralPerGib(value) => ("miners.collateralPerGib", json!(value)),
        Term::DepositPerItem(value) => ("fileBank.depositPerItem", json!(value)),
        Term::DepositPerByte(value) => ("fileBank.depositPerByte", json!(value)),
        Term::Slash(value) => ("audit.rules.slash", json!(value)),
        Term::MaxDays(value) => ("space.maxDays", json!(value)),
        Term::MaxSegments(value) => ("fileBank.rules.maxSegments", json!(value)),
        Term::MaxParity(value) => ("fileBank.rules.maxParity", json!(value)),
        Term::NoticeBlocks(value) => ("space.noticeBlocks", json!(value)),
        Term::GraceBlocks(value) => ("space.graceBlocks", json!(value)),
        Term::ExitBlocks(value) => ("miners.exitBlocks", json!(value)),
        Term::TransferBlocks(value) => ("fileBank.rules.transferBlocks", json!(value)),
        Term::TransferBytesPerBlock(value) => ("fileBank.rules.transferBytesPerBlock", json!(value)),
        Term::CalculateBlocks(value) => ("fileBank.rules.calculateBlocks", json!(value)),
        Term::RepairBlocks(value) => ("fileBank.rules.repairBlocks", json!(value)),
    }
}
