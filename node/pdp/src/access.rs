//! Which service a request acts as, and what it may name.

use crate::{
    Provider, RecordKeeper, ServiceName,
    error::{Outcome, PdpError},
    token::{Token, TokenError},
};
use axum::{
    extract::FromRequestParts,
    http::{header::AUTHORIZATION, request::Parts},
};
use holdfast_http::Visitor;
use std::time::Instant;

/// Proof that a request may use the API. A handler that does not take one is open to all.
pub(crate) struct Caller {
    pub service: ServiceName,
    /// The address of one who came without a token.
    anonymous: Option<Visitor>,
}

impl FromRequestParts<Provider> for Caller {
    type Rejection = PdpError;

    async fn from_request_parts(request: &mut Parts, provider: &Provider) -> Outcome<Self> {
        let Some(header) = request.headers.get(AUTHORIZATION) else {
            if !provider.settings.public {
                return Err(TokenError::Missing.into());
            }
            let anonymous = request.extensions.get::<Visitor>().copied();
            if let Some(retry_after) =
                anonymous.and_then(|visitor| provider.throttle.block_on(visitor, Instant::now()))
            {
                return Err(PdpError::Busy {
                    why: "too many adds to unknown or ended data sets",
                    retry_after,
                });
            }
            return Ok(Self { service: ServiceName::public(), anonymous });
        };
        let token = Token::from_header(header.as_bytes())?;
        provider
            .read(move |books| {
                let unknown = || TokenError::UnknownService(token.service.to_string());
                token.verify(&books.key_of(&token.service)?.ok_or_else(unknown)?)?;
                Ok(Self { service: token.service, anonymous: None })
            })
            .await
    }
}

impl Provider {
    /// Counts an add that failed like this against a caller without a token.
    pub(crate) fn note_failed_add(&self, caller: &Caller, error: &PdpError) {
        if let Some(visitor) = caller.anonymous
            && matches!(error, PdpError::UnknownSet(_) | PdpError::SetTerminated | PdpError::SetDeleting)
        {
            self.throttle.note_offence(visitor, Instant::now());
        }
    }

    pub(crate) fn allowed_keeper(&self, address: Option<&str>) -> Outcome<RecordKeeper> {
        let address = address.filter(|address| !address.is_empty());
        let address = address.ok_or_else(|| PdpError::invalid("recordKeeper address is required"))?;
        let keeper = address.parse().map_err(PdpError::invalid)?;
        match &self.settings.record_keepers {
            Some(allowed) if allowed.iter().all(|listed| listed.0 != keeper) => {
                Err(PdpError::KeeperNotAllowed)
            }
            _ => Ok(keeper),
        }
    }
}
