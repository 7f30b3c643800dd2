//! What depends on the runtime's metadata: signing calls, and reading what came of them.

use crate::{
    AccountId, Balance, Block, Call, Chain, ChainError, ChainState, H256, Key, Rejection, SetChange,
    error::Result, state::decode,
};
use codec::Encode;
use serde::Deserialize;
use serde_json::json;
use subxt::{
    ArcMetadata, Metadata, OfflineClient, OfflineClientAtBlock, SubstrateConfig,
    config::{DefaultExtrinsicParamsBuilder, substrate::SpecVersionForRange},
    error::DispatchError,
    events::Phase,
    utils::MultiSignature,
};
use tokio::sync::Mutex;

/// A transaction is valid for this many blocks. After that its call can safely be signed again.
pub(crate) const MORTALITY: u32 = 128;
const METADATA_VERSION: u32 = 15;
/// A runtime raises its transaction version only to say that older programs cannot work with it.
const TRANSACTION_VERSION: u32 = 1;
/// The bytes of the signer, the time point, the multisig and the hash in a `MultisigExecuted` event.
const BEFORE_MULTISIG_RESULT: usize = 32 + 8 + 32 + 32;

/// The runtime that was last used.
#[derive(Default)]
pub(crate) struct RuntimeCache(Mutex<Option<Runtime>>);

#[derive(Clone)]
pub(crate) struct Runtime {
    pub spec_version: u32,
    metadata: ArcMetadata,
    client: OfflineClientAtBlock<SubstrateConfig>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct RuntimeVersion {
    pub spec_name: String,
    spec_version: u32,
    transaction_version: u32,
}

impl RuntimeVersion {
    pub fn check(self) -> Result<Self> {
        let too_old = ChainError::TooOld { spec_version: self.spec_version };
        if self.transaction_version > TRANSACTION_VERSION { Err(too_old) } else { Ok(self) }
    }
}

/// Who signs a call. A bare account gets a blank signature: good for a fee estimate, and useless
/// to a node that would submit it.
pub(crate) enum Signer<'a> {
    Key(&'a Key),
    Blank(&'a AccountId),
}

impl ChainState<'_> {
    /// Fails with `TooOld` if this program cannot work with that runtime.
    pub async fn spec_version(self) -> Result<u32> {
        Ok(self.snapshot(|state| self.chain().runtime_version(state.block().hash)).await?.spec_version)
    }

    /// The runtime that executes the next block.
    pub(crate) async fn runtime(self) -> Result<Runtime> {
        self.snapshot(|state| self.chain().runtime(state.block().hash)).await
    }
}

impl Chain {
    /// Fetches the runtime's metadata now, which the first transaction would otherwise wait for.
    pub async fn load_metadata(&self) -> Result<()> {
        self.best().runtime().await.map(drop)
    }

    async fn runtime_version(&self, at: H256) -> Result<RuntimeVersion> {
        self.request::<RuntimeVersion>("state_getRuntimeVersion", &[json!(at)]).await?.check()
    }

    /// The runtime that executes the child of this block.
    pub(crate) async fn runtime(&self, at: H256) -> Result<Runtime> {
        const METHOD: &str = "Metadata_metadata_at_version";
        let RuntimeVersion { spec_version, transaction_version, .. } = self.runtime_version(at).await?;
        let mut cached = self.runtimes.0.lock().await;
        if let Some(runtime) = cached.as_ref().filter(|runtime| runtime.spec_version == spec_version) {
            return Ok(runtime.clone());
        }
        let bytes: Option<Vec<u8>> =
            decode(METHOD, &self.call_raw(at, METHOD, &METADATA_VERSION.encode()).await?)?;
        let metadata = Metadata::decode_from(&bytes.unwrap_or_default());
        let metadata = metadata.map_err(|error| ChainError::undecodable(METHOD, error))?.arc();
        let config = SubstrateConfig::builder()
            .set_genesis_hash(self.genesis_hash())
            .set_metadata_for_spec_versions([(spec_version, metadata.clone())])
            .set_spec_version_for_block_ranges([SpecVersionForRange {
                block_range: 0..1,
                spec_version,
                transaction_version,
            }])
            .build();
        let client = OfflineClient::new_with_config(config).at_block(0u64);
        let runtime = Runtime {
            spec_version,
            metadata,
            client: client.map_err(|error| ChainError::undecodable(METHOD, error))?,
        };
        *cached = Some(runtime.clone());
        Ok(runtime)
    }
}

impl Runtime {
    /// As the argument of a call that wraps it.
    pub fn encode(&self, call: &Call) -> Result<Vec<u8>> {
        Ok([&self.indices(call)?[..], call.arguments()].concat())
    }

    /// What an account must keep in order to exist.
    pub fn existential_deposit(&self) -> Result<Balance> {
        let pallet = self.metadata.pallet_by_name("Balances");
        let value = pallet.and_then(|pallet| Some(pallet.constant_by_name("ExistentialDeposit")?.value()));
        decode("Balances.ExistentialDeposit", value.unwrap_or_default())
    }

