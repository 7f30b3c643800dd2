//! Turning a request into a transaction: checked, tried out, signed, written down, and only then sent.

use crate::{
    Provider, ServiceName,
    access::Caller,
    assembly::{View, Wanted, check_count},
    error::{Outcome, PdpError},
    ledger::Change,
    provider::detached,
    settings::unhex,
};
use holdfast_chain::{Call, ChainError};
use holdfast_primitives::{
    duties::{MAX_ADD_EXTRA, MAX_CREATE_EXTRA, MAX_DELETE_EXTRA},
    proof::{SetId, SetPiece},
};

pub(crate) type TxHash = [u8; 32];

impl Provider {
    /// With `pieces`, the set is made and filled in one transaction.
    pub(crate) async fn create_set(
        &self,
        service: ServiceName,
        keeper: Option<String>,
        pieces: Option<Vec<Wanted>>,
        extra_data: Option<String>,
    ) -> Outcome<TxHash> {
        let keeper = self.allowed_keeper(keeper.as_deref())?;
        let extra_data =
            decode_extra(extra_data, if pieces.is_some() { MAX_ADD_EXTRA } else { MAX_CREATE_EXTRA })?;
        let pieces = match pieces {
            Some(wanted) => self.assemble(service.clone(), View::DataSets, wanted).await?,
            None => Vec::new(),
        };
        self.submit(service, Change::Create { keeper, pieces }, extra_data).await
    }

    pub(crate) async fn add_pieces(
        &self,
        caller: &Caller,
        set: SetId,
        view: View,
        wanted: Vec<Wanted>,
        extra_data: Option<String>,
    ) -> Outcome<TxHash> {
        let add = async {
            let service = caller.service.clone();
            self.read(move |books| books.own_set(&service, set)?.check_live()).await?;
            let extra_data = decode_extra(extra_data, MAX_ADD_EXTRA)?;
            let pieces = self.assemble(caller.service.clone(), view, wanted).await?;
            self.submit(caller.service.clone(), Change::Add { set, pieces }, extra_data).await
        };
        add.await.inspect_err(|error| self.note_failed_add(caller, error))
    }

    /// Pieces that are being removed already are left out. If all are, the hash is that of the earlier
    /// transaction, so the request may be repeated.
    pub(crate) async fn remove_pieces(
        &self,
        service: ServiceName,
        set: SetId,
        mut numbers: Vec<u64>,
        extra_data: Option<String>,
    ) -> Outcome<TxHash> {
        let extra_data = decode_extra(extra_data, MAX_DELETE_EXTRA)?;
        check_count(numbers.len(), "piece")?;
        numbers.sort_unstable();
        numbers.dedup();
        let (owner, asked) = (service.clone(), numbers.clone());
        let earlier = self.read(move |books| {
            books.own_set(&owner, set)?.check_live()?;
            asked.into_iter().map(|number| books.removal_of(set, number)).collect::<Outcome<Vec<_>>>()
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
            _ => self.submit(service, Change::Remove { set, numbers }, extra_data).await,
        }
    }

    pub(crate) async fn delete_set(
        &self,
        service: ServiceName,
        set: SetId,
        extra_data: Option<String>,
    ) -> Outcome<()> {
        match self.submit(service, Change::Delete { set }, decode_extra(extra_data, MAX_DELETE_EXTRA)?).await
        {
            Ok(_) | Err(PdpError::SetDeleting) => Ok(()),
            Err(PdpError::SetTerminated) => {
                match self.write(move |books| Ok(books.drop_if_terminated(set)?)).await? {
                    true => Ok(()),
                    false => Err(PdpError::busy("the data set has just ended, which is not final yet", 10)),
                }
            }
            Err(error) => Err(error),
        }
    }

    /// A client waits five minutes for a transaction that was rejected, so all that can be refused
    /// beforehand is.
    async fn submit(&self, service: ServiceName, change: Change, extra_data: Vec<u8>) -> Outcome<TxHash> {
        let pieces: Vec<SetPiece> = change.pieces().iter().map(|entry| entry.piece).collect();
        let call = call_for(&change, &pieces, &extra_data);
        let (service, change) =
            self.read(move |books| books.check(&service, &change).map(|()| (service, change))).await?;
        self.host.chain.rehearse(&self.host.key, &call).await.map_err(refusal)?;
        let provider = self.clone();
        detached(async move {
            let turn = provider.host.chain.turn(&provider.host.key).await;
            let signed = turn.sign(&call).await?;
            let signed = provider
                .write(move |books| books.queue(&service, &change, &extra_data, &signed).map(|()| signed))
                .await?;
            if let Err(error) = turn.send(&signed).await {
                tracing::warn!("a transaction stays in the queue for now: {error}");
            }
            Ok(signed.hash())
        })
        .await
    }
}

pub(crate) fn call_for<Piece>(change: &Change<Piece>, pieces: &[SetPiece], extra_data: &[u8]) -> Call {
    match change {
        Change::Create { keeper, .. } => Call::create_data_set(keeper.0, pieces, extra_data),
        Change::Add { set, .. } => Call::add_pieces(*set, pieces, extra_data),
        Change::Remove { set, numbers } => Call::schedule_removals(*set, numbers, extra_data),
        Change::Delete { set } => Call::delete_data_set(*set, extra_data),
    }
}

pub(crate) fn decode_extra(text: Option<String>, most: usize) -> Outcome<Vec<u8>> {
    match unhex(&text.unwrap_or_default()) {
        Some(bytes) if bytes.len() <= most => Ok(bytes),
        Some(bytes) => Err(PdpError::Invalid(format!(
            "extraData has {} bytes, which exceeds the limit of {most}",
            bytes.len()
        ))),
        None => Err(PdpError::invalid("invalid extraData: it must be hex")),
    }
}

/// The best block can know of a set's end before the ledger, which follows the final one.
fn refusal(error: ChainError) -> PdpError {
    match error {
        _ if error.is_rejection("FileBank.UnknownDataSet") => PdpError::SetTerminated,
        _ if error.is_rejection("FileBank.DataSetDeleting") => PdpError::SetDeleting,
        _ => error.into(),
    }
}
