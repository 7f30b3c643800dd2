//! Authenticates a request as a service, and checks the record keeper that it names.

use crate::{
    Provider, RecordKeeper, ServiceName,
    error::{PdpError, PdpResult},
    token::{TokenError, UnverifiedToken},
};
use axum::{
    extract::FromRequestParts,
    http::{header::AUTHORIZATION, request::Parts},
};
use holdfast_http::ClientAddr;
use std::time::Instant;

/// Proof that a request may use the API. A handler that does not take one is open to all.
pub(crate) struct Caller {
    pub service: ServiceName,
    /// The address of a caller without a token.
    anonymous: Option<ClientAddr>,
}

impl FromRequestParts<Provider> for Caller {
    type Rejection = PdpError;

    async fn from_request_parts(request: &mut Parts, provider: &Provider) -> PdpResult<Self> {
        let Some(header) = request.headers.get(AUTHORIZATION) else {
            if !provider.settings.public {
                return Err(TokenError::Missing.into());
            }
            let anonymous = request.extensions.get::<ClientAddr>().copied();
            if let Some(retry_after) =
                anonymous.and_then(|client| provider.throttle.blocked_for(client, Instant::now()))
            {
                return Err(PdpError::Busy {
                    why: "too many adds to unknown or ended data sets",
                    retry_after,
                });
            }
            return Ok(Self { service: ServiceName::public(), anonymous });
        };
        let token = UnverifiedToken::from_header(header.as_bytes())?;
        provider
            .read(move |tx| {
                let unknown = || TokenError::UnknownService(token.service.to_string());
                token.verify(&tx.key_of(&token.service)?.ok_or_else(unknown)?)?;
                Ok(Self { service: token.service, anonymous: None })
            })
            .await
    }
}

impl Provider {
    /// Counts an add to an unknown or ended set against a caller without a token.
    pub(crate) fn record_failed_add(&self, caller: &Caller, error: &PdpError) {
        if let Some(client) = caller.anonymous
            && matches!(error, PdpError::UnknownSet(_) | PdpError::SetTerminated | PdpError::SetDeleting)
        {
            self.throttle.record_failure(client, Instant::now());
        }
    }

    pub(crate) fn parse_allowed_keeper(&self, address: Option<&str>) -> PdpResult<RecordKeeper> {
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