    fn indices(&self, call: &Call) -> Result<[u8; 2]> {
        let (pallet, name) = call.name();
        let find = || {
            let pallet = self.metadata.pallet_by_name(pallet)?;
            Some([pallet.call_index(), pallet.call_variant_by_name(name)?.index])
        };
        find().ok_or_else(|| ChainError::Unsupported(format!("{pallet}.{name}")))
    }

    /// The extrinsic, valid for [`MORTALITY`] blocks from `birth`.
    pub fn sign(&self, call: &Call, signer: Signer, nonce: u32, birth: Block) -> Result<Vec<u8>> {
        self.sign_with_mortality(MORTALITY, call, signer, nonce, birth)
    }

    /// `blocks` is a power of two, from 4 on.
    pub fn sign_with_mortality(
        &self,
        blocks: u32,
        call: &Call,
        signer: Signer,
        nonce: u32,
        birth: Block,
    ) -> Result<Vec<u8>> {
        self.indices(call)?;
        let params = DefaultExtrinsicParamsBuilder::<SubstrateConfig>::new()
            .nonce(nonce.into())
            .mortal_from_unchecked(blocks.into(), birth.number.into(), birth.hash)
            .build();
        let signed =
            self.client.tx().create_v4_signable_offline(call, params).and_then(|mut unsigned| match signer {
                Signer::Key(key) => unsigned.sign(&key.pair),
                Signer::Blank(account) => {
                    unsigned.sign_with_account_and_signature(account, &MultiSignature::Sr25519([0; 64]))
                }
            });
        Ok(signed.map_err(|error| ChainError::undecodable("the metadata of calls", error))?.into_encoded())
    }

    /// What a block's events say of its extrinsic at `index`.
    pub fn outcome(&self, events: Vec<u8>, index: usize) -> Result<SetChange> {
        const WHAT: &str = "System.Events";
        let mut change = SetChange::default();
        for event in self.client.events().from_bytes(events).iter() {
            let event = event.map_err(|error| ChainError::undecodable(WHAT, error))?;
            if event.phase() == Phase::ApplyExtrinsic(index as u32) {
                match (event.pallet_name(), event.event_name()) {
                    ("System", "ExtrinsicSuccess") => return Ok(change),
                    ("System", "ExtrinsicFailed") => return Err(self.rejection(event.field_bytes())),
                    // These succeed even if the call inside them fails.
                    ("Sudo", "Sudid") => self.inner_result(event.field_bytes())?,
                    ("Multisig", "MultisigExecuted") => self.inner_result(
                        event.field_bytes().get(BEFORE_MULTISIG_RESULT..).unwrap_or_default(),
                    )?,
                    ("FileBank", name) => change.apply_event(name, event.field_bytes())?,
                    _ => {}
                }
            }
        }
        Err(ChainError::undecodable(WHAT, "the call has no outcome"))
    }

    /// `visit` gets each event's pallet, name and encoded fields.
    pub fn for_each_event(
        &self,
        events: Vec<u8>,
        mut visit: impl FnMut(&str, &str, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.client.events().from_bytes(events).iter().try_for_each(|event| {
            let event = event.map_err(|error| ChainError::undecodable("System.Events", error))?;
            visit(event.pallet_name(), event.event_name(), event.field_bytes())
        })
    }

    fn inner_result(&self, bytes: &[u8]) -> Result<()> {
        if let [1, error @ ..] = bytes { Err(self.rejection(error)) } else { Ok(()) }
    }

    /// The error with this index in this pallet.
    pub fn pallet_error(&self, pallet: &str, index: u8) -> Option<Rejection> {
        let variant = self.metadata.pallet_by_name(pallet)?.error_variant_by_index(index)?;
        Some(Rejection { name: format!("{pallet}.{}", variant.name), explanation: sentence(&variant.docs) })
    }

    /// Explains the `DispatchError` at the start of `bytes`.
    pub fn rejection(&self, bytes: &[u8]) -> ChainError {
        let error = match DispatchError::decode_from(bytes, self.metadata.clone()) {
            Ok(error) => error,
            Err(error) => return ChainError::undecodable("a call's error", error),
        };
        let mut rejection = Rejection { name: "DispatchError".into(), explanation: error.to_string() };
        if let DispatchError::Module(module) = &error
            && let Ok(details) = module.details()
        {
            rejection.name = format!("{}.{}", details.pallet.name(), details.variant.name);
            rejection.explanation = match (rejection.name.as_str(), module.bytes()) {
                ("FileBank.TooFewMiners", [_, _, needed, found, _]) => {
                    format!("too few miners: the file needs {needed} with room for it, and there are {found}")
                }
                ("System.SpecVersionNeedsToIncrease", _) => format!(
                    "the chain already runs version {}, and an upgrade needs a runtime with a higher one",
                    self.spec_version
                ),
                _ => sentence(&details.variant.docs),
            };
        }
        ChainError::Rejected(rejection)
    }
}

fn sentence(docs: &[String]) -> String {
    docs.join(" ").trim().trim_end_matches('.').to_owned()
}
