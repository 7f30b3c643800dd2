//! Turns a request into a transaction, which is checked, dry-run, signed, saved in the ledger, and only then
//! sent.

use crate::{
    Provider, ServiceName,
    access::Caller,
    assembly::{ApiGeneration, RequestedPiece, check_count},
    error::{PdpError, PdpResult},
    ledger::SetOperation,
    provider::detached,
    settings::decode_hex,
};
use holdfast_chain::{Call, ChainError};
use holdfast_primitives::{
    duties::{MAX_ADD_EXTRA, MAX_CREATE_EXTRA, MAX_DELETE_EXTRA},
    proof::{SetId, SetPiece},
};

pub(crate) type TxHash = [u8; 32];

impl Provider {
    /// With `pieces`, the set is created and filled in one transaction.
    pub(crate) async fn create_set(
        &self,
        service: ServiceName,
        keeper: Option<String>,
        pieces: Option<Vec<RequestedPiece>>,
        extra_data: Option<String>,
    ) -> PdpResult<TxHash> {
        let keeper = self.parse_allowed_keeper(keeper.as_deref())?;
        let extra_data =
            decode_extra_data(extra_data, if pieces.is_some() { MAX_ADD_EXTRA } else { MAX_CREATE_EXTRA })?;
        let pieces = match pieces {
            Some(requested) => self.assemble(service.clone(), ApiGeneration::DataSets, requested).await?,
            None => Vec::new(),
        };
        self.submit(service, SetOperation::Create { keeper, pieces }, extra_data).await
    }

    pub(crate) async fn add_pieces(
        &self,
        caller: &Caller,
        set: SetId,
        api: ApiGeneration,
        requested: Vec<RequestedPiece>,
        extra_data: Option<String>,
    ) -> PdpResult<TxHash> {
        let add = async {
            let service = caller.service.clone();
            self.read(move |tx| tx.owned_set(&service, set)?.check_live()).await?;
            let extra_data = decode_extra_data(extra_data, MAX_ADD_EXTRA)?;
            let pieces = self.assemble(caller.service.clone(), api, requested).await?;
            self.submit(caller.service.clone(), SetOperation::Add { set, pieces }, extra_data).await
        };
        add.await.inspect_err(|error| self.record_failed_add(caller, error))
    }

    /// Skips pieces whose removal is already queued. If that is all of them, returns the earlier
    /// transaction's hash, so the request is safe to repeat.
    pub(crate) async fn remove_pieces(
        &self,
        service: ServiceName,
        set: SetId,
        mut numbers: Vec<u64>,
        extra_data: Option<String>,
    ) -> PdpResult<TxHash> {
        let extra_data = decode_extra_data(extra_data, MAX_DELETE_EXTRA)?;
        check_count(numbers.len(), "piece")?;
        numbers.sort_unstable();
        numbers.dedup();
        let (owner, requested) = (service.clone(), numbers.clone());
        let earlier = self.read(move |tx| {
            tx.owned_set(&owner, set)?.check_live()?;
            requested.into_iter().map(|number| tx.removal_of(set, number)).collect::<PdpResult<Vec<_>>>()
        });
        let earlier = earlier.await?;
        let numbers: Vec<u64> = numbers
            .into_iter()
            .zip(&earlier)
            .filter(|(_, by)| by.is_none())
            .map(|(number, _)| number)
            .collect();
        match earlier[0] {
            Some(hash) if numbers.is_empty() => Ok(hash),
            _ => self.submit(service, SetOperation::Remove { set, numbers }, extra_data).await,
        }
    }

    pub(crate) async fn delete_set(
        &self,
        service: ServiceName,
        set: SetId,
        extra_data: Option<String>,
    ) -> PdpResult<()> {
        match self
            .submit(service, SetOperation::Delete { set }, decode_extra_data(extra_data, MAX_DELETE_EXTRA)?)
            .await
        {
            Ok(_) | Err(PdpError::SetDeleting) => Ok(()),
            Err(PdpError::SetTerminated) => {
                match self.write(move |tx| Ok(tx.drop_if_terminated(set)?)).await? {
                    true => Ok(()),
                    false => Err(PdpError::busy("the data set has just ended, which is not final yet", 10)),
                }
            }
            Err(error) => Err(error),
        }
    }

    /// A client waits five minutes for a rejected transaction, so every check that can be made before sending
    /// is made here.
    async fn submit(
        &self,
        service: ServiceName,
        operation: SetOperation,
        extra_data: Vec<u8>,
    ) -> PdpResult<TxHash> {
        let pieces: Vec<SetPiece> = operation.pieces().iter().map(|entry| entry.piece).collect();
        let call = build_call(&operation, &pieces, &extra_data);
        let (service, operation) = self
            .read(move |tx| tx.check_operation(&service, &operation).map(|()| (service, operation)))
            .await?;
        self.miner.chain.dry_run(&self.miner.key, &call).await.map_err(map_dry_run_error)?;
        let provider = self.clone();
        detached(async move {
            let nonce = provider.miner.chain.lock_nonce(&provider.miner.key).await;
            let signed = nonce.sign(&call).await?;
            let signed = provider
                .write(move |tx| {
                    tx.queue_transaction(&service, &operation, &extra_data, &signed).map(|()| signed)
                })
                .await?;
            if let Err(error) = nonce.send(&signed).await {
                tracing::warn!("a transaction stays in the queue for now: {error}");
            }
            Ok(signed.hash())
        })
        .await
    }
}

pub(crate) fn build_call<Piece>(
    operation: &SetOperation<Piece>,
    pieces: &[SetPiece],
    extra_data: &[u8],
) -> Call {
    match operation {
        SetOperation::Create { keeper, .. } => Call::create_data_set(keeper.0, pieces, extra_data),
        SetOperation::Add { set, .. } => Call::add_pieces(*set, pieces, extra_data),
        SetOperation::Remove { set, numbers } => Call::schedule_removals(*set, numbers, extra_data),
        SetOperation::Delete { set } => Call::delete_data_set(*set, extra_data),
    }
}

pub(crate) fn decode_extra_data(text: Option<String>, max_bytes: usize) -> PdpResult<Vec<u8>> {
    match decode_hex(&text.unwrap_or_default()) {
        Some(bytes) if bytes.len() <= max_bytes => Ok(bytes),
        Some(bytes) => Err(PdpError::Invalid(format!(
            "extraData has {} bytes, which exceeds the limit of {max_bytes}",
            bytes.len()
        ))),
        None => Err(PdpError::invalid("invalid extraData: it must be hex")),
    }
}

/// The dry run uses the best block, so it can see that a set has ended before the ledger does, which follows
/// the finalized block.
fn map_dry_run_error(error: ChainError) -> PdpError {
    match error {
        _ if error.is_rejection("FileBank.UnknownDataSet") => PdpError::SetTerminated,
        _ if error.is_rejection("FileBank.DataSetDeleting") => PdpError::SetDeleting,
        _ => error.into(),
    }
}
