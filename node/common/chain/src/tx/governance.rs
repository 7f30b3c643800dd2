//! The calls of those who run a chain.

use crate::{AccountId, Call, Chain, Key, error::Result};
use codec::Encode;
use holdfast_primitives::{governance::Term, safeguards::Safeguard};
use serde::Deserialize;
use serde_json::json;
use subxt::rpcs::methods::legacy::Bytes;

/// Bytes that are encoded already.
pub(super) struct PreEncoded<'a>(pub &'a [u8]);

impl Encode for PreEncoded<'_> {
    fn encode_to<T: codec::Output + ?Sized>(&self, output: &mut T) {
        output.write(self.0);
    }
}

#[derive(Deserialize)]
struct SessionKeys {
    keys: Bytes,
    proof: Bytes,
}

impl Call {
    pub fn add_validator(validator: &AccountId) -> Self {
        Self::new("Governance", "add_validator", validator)
    }

    pub fn remove_validator(validator: &AccountId) -> Self {
        Self::new("Governance", "remove_validator", validator)
    }

    pub fn set_terms(terms: &[Term]) -> Self {
        Self::new("Governance", "set_terms", terms)
    }

    /// The chain sets all of them or none.
    pub fn set_safeguards(safeguards: &[Safeguard]) -> Self {
        Self::new("Governance", "set_safeguards", safeguards)
    }

    /// `Some` sets a domain that the miner cannot change. `None` clears it, and lets the miner set its own.
    pub fn force_domain(miner: &AccountId, domain: Option<&str>) -> Self {
        Self::new("Miners", "force_domain", (miner, domain))
    }

    pub fn list_operator(account: &AccountId, listed: bool) -> Self {
        Self::new("Miners", "list_operator", (account, listed))
    }

    /// Forgives every proving period that begins before block `until`. A past block lifts the pause.
    pub fn pause_faults(until: u32) -> Self {
        Self::new("Audit", "pause_faults", until)
    }

    /// The chain refuses a runtime of another name, or whose spec version is not higher.
    pub fn set_code(wasm: &[u8]) -> Self {
        Self::new("System", "set_code", wasm)
    }

    /// The current sudo key signs this itself; it is not made as Root.
    pub fn set_sudo_key(to: &AccountId) -> Self {
        // The zero is the kind of address: an account's id.
        Self::new("Sudo", "set_key", (0u8, to))
    }
}

impl Chain {
    /// What the sudo key signs to make this call as Root.
    pub async fn as_root(&self, call: &Call) -> Result<Call> {
        let inner = self.best().runtime().await?.encode(call)?;
        // An upgrade weighs a whole block, which would leave no room for the calls around it.
        Ok(match call.name() {
            ("System", "set_code") => {
                Call::new("Sudo", "sudo_unchecked_weight", (PreEncoded(&inner), [0u8; 2]))
            }
            _ => Call::new("Sudo", "sudo", PreEncoded(&inner)),
        })
    }

    /// One call that makes all of these or none. A single call is returned as it is.
    pub async fn all_or_none(&self, calls: &[Call]) -> Result<Call> {
        if let [call] = calls {
            return Ok(call.clone());
        }
        let runtime = self.best().runtime().await?;
        let encoded = calls.iter().map(|call| runtime.encode(call)).collect::<Result<Vec<_>>>()?;
        let calls: Vec<_> = encoded.iter().map(|bytes| PreEncoded(bytes)).collect();
        Ok(Call::new("Utility", "batch_all", calls))
    }

    /// Has the node make new session keys, and returns the call that makes them this key's.
    pub async fn rotate_session_keys(&self, key: &Key) -> Result<(Call, Vec<u8>)> {
        let owner = json!(Bytes(key.account().encode()));
        let SessionKeys { keys, proof } = self.request("author_rotateKeysWithOwner", &[owner]).await?;
        Ok((Call::new("Session", "set_keys", (PreEncoded(&keys), proof.0)), keys.0))
    }
}
