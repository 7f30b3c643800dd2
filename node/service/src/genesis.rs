//! Builds a chain spec from the few settings that differ between chains.

use holdfast_primitives::{governance::Term, safeguards::Safeguard, traits::Terms};
use holdfast_runtime::{
    AccountId, AuditRules, BABE_EPOCH_CONFIG, Balance, ChainTerms, Miners, Rules, RuntimeOrigin, SessionKeys,
    WASM_BINARY,
};
use sc_service::{ChainSpec, ChainType, GenericChainSpec, Properties};
use serde_json::{Value, json};
use sp_state_machine::BasicExternalities;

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
    ///
    /// The chain starts with the recommended safeguards.
    pub fn chain_spec(&self) -> Result<String, String> {
        self.build(self.kind(), self.patch())?.as_json(true)
    }

    /// As [`chain_spec`](Self::chain_spec), with `safeguards` in place of the recommended ones of their kinds.
    /// Each of `operators` is listed, and gets its failure domain fixed if it has one.
    ///
    /// Beside the spec, it returns every safeguard as the chain starts with it.
    pub fn chain_spec_with(
        &self,
        safeguards: &[Safeguard],
        operators: &[([u8; 32], Option<String>)],
    ) -> Result<(String, Vec<Safeguard>), String> {
        let mut spec = self.build(self.kind(), self.patch())?;
        // The pallets' genesis configs cannot gain fields, so the native runtime amends the state that they built.
        let mut storage = spec.as_storage_builder().build_storage()?;
        let in_force = BasicExternalities::execute_with_storage(&mut storage, || {
            set_safeguards(safeguards)?;
            list_operators(operators)?;
            Ok::<_, String>(ChainTerms::safeguards())
        })?;
        spec.set_storage(storage);
        Ok((spec.as_json(true)?, in_force))
    }

    fn kind(&self) -> ChainType {
        if self.is_local { ChainType::Local } else { ChainType::Live }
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

fn set_safeguards(safeguards: &[Safeguard]) -> Result<(), String> {
    for safeguard in safeguards {
        if !ChainTerms::set_safeguard(*safeguard) {
            return Err(format!("the chain could not work with the safeguard {safeguard:?}"));
        }
    }
    Ok(())
}

fn list_operators(operators: &[([u8; 32], Option<String>)]) -> Result<(), String> {
    for (account, domain) in operators {
        let account = AccountId::new(*account);
        let refused = |error| format!("the chain refused operator {account}: {error:?}");
        Miners::list_operator(RuntimeOrigin::root(), account.clone(), true).map_err(refused)?;
        if let Some(domain) = domain {
            Miners::force_domain(RuntimeOrigin::root(), account.clone(), Some(domain.as_bytes().into()))
                .map_err(refused)?;
        }
    }
    Ok(())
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
